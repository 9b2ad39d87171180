"""Case sizes, checked by the relation: cost of a case = unit cost × case size.

`1x25 kg` may be one sack or 25 kilograms, and a column `Cost` may be for a unit or for a case. A
second cost or a margin settles both, whatever its header is. Without such a column (a "witness"),
today's price settles them only where one reading alone gives a believable markup. Otherwise the
user is asked.
"""

import re

import numpy as np

from accjax._errors import warn
from accjax.files import KEEP, Column, column_option, header_words, unit_of
from accjax.planning._products import Floats, Mask
from accjax.planning.lists._listing import Listing
from accjax.planning.lists._vocabulary import HINTS
from accjax.planning.lists.cross_checks._case_witnesses import (
    WEIGHTS,
    Witness,
    confirms_sizes,
    has_believable_markup,
    is_price_by_weight,
    matching_size,
    packs_in,
    possible_witnesses,
)
from accjax.planning.lists.cross_checks._rounded import Figures, holds_in_most
from accjax.scenario import measure_in

# The numbers of units that cases usually hold.
_USUAL_SIZES = (*range(1, 11), 12, 14, 15, 16, 18, 20, 24, 25, 30, 32, 36, 40, 48, 50, 60, 72, 100)
# The largest relative error of a size that is computed from rounded figures. With a larger error,
# any figure would pass for a whole number.
_LARGEST_ERROR = 0.2
# A column of plain counts may be case sizes only if over this share of them are usual sizes. A
# lower share would ask about more columns that count something else.
_SHARE_OF_USUAL_SIZES = 0.8


def check_cases(sample: Figures, columns: list[Column]) -> list[Column]:
    """Mend the case sizes and the cost's unit. Returns the `columns` that this explains."""
    listing = sample.listing
    if "unit_cost" not in listing.parsed:
        return []
    _settle_dozens(listing)
    explained = []
    if "case_size" not in listing.parsed and "case_size" not in listing.base:
        explained = _find_size_column(sample, columns)
    if "case_size" not in listing.parsed:
        return explained

    others = [each for each in columns if each not in explained and sample.holds_figures(each)]
    packs = packs_in(sample, listing.read["case_size"][0])
    witnesses = [
        each for each in possible_witnesses(sample, others) if confirms_sizes(sample, each, packs)
    ]
    best = next((each for each in witnesses if not is_price_by_weight(sample, each, packs)), None)
    is_settled = np.zeros(listing.size, bool)
    if best and _take_cost_as_of_case(sample, best):
        is_settled = listing.confirmed["case_size"] = _take_sizes_from(sample.of_all_rows(), best)
    if not listing.read["case_size"][0].numerals.is_plain:
        _settle_weights(sample.of_all_rows(), ~is_settled)
        _warn_of_cost_by_weight(sample.of_all_rows())
    return explained + [witness.column for witness in witnesses]


def _settle_dozens(listing: Listing) -> None:
    """Divides a cost per dozen by 12 if the price is under half of it, and so is for one piece.

    Otherwise the dozen may be the unit that is sold, as with eggs.
    """
    is_by_dozen = listing.unit_says("unit_cost", measure_in, "dozen")
    if is_by_dozen.any():
        cost, price = listing.values("unit_cost"), listing.values("current_price")
        is_for_one = listing.unit_says("current_price", measure_in, "") & (price < cost / 2)
        listing.convert(
            "unit_cost", is_by_dozen & is_for_one, np.full(cost.size, 1 / 12), "divided by 12"
        )


def _warn_of_cost_by_weight(figures: Figures) -> None:
    listing = figures.listing
    packs = packs_in(figures, listing.read["case_size"][0])
    has_small_packs = packs.weight < packs.sizes[:, 0]
    price_names_no_measure = listing.unit_says("current_price", measure_in, "")
    if "current_price" in listing.read:
        column = listing.read["current_price"][0]
        listing.warn(
            _says_weight(listing, "unit_cost") & has_small_packs & price_names_no_measure,
            "Its cost is by weight or volume, but it comes in small packs. Its price and sales are "
            "taken to be by weight or volume too.",
            f"If they are, add {column_option(listing.table, column, 'current_price per kg')}. "
            "Otherwise give the cost of a pack or of a case.",
        )


