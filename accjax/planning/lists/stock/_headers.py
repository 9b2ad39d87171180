"""Which columns of a list give its stock, its deliveries and the randomness of its demand.

Stock may stand in several columns, such as `Stock 1` and `Stock 2`, or `Shelf stock` and `Backroom
stock`. What tells those apart is called their part, and a column of dates goes with the same part.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from accjax._errors import warn
from accjax.files import (
    KEEP,
    Column,
    Table,
    column_option,
    find_column,
    header_readings,
    header_words,
    is_unit_for,
    recognise,
    squashed,
    two_columns_error,
    unit_for,
    unit_of,
)
from accjax.planning.lists._vocabulary import usual_figure
from accjax.planning.lists.stock._unread import distinct_cells, holds_weekdays

# As the meaning of a column: rows of one product may differ in it, as they do in a lot number.
BATCH = "batch"
# Cells are read as the known figure of the same kind, since users' own parameters may have the
# names on the left.
READ_AS = {
    "in_stock": "quantity",
    "on_order": "quantity",
    "days_left": "period",
    "lead_time": "lead_time",
    "dispersion": "dispersion",
    "min_fill_rate": "min_fill_rate",
    "newest_first": "newest_first",
    "demand_factor": "cash_share",
}
DATES = (
    "best_before",
    "received",
    "on_order_date",
    "factor_from",
    "factor_until",
    "next_delivery",
    "closing_dates",
    "no_delivery_on",
)
WORKING_DAYS = (
    r"(?i)\b(?:working|business|work) ?days?\b|\b(?:werk|arbeits)tag(en?)?\b|jours? ouvr[ée]s?"
)

_COUNT = "(qty|quantity|units?|count|level|balance|pcs|pieces|items)?"
# Patterns of whole headers, without units, spaces and case. Of two columns, the earlier one wins.
_OF_THE_SHOP = {
    "delivery_days": [
        "deliver(y|s|ies|ed)(week)?days?|deliveryschedule|delivers(on)?|liefertage?|anlieferungstage"
        "|jours?delivraison|d[ií]as?de(entrega|reparto)|giorn[io]diconsegna|leverdag(en)?"
        "|bezorgdagen|leveransdagar|dnidostawy?|送货日"
    ],
    "closing_days": ["(shop)?(closing|closed)(days?|on)|daysclosed|ruhetage?|joursdefermeture"],
    "lead_time": [
        "(supplier|vendor|order|delivery)?lead(time)?|(order)?notice|orderahead|daystodeliver(y)?"
        "|lieferzeit|vorlauf(zeit)?"
        "|wiederbeschaffungszeit|d[ée]lai(delivraison)?|(plazo|tiempo|prazo)deentrega"
        "|tempodiconsegna|levertijd|ledtid|交货期"
    ],
    "dispersion": ["(demand|indexof|over)?dispersion(index)?|variancetomean(ratio)?|vmr"],
    "min_fill_rate": [
        "(min|minimum|target|required)fillrate|fillrate(target|min)",
        "(min|minimum|target)?servicelevel(target)?|servicegrad|tauxdeservice|niveldeservicio",
    ],
    "newest_first": ["newestfirst(share)?|freshestfirst|lifoshare"],
}
_OF_THE_STOCK = {
    "in_stock": [
        f"(current|opening|counted|physical|actual|total|todays?)?{_COUNT}(in|on)?"
        f"(stock|hand|inventory)(onhand|today|now)?{_COUNT}|soh|qoh|(lager|ist|waren)?bestand"
        "|stockactuel|(quantité)?enstock|existencias?|inventario|giacenza|estoque|voorraad|lager"
        "|lagersaldo|stanmagazynowy|库存|остаток",
        f"{_COUNT}available{_COUNT}|availablestock|{_COUNT}left|counted",
    ],
    "on_order": [
        f"{_COUNT}(stock)?(onorder|intransit|underway|incoming|inbound|duein){_COUNT}"
        f"|(open|outstanding|pending)(orders?|po){_COUNT}|alreadyordered|bestellt|offenebestellung(en)?"
        "|outstanding|pendingdeliver(y|ies)|unterwegs"
        "|imzulauf|encommande|enpedido|pedidopendiente|inordine|inbestelling|besteld|在途",
        f"{_COUNT}ordered{_COUNT}",
    ],
    "days_left": [
        "days?(left|remaining)|(remaining|residual)(days|(shelf)?life)|(shelf)?life(left|remaining)"
        "|restlaufzeit|resttage|resthaltbarkeit|joursrestants|d[ií]asrestantes|giornirimanenti"
        "|dagenover|剩余天数"
    ],
    "best_before": [
        "(earliest|batch)?(bestbefore(end)?|bestby|useby|sellby|exp(iry|iration|ires)?(on)?|bb[de]?)"
        "(date)?|dateofexpiry|mhd|mindesthaltbarkeit(sdatum)?|haltbarbis|(ablauf|verfalls?)datum"
        "|(good|fresh|valid)(until|till|to)|mhdbis|verbrauchenbis"
        "|dlc|ddm|dluo|(datede)?péremption|datelimite|(fechade)?(caducidad|vencimiento)"
        "|(datadi)?scadenza|(datade)?validade|tht|tgt|houdbaartot|bästföre|到期日|有效期至"
    ],
    "received": [
        "(date|last)?(received|delivered)(on|date)?|receiptdate|lastdelivery|wareneingang"
    ],
    "on_order_date": [
        "(onorder|order|po)(due(date)?|eta|arrives)|onorderdate|due(date|on)?|eta|arriv(es|ing)(on)?"
        "|arrival(date)?|expected(on|date|(delivery|arrival)(date)?)?|liefertermin",
        "deliverydate|lieferdatum|datedelivraison|fechadeentrega|leverdatum",
    ],
    "next_delivery": ["nextdelivery(date)?|nächstelieferung|prochainelivraison|próximaentrega"],
    "closing_dates": ["(closing|closed)dates?|(public|bank)holidays?|feiertage?"],
    "no_delivery_on": ["nodeliver(y|ies)(on|dates?)?|keinelieferung(am)?"],
    "demand_factor": [
        "(demand|sales|forecast|promo(tion)?|holiday|event|season(al)?|aktions)"
        "(fa[ck]tor|multiplier|scale|scaling|uplift|lift|boost)|uplift",
        "multiplier|fa[ck]tor|facteur",
    ],
    "factor_from": ["(factor|uplift|promo(tion)?|holiday)(from|starts?)(date)?|aktion(von|ab)"],
    "factor_until": ["(factor|uplift|promo(tion)?|holiday)(until|to|ends?)(date)?|aktionbis"],
}
_IN_PARTS = ("in_stock", "on_order", "days_left", "best_before", "received", "on_order_date")
_PLACES = (
    r"\b(shelf(?! life)|floor|display|back ?(room|store)|warehouse|chiller|fridge|cold store)\b"
)
_PART = re.compile(rf"(?:\b(?:batch|lot) ?)?(?<!\d)(\d\d?)(?!\d)|{_PLACES}|\bloose\b")
# Beside a column of dates, these hold stock. Alone they could count anything.
_BARE_COUNT = "qty|quantity|units|count|menge|anzahl|quantité|qté|cantidad|quantità|aantal"
# Under one of these words, weekdays are those of deliveries.
_OF_DELIVERIES = r"deliver|\bcomes\b|arriv|liefer|livr|entreg|repart|consegn|lever|bezorg|dostaw"
# Headers of case sizes that a plan without orders leaves alone.
_OF_CASES = (
    "vpe|ve|verpackungseinheit|gebinde(grösse|inhalt)?|colisage|pcb|colli|outer|crate|case|carton"
    "|(unidades|uds)(por)?caja|pezzipercartone|bestelleinheit"
)
# A larger number under a header such as `Expiry` is a spreadsheet's count of days, and so a date.
_MOST_DAYS = 10_000


class OrderColumn(NamedTuple):
    column: Column
    unit: str
    part: str = ""
    # The position of the matching pattern, or -1 if the user has named the column.
    tier: int = -1


@dataclass
class OrderColumns:
    by_name: dict[str, list[OrderColumn]] = field(default_factory=dict)
    # Those in which the user lets the batches of one product differ.
    of_batches: list[Column] = field(default_factory=list)
    # What `--column` says of the list's other columns.
    other_meanings: dict[str, str] = field(default_factory=dict)

    @property
    def columns(self) -> list[Column]:
        return [each.column for found in self.by_name.values() for each in found]


def find_order_columns(
    table: Table, meanings: Mapping[str, str], own: Collection[str], wanted: Collection[str]
) -> OrderColumns:
    """`wanted` may hold "shop" and "stock". `own` are the names of the user's own parameters.

    A column that `meanings` gives to a figure which is not wanted is left alone.
    """
    every = {name: each for name, each in (_OF_THE_SHOP | _OF_THE_STOCK).items() if name not in own}
    kinds = {"shop": _OF_THE_SHOP, "stock": _OF_THE_STOCK}
    patterns = {name: every[name] for kind in wanted for name in kinds[kind] if name in every}
    spellings = {squashed(name): name for name in (*every, BATCH) if name not in own}

    found, candidates = OrderColumns(), dict[str, list[OrderColumn]]()
    for header, meaning in meanings.items():
        name, unit = recognise(meaning, spellings) or (spellings.get(squashed(meaning), ""), "")
        # Without a use for it, a dispersion is refused where the other columns are read.
        is_ours = name and (name != "dispersion" or name in patterns)
        found.other_meanings[header] = KEEP if is_ours else meaning
        if name == BATCH:
            found.of_batches.append(find_column(table, header))
        elif name in patterns:
            candidates.setdefault(name, []).append(_told(find_column(table, header), name, unit))
    if not patterns:
        return found

    told = [find_column(table, header) for header in meanings]
    own_keys = set(map(squashed, own))
    free = [c for c in table.columns if c not in told and squashed(c.header) not in own_keys]
    # Counts that the user names are added to those whose headers are known.
    told_names = set(candidates) - {"in_stock", "on_order"}
    for column in free:
        if (match := _match(table, column, patterns)) and match[0] not in told_names:
            candidates.setdefault(match[0], []).append(match[1])
    _settle_by_company(table, candidates, free)
    found.by_name = {name: _best(table, name, each) for name, each in candidates.items()}
    _settle_by_cells(table, found, free, meanings)
    if "stock" in wanted:
        _warn_if_life_may_be_days_left(table, found, free)
    return found


def _told(column: Column, name: str, unit: str) -> OrderColumn:
    of_header = _unit_in(name, unit_of(column.header))
    part = _part_and_rest(column.header)[0] if name in _IN_PARTS else ""
    return OrderColumn(column, unit or of_header or "", part)


def _part_and_rest(header: str) -> tuple[str, str]:
    found = _PART.search(header.casefold().replace("_", " "))
    if found is None or len(header) != len(header.casefold()):
        return "", header
    return found[1] or found[0], header[: found.start()] + header[found.end() :]


def _unit_in(name: str, unit: str) -> str | None:
    """A header's unit as the figure takes it, or None if it cannot be that figure's."""
    if name not in READ_AS:
        return ""
    unit = unit_for(READ_AS[name], re.sub(WORKING_DAYS, "days", unit))
    return unit if is_unit_for(READ_AS[name], unit) else None


def _match(
    table: Table, column: Column, patterns: Mapping[str, list[str]]
) -> tuple[str, OrderColumn] | None:
    whole = re.sub(WORKING_DAYS, "days", column.header)
    for part, header in dict.fromkeys([("", whole), _part_and_rest(whole)]):
        for stem, unit in (*header_readings(header), (header, "")):
            for name, tier in _names_of(squashed(stem), patterns):
                if (
                    name == "closing_days"
                    and "closing_dates" in patterns
                    and _are_all_dates(column)
                ):
                    name = "closing_dates"
                if name in DATES and _holds_days(column):
                    if name != "best_before" or not _is_second_to_shelf_life(table, column):
                        return None
                    name = "days_left"
                fitting = _unit_in(name, unit)
                if fitting is not None and (name in _IN_PARTS or not part):
                    return name, OrderColumn(column, fitting, part, tier)
    is_life = "days_left" in patterns and usual_figure(column.header) == "shelf_life"
    if is_life and re.search("expir", whole.casefold()) and _is_second_to_shelf_life(table, column):
        return "days_left", OrderColumn(column, _unit_in("days_left", unit_of(whole)) or "", "", 1)
    return None


def _names_of(key: str, patterns: Mapping[str, list[str]]) -> list[tuple[str, int]]:
    return [
        (name, tier)
        for name, tiers in patterns.items()
        for tier, pattern in enumerate([squashed(name), *tiers])
        if re.fullmatch(pattern, key)
    ]


def _are_all_dates(column: Column) -> bool:
    cells = distinct_cells(column)
    return bool(cells) and all(re.match(r"\d+[./ -]\w", cell) for cell in cells)


def _holds_days(column: Column) -> bool:
    """Whether it holds lengths of time or other small numbers, and no dates."""
    if column.cells.dtype.kind == "M" or not column.holds_numbers("period"):
        return False
    values = Column("", column.cells).parse("period", "days", ".", strict=False).values * 365
    values = values[np.isfinite(values)]
    # 24.12 is a date without its year.
    return bool(
        values.size and np.median(values) < _MOST_DAYS and np.median(values.round(6) % 1) == 0
    )


def _is_second_to_shelf_life(table: Table, column: Column) -> bool:
    """A column such as `Days to expiry` is the shelf life, unless another column is that."""
    return any(
        other is not column
        and usual_figure(other.header) == "shelf_life"
        and not re.search("expir|best|use|sell|mhd|dlc", other.header.casefold())
        for other in table.columns
    )


def _settle_by_company(
    table: Table, candidates: dict[str, list[OrderColumn]], free: list[Column]
) -> None:
    """Some headers mean what they do only beside others."""
    if "in_stock" not in candidates and candidates.keys() & {"best_before", "days_left"}:
        for column in free:
            part, rest = _part_and_rest(column.header)
            stem, unit = header_readings(rest)[0]
            if re.fullmatch(_BARE_COUNT, squashed(stem)) and is_unit_for("quantity", unit):
                candidates.setdefault("in_stock", []).append(OrderColumn(column, unit, part, 0))
    # A plan can be read as a list again. Its delivery date is that of its own order.
    is_a_plan = "order_now" in table.headers
    dates = [
        each
        for each in candidates.pop("on_order_date", [])
        if not (is_a_plan and each.column.header == "delivery_date")
    ]
    if dates and "on_order" in candidates:
        candidates["on_order_date"] = dates


def _is_known_as(name: str, column: Column) -> bool:
    stems = [stem for stem, _ in header_readings(_part_and_rest(column.header)[1])]
    return any(_names_of(squashed(stem), {name: _OF_THE_STOCK[name]}) for stem in stems)


def _best(table: Table, name: str, candidates: list[OrderColumn]) -> list[OrderColumn]:
    """One column for each part. Those that the user has named all count."""
    if name in ("in_stock", "on_order") and candidates[0].tier < 0:
        told = [each for each in candidates if each.tier < 0]
        known = [each for each in candidates if each.tier >= 0]
        if any(_is_known_as(name, each.column) for each in told):
            # The user has chosen among columns that compete.
            return told
        return [*_best(table, name, known), *told] if known else told
    by_part: dict[str, OrderColumn] = {}
    for each in sorted(candidates, key=lambda each: each.tier):
        best = by_part.setdefault(each.part, each)
        if best is not each and best.tier == each.tier:
            raise two_columns_error(table, name, best.column, each.column)
    is_total = name in ("in_stock", "on_order") and "" in by_part
    if is_total and ("1" in by_part or any(re.fullmatch(_PLACES, part) for part in by_part)):
        del by_part[""]
        if len(by_part) == 1:
            # One place is not all the stock.
            return [each for each in candidates if not each.part][:1]
    return list(by_part.values())


def _settle_by_cells(
    table: Table, found: OrderColumns, free: list[Column], meanings: Mapping[str, str]
) -> None:
    """Reads weekdays and case sizes under loose headers, where no other column gives them."""
    unread = [column for column in free if column not in found.columns]
    has_case_size = any(
        usual_figure(each) == "case_size" for each in (*table.headers, *meanings.values())
    )
    for column in unread:
        says_delivery = re.search(_OF_DELIVERIES, column.header.casefold())
        if says_delivery and "delivery_days" not in found.by_name and holds_weekdays(column):
            found.by_name["delivery_days"] = [OrderColumn(column, "")]
        elif re.fullmatch(_OF_CASES, squashed(column.header)) and not has_case_size:
            has_case_size = column.holds_numbers("case_size")
            if has_case_size:
                found.other_meanings[f"#{table.columns.index(column) + 1}"] = "case_size"


def _warn_if_life_may_be_days_left(table: Table, found: OrderColumns, free: list[Column]) -> None:
    if found.by_name.keys() & {"best_before", "days_left", "received"}:
        return
    for column in free:
        is_life = usual_figure(column.header) == "shelf_life"
        if is_life and re.search("expir|best before|use by|sell by", header_words(column.header)):
            warn(
                f"{table.place}: the column {column.header.strip()!r} is taken as the shelf life "
                "of a new delivery. If it is what the stock has left, add "
                f"{column_option(table, column, 'days_left')}."
            )
