"""What buyers, tills and wholesalers call the figures of a list, as regular expressions.

`usual_name` looks a header up in them. They cover several languages.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from accjax.files import header_readings, is_unit_for, squashed, unit_for
from accjax.scenario import CHOICES, measure_in, unit_parts

# The figures of a list that are words rather than numbers.
TEXT_COLUMNS = (*CHOICES, "supplier")

VAT_WORDS = (
    "vat|gst|mwst|ust|btw|tva|iva|moms|mva|alv|kdv|dph|pdv|áfa"
    "|pvm|pvn|ddv|ppn|vsk|φπα|ндс|ддс|пдв|增值税|消費税"
)
_TAX = f"{VAT_WORDS}|(sales)?tax|taxes?|steuer|impuestos?|imposta|podatek|税"
# A whole header, without spaces, of a column about tax: its rate, its code or its amount.
TAX_COLUMN = re.compile(
    rf"(code|taux|montant|importe|importo|cuota|kwota|stawka|tipo|codice|aliquota)?(de)?({_TAX})"
    r"(code|class|band|rate|amount|amt|value|id|group|type|category|satz|betrag|schlüssel|kz"
    r"|bedrag|tarief|sats|belopp|率|额|額)?(per)?(unit|case|each|eur|gbp|usd|pct|percent)?"
)
# Patterns of whole headers, without units, spaces and case. Of two columns, the earlier one wins.
USUAL_NAMES = {
    "unit_cost": [
        "unitcost(price)?|(item|product|landed|net|purchase|buying)?cost(price)?"
        "|(purchase|purchasing|buy|buying)(price|rate)|einkaufspreis|ek(preis)?|prixdachat"
        "|preciodecompra|coste?o?|inkoopprijs|进价|成本",
        "(wholesale|trade|supplier|vendor|invoice)(unit)?(price|cost)|wholesale|批发价格?",
    ],
    "shelf_life": [
        "(product|min|minimum|guaranteed|total)?shelflife|haltbarkeit|duréedevie|vidaútil"
        "|houdbaarheid|保质期",
        "(product|storage|min|minimum)?life(span|time)?|keeps(for)?|goodfor|lasts|durability"
        "|(to|until)?(expiry|expiration|expire)|expires(in|after)?|bestbefore|useby|sellby|mhd|dlc",
    ],
    "sales": [
        "(units?|qty|quantity|items|volume|number|no)?(sold|sales)(units|qty|quantity|volume)?"
        "|rateofsales?|ros|sales(rate|velocity)|absatz|ventes|ventas|销量",
        "demand|usage|movement|velocity|offtake|consumption|(sales|demand)?forecast",
    ],
    "current_price": [
        "currentprice|todays?price|pricetoday|(current|todays?)sellingprice|sellingpricetoday",
        "(unit)?(selling|sell|shelf|retail|sales?|store|shop)(unit)?price|retail|sell"
        "|verkaufspreis|vk(preis)?|prixdevente|preciodeventa|pvp|verkoopprijs|售价",
        "(unit|item|regular)?price|preis|prix|precio|prijs",
        "rrp|srp|msrp|rsp|mrp|(recommended|suggested)retail(price)?",
    ],
    "current_cycle_time": [
        "(current|todays?)(order)?cycle(time)?|(order)?cycle(time)?today",
        "(order|reorder|delivery|replenishment)?(cycle(time|length)?|interval)"
        "|between(deliveries|orders)|(order|reorder|delivered|deliver)every",
    ],
    "elasticity": ["(own)?(price|demand)?elasticity(ofdemand)?|ped"],
    "holding_rate": ["(holding|carrying)(cost)?rate"],
    "vat": [f"(taux(de)?|aliquota|tipo(de)?|stawka)?({VAT_WORDS})(rate|satz|tarief|sats)?"],
    "price_step": ["price(step|increment)"],
    "price_ending": ["priceend(ing)?"],
    "case_size": [
        "(case|carton|outer)(size|qty|quantity|pack|count)|ordermultiple"
        "|(units|items|pieces|pcs|qty|quantity|packs?)(per|in|ina)?(case|carton|box|outer|crate)"
    ],
    "min_order_quantity": ["moq|min(imum)?order(qty|quantity|size)?"],
    "max_order_quantity": ["max(imum)?order(qty|quantity|size)?|shelf(capacity|space)"],
    "order_cost": ["(ordering|setup|reorder)cost|costperorder"],
    "delivery_cost": ["delivery(cost|charge|fee)|(cost|charge|fee)perdelivery"],
    "holding_cost": ["(carrying|storage)cost"],
    "supplier_credit_period": ["(payment|credit|supplier)terms?|terms|suppliercredit"],
    "supplier": [
        "(supplier|vendor|wholesaler|distributor)(name)?|lieferant|fournisseur|proveedor|供应商",
        "(supplier|vendor)id",
    ],
}
_COUNTS = ("units", "qty", "quantity", "volume")
# Words around a name that do not change its meaning.
_FILLERS = re.compile(
    "^(avg|average|mean|est|estimated|expected|typical|usual|our|std|standard|current|latest|of)+"
    "|(avg|average)$"
)

# Words anywhere in a header that hint at what its column holds. They decide about warnings, and
# never make a column be read.
HINTS = {
    "unit_cost": r"cost|cogs|wholesale|purchase pr|\bbuy|\btrade\b|landed|\bnett?\b(?! ?w)",
    "shelf_life": r"life|expir|best.?before|use.?by|sell.?by|\bbb[de]\b|durab|\bkeeps|storage time",
    "sales": r"sales|sold|demand|movement|velocity|usage|throughput|forecast|run.?rate|takings"
    r"|revenue|turnover",
    "takings": r"value|revenue|takings|turnover|umsatz",
    "case_size": r"pack|size|count|^qty|^quantity|^units",
    "stock": r"stock|hand|inventory|bestand|order|sold|sales|days|life|qty|quantity",
    "tax": rf"\b({VAT_WORDS}|tax|ht|ttc|htva|tvac)\b",
    "counted": r"qty|quantity|units|volume|orders",
    "current_price": r"price|retail|\brrp\b",
    "on_the_shelf": r"retail|sell|shelf|sale|current|today|\b(rrp|m?srp|rsp|mrp)\b",
}
# Columns that tell a supplier which product is meant.
IDENTIFYING = re.compile(
    r"code|sku|ean|upc|gtin|plu|\bid\b|\bref|article|artikel|product|item|name|descr|size|\bunit$"
)


class UsualName(NamedTuple):
    name: str
    unit: str
    # The position of the matching pattern. A higher one names the figure more loosely.
    tier: int


@lru_cache(maxsize=4096)
def usual_name(header: str) -> UsualName | None:
    """The figure that a header usually stands for."""
    readings = header_readings(header)
    for stem, unit in readings:
        key = squashed(stem)
        for word in dict.fromkeys([key, _FILLERS.sub("", key)]):
            for name, patterns in USUAL_NAMES.items():
                for tier, pattern in enumerate(patterns):
                    if re.fullmatch(pattern, word):
                        return UsualName(name, unit_for(name, unit), tier)
    # A bare count with a period, such as `Units/wk` or `Cases per week`, is the loosest for sales.
    stem, unit = readings[-1]
    is_count = squashed(stem) in _COUNTS if stem else bool(measure_in(unit))
    if is_count and has_period(unit):
        return UsualName("sales", unit, len(USUAL_NAMES["sales"]))
    return None


def usual_figure(header: str) -> str | None:
    """The name alone."""
    usual = usual_name(header)
    return None if usual is None else usual.name


def has_period(unit: str) -> bool:
    """Whether a unit says in what time something is sold."""
    return is_unit_for("sales", unit) and "per" in unit_parts("sales", unit)