def _says_weight(listing: Listing, name: str) -> Mask:
    return listing.unit_says(name, lambda unit: measure_in(unit) in WEIGHTS, True)


def _is_cost_above_price(sample: Figures) -> bool:
    cost, price = sample.cost.value, sample.price.value
    return holds_in_most(cost > price, np.isfinite(cost + price) & (sample.read("case_size") != 1))


def _take_cost_as_of_case(sample: Figures, witness: Witness) -> bool:
    """Put the cost's unit right, if the witness needs that. False if that is not certain."""
    listing = sample.listing
    if not witness.cost_is_of_case or sample.is_cost_of_case.any():
        return True
    column, header = listing.read["unit_cost"][0], witness.column.header.strip()
    found = f"{listing.header('unit_cost')} is the cost of a case, as {header!r} shows"
    if _is_cost_above_price(sample):
        listing.restate("unit_cost", "per case")
        listing.assumptions.append(f"{found}.")
        return True
    # A shop may sell whole cases. Then its price is above their cost.
    if np.isnan(sample.price.value).all():
        warn(
            f"{listing.table.place}: {found}, but it is taken as that of a unit. If you sell "
            f"single units, add {column_option(listing.table, column, 'unit_cost per case')}. "
            f"{column_option(listing.table, witness.column, KEEP)} leaves it as it is."
        )
    return False


def _take_sizes_from(figures: Figures, witness: Witness) -> Mask:
    """Give each row the size that the witness tells. Returns the rows for which it tells one."""
    listing, header = figures.listing, repr(witness.column.header.strip())
    size = matching_size(figures, witness, packs_in(figures, listing.read["case_size"][0]))
    implied, as_read = witness.size(figures), listing.values("case_size")
    whole = implied.value.round()
    fills_a_gap = np.isnan(size) & np.isnan(as_read) & implied.equals(whole) & (whole > 0)
    size = np.where(fills_a_gap & (implied.error < 0.5), whole, size)
    is_told = np.isfinite(size)
    listing.correct("case_size", is_told & (size != as_read), size, f"as {header} shows")
    listing.warn(
        ~is_told & (implied.value > 0) & np.isfinite(as_read),
        f"Its cost, its case size and {header} do not agree.",
        lambda row: (
            f"case_size is {as_read[row]:g}, but the cost and {header} give "
            f"{implied.value[row]:.3g}. Check the three figures."
        ),
    )
    return is_told


def _settle_weights(figures: Figures, is_open: Mask) -> None:
    """Cells such as `1x25 kg` and `4 x 2.5 kg`, which may count packs or kilograms."""
    listing = figures.listing
    column, unit = listing.read["case_size"]
    packs, as_read = packs_in(figures, column), listing.values("case_size")
    is_open = is_open & np.isfinite(packs.weight) & (packs.weight != as_read)
    is_open[list(listing.parsed["unit_cost"].problems)] = False
    # The word in a header such as "Case qty" is no unit of the size.
    measure = measure_in(unit.removeprefix("case"))
    if not is_open.any() or measure not in ("", *WEIGHTS):
        return

    by_weight = packs.is_one_pack & (measure in WEIGHTS)
    for name in ("unit_cost", "current_price", "sales"):
        by_weight |= _says_weight(listing, name)
    listing.correct("case_size", is_open & by_weight, packs.weight, "by weight")
    is_open &= ~by_weight

    def is_believable(size: Floats) -> Mask:
        return figures.is_cost_of_case & has_believable_markup(figures, size)

    by_markup = is_open & is_believable(packs.weight) & ~is_believable(as_read)
    listing.correct("case_size", by_markup, packs.weight, "by weight where the price needs that")
    listing.warn(
        by_markup,
        "It is taken as sold by weight or volume, since only that fits today's price.",
        f"To count packs, add {column_option(listing.table, column, 'case_size (units)')}.",
    )
    is_clearly_a_pack = is_believable(as_read) & ~is_believable(packs.weight)
    listing.warn(
        is_open & packs.is_one_pack & ~by_markup & ~is_clearly_a_pack,
        "Its case size is a weight or a volume, which may not count the units that are sold.",
        lambda row: (
            f"{str(column.cells.iloc[row]).strip()!r} is taken as a case of {as_read[row]:g}. If "
            f"you sell by the kilogram, litre or pound, so that it is {packs.weight[row]:g}, add "
            f"{column_option(listing.table, column, 'case_size (kg)')}. Otherwise add "
            f"{column_option(listing.table, column, 'case_size (units)')}."
        ),
    )


