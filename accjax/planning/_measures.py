"""Figures put on one footing: by the unit, costs without VAT, and prices as on the shelf."""

from functools import reduce

import numpy as np

from accjax.planning._listing import Listing, Mask
from accjax.planning._products import Floats
from accjax.scenario import currencies_in, includes_tax, kind_of, measure_in, power_of_goods

_COSTS = ("unit_cost", "order_cost", "holding_cost", "delivery_cost")
_PRICES = ("current_price", "fixed_price", "min_price", "max_price")
_TRADED = ("unit_cost", "current_price", "fixed_price", "sales", "demand_scale")


def vat_of(listing: Listing) -> Floats:
    """The rates, with the costs and prices that are stated the other way converted by them."""
    vat = listing.figure("vat")
    listing.refuse(
        (vat < 0) | (vat >= 1),
        lambda row: f"vat is {vat[row]:.0%}, but must be a rate from 0 to below 100%, such as 20%.",
    )
    known = ~np.isnan(vat)
    for name in _COSTS:
        rows = listing.says(name, includes_tax, True) & known
        listing.convert(name, rows, 1 / (1 + vat), "less its VAT")
    for name in _PRICES:
        rows = listing.says(name, includes_tax, False) & known
        listing.convert(name, rows, 1 + vat, "with VAT added")
    for name in (*_COSTS, *_PRICES):
        listing.doubt(
            listing.says(name, includes_tax, True) & ~known,
            f"{name} includes VAT, but no rate is given, so the tax is not taken out.",
            'Add a column VAT, or a rate for all, such as --set "vat=20%".',
        )
    return np.where(known, vat, 0)


def case_sizes(listing: Listing) -> Floats:
    """The sizes, with the figures that are stated by the case converted by them."""
    size = listing.figure("case_size")
    listing.refuse(
        (size <= 0) | np.isinf(size),
        lambda row: f"case_size is {size[row]:g}, but must be finite and above 0.",
    )
    names = [name for name in listing.parsed if power_of_goods(name) and name != "case_size"]
    by_case = {name: listing.says(name, measure_in, "case") for name in names}
    for name, rows in by_case.items():
        if not rows.any():
            continue
        power = power_of_goods(name)
        how = "divided by the case size" if power < 0 else "times the case size"
        with np.errstate(divide="ignore"):
            listing.convert(name, rows & (size > 0), size**power, how)
        # Without a size, the case itself can be the unit, if all figures agree on that.
        for other in by_case.keys() & set(_TRADED):
            listing.refuse(
                rows & np.isnan(size) & ~by_case[other] & ~np.isnan(listing.column(other)),
                f"{name} is by the case and {other} is not. Give the case_size.",
            )
    return size


def question_measures(listing: Listing) -> None:
    """Nothing here converts pounds to kilograms, or to euros."""
    names = [name for name in listing.parsed if power_of_goods(name)]
    seen: dict[tuple[str, str], Mask] = {}
    for name in names:
        for measure in sorted(set(listing.stated(name, measure_in)[1]) - {"", "case"}):
            # "Units" may be kilograms as well as pieces.
            if measure == "each" and power_of_goods(name) > 0:
                continue
            rows = listing.says(name, measure_in, measure)
            for (other, theirs), others in seen.items():
                if theirs != measure:
                    listing.doubt(
                        rows & others,
                        f"{other} is {_per(theirs)} and {name} is {_per(measure)}, and neither "
                        "is converted.",
                        "State both in one measure.",
                    )
            seen[name, measure] = rows
    _question_currencies(listing)


def _per(measure: str) -> str:
    return "for each piece" if measure == "each" else f"by the {measure}"


def _question_currencies(listing: Listing) -> None:
    rows: dict[frozenset[str], np.ndarray] = {}
    for name in listing.parsed:
        if kind_of(name) == "money":
            for money in dict.fromkeys(filter(None, listing.stated(name, currencies_in)[1])):
                found = listing.says(name, currencies_in, money) & listing.sound
                rows[money] = rows.get(money, False) | found
    rows = {money: found for money, found in rows.items() if found.any()}
    if not rows or reduce(frozenset.intersection, rows):
        return
    usual = max(rows, key=lambda money: rows[money].sum())
    odd = [found for money, found in rows.items() if not money & usual] or [*rows.values()]
    named = ", ".join(dict.fromkeys(map(_currency_name, rows)))
    listing.doubt(
        np.logical_or.reduce(odd),
        f"The list has several currencies ({named}), and none is converted.",
        "State all money in one.",
    )


def _currency_name(codes: frozenset[str]) -> str:
    return "$" if len(codes) > 1 and "usd" in codes else "/".join(sorted(codes)).upper()