def _find_size_column(sample: Figures, columns: list[Column]) -> list[Column]:
    """Read or name a column of case sizes whose header is not known. Returns it, if found.

    Cost × count = amount holds for stock and its value too. So plain counts are only asked about,
    unless the cost is above today's price and they are what mends that.
    """
    listing = sample.listing
    numeric = [column for column in columns if sample.holds_figures(column)]
    cost_is_too_high = _is_cost_above_price(sample)
    # Few columns give anything like a size, so most pairs of columns need not be tried.
    likely_witnesses = [w for w in possible_witnesses(sample, numeric) if _gives_sizes(sample, w)]
    if not (likely_witnesses or cost_is_too_high):
        return []
    for column in columns:
        if re.search(HINTS["stock"], header_words(column.header)):
            continue
        size = sample.numbers(column, "case_size")
        if not (size > 1).any():
            continue
        is_given = np.isfinite(size)
        is_phrase = is_given & sample.cells(column).matches(r"\d\s*[xX×*/]\s*\d")
        are_packs = holds_in_most(is_phrase, is_given)
        if (
            not are_packs
            and not np.isin(size[is_given], _USUAL_SIZES).mean() > _SHARE_OF_USUAL_SIZES
        ):
            continue
        packs = packs_in(sample, column)
        witnesses = [each for each in likely_witnesses if each.column is not column]
        witness = next((each for each in witnesses if confirms_sizes(sample, each, packs)), None)
        mends_cost = cost_is_too_high and holds_in_most(
            has_believable_markup(sample, size), is_given
        )
        if witness and (are_packs or mends_cost):
            listing.add("case_size", column, sample.of_all_rows().numbers(column, "case_size"))
            return [column]
        if witness or mends_cost:
            _ask_about_size_column(listing, column, mends_cost and not sample.is_cost_of_case.any())
            return [column, *([witness.column] if witness else [])]
    return []


def _gives_sizes(sample: Figures, witness: Witness) -> bool:
    """Whether it mostly gives whole numbers, or is called the cost of a case."""
    size = witness.size(sample)
    is_whole = size.equals(size.value.round()) & (size.error < _LARGEST_ERROR * size.value)
    names_a_case = measure_in(unit_of(witness.column.header)) == "case"
    return names_a_case or holds_in_most(is_whole, np.isfinite(size.value))


def _ask_about_size_column(listing: Listing, column: Column, cost_needs_unit: bool) -> None:
    table = listing.table
    options = column_option(table, column, "case_size")
    if cost_needs_unit:
        options += f" {column_option(table, listing.read['unit_cost'][0], 'unit_cost per case')}"
    warn(
        f"{table.place}: the column {column.header.strip()!r} is not used, though by the costs it "
        f"seems to hold the units in a case. {options} reads it so, and "
        f"{column_option(table, column, KEEP)} leaves it alone."
    )
