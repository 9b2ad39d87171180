"""Converts a list's figures so that all are per unit, costs are without VAT, and prices with it.

Weights and currencies are never converted. A list that mixes them gets a warning.
"""

from functools import reduce

import numpy as np

from accjax.planning._products import Floats, Mask
from accjax.planning.lists._listing import Listing
from accjax.scenario import currencies_in, includes_tax, kind_of, measure_in, power_of_goods

_COSTS = ("unit_cost", "order_cost", "holding_cost", "delivery_cost")
_PRICES = ("current_price", "fixed_price", "min_price", "max_price")
# The figures that must count goods in the same way.
_TRADED = ("unit_cost", "current_price", "fixed_price", "sales", "demand_scale")


def convert_cases(listing: Listing) -> Floats:
    """Restates by the unit whatever is stated by the case. Returns the case sizes."""
    size = listing.values_or_base("case_size")
    listing.reject(
        (size <= 0) | np.isinf(size),
        lambda row: f"case_size is {size[row]:g}, but must be finite and above 0.",
    )
    is_by_case = {
        name: listing.unit_says(name, measure_in, "case")
        for name in listing.parsed
        if power_of_goods(name) and name != "case_size"
    }
    for name, rows in is_by_case.items():
        if not rows.any():
            continue
        # The power of goods in the figure's dimension: 1 for sales, and -1 for a cost per unit.
        power = power_of_goods(name)
        how = "divided by the case size" if power < 0 else "times the case size"
        with np.errstate(divide="ignore"):
            listing.convert(name, rows & (size > 0), size**power, how)
        # Without a size, the case itself can be the unit, if all figures agree on that.
        for other in [each for each in _TRADED if each in is_by_case]:
            is_by_unit = ~is_by_case[other] & ~np.isnan(listing.values(other))
            listing.reject(
                rows & np.isnan(size) & is_by_unit,
                f"{name} is by the case and {other} is not. Give the case_size.",
            )
    return size


def convert_vat(listing: Listing) -> Floats:
    """Takes VAT out of costs and puts it into prices, where needed. Returns the rates."""
    vat = listing.values_or_base("vat")
    listing.reject(
        (vat < 0) | (vat >= 1),
        lambda row: f"vat is {vat[row]:.0%}, but must be a rate from 0 to below 100%, such as 20%.",
    )
    has_rate = ~np.isnan(vat)
    for name in _COSTS:
        is_gross = listing.unit_says(name, includes_tax, True)
        listing.convert(name, is_gross & has_rate, 1 / (1 + vat), "less its VAT")
    for name in _PRICES:
        is_net = listing.unit_says(name, includes_tax, False)
        listing.convert(name, is_net & has_rate, 1 + vat, "with VAT added")
    for name in (*_COSTS, *_PRICES):
        listing.warn(
            listing.unit_says(name, includes_tax, True) & ~has_rate,
            f"{name} includes VAT, but no rate is given, so the tax is not taken out.",
            'Add a column VAT, or a rate for all, such as --set "vat=20%".',
        )
    return np.where(has_rate, vat, 0)


def warn_of_mixed_measures(listing: Listing) -> None:
    """Warn of rows in which two figures count goods differently, as by the kg and by the piece."""
    earlier: dict[tuple[str, str], Mask] = {}
    for name in filter(power_of_goods, listing.parsed):
        for measure in sorted(set(listing.unit_facts(name, measure_in)) - {"", "case"}):
            # "Units" sold may be kilograms as well as pieces.
            if measure == "each" and power_of_goods(name) > 0:
                continue
            rows = listing.unit_says(name, measure_in, measure)
            for (other, other_measure), other_rows in earlier.items():
                if other_measure != measure:
                    listing.warn(
                        rows & other_rows,
                        f"{other} is {_per(other_measure)} and {name} is {_per(measure)}, and "
                        "neither is converted.",
                        "State both in one measure.",
                    )
            earlier[name, measure] = rows


def _per(measure: str) -> str:
    return "for each piece" if measure == "each" else f"by the {measure}"


def warn_of_mixed_currencies(listing: Listing) -> None:
    """Warns unless one currency fits all the list's signs. A sign such as $ fits several."""
    rows_by_sign = _rows_by_currency_sign(listing)
    if not rows_by_sign or reduce(frozenset.intersection, rows_by_sign):
        return
    commonest = max(rows_by_sign, key=lambda sign: rows_by_sign[sign].sum())
    odd = [rows for sign, rows in rows_by_sign.items() if not sign & commonest]
    names = ", ".join(dict.fromkeys(map(_currency_name, rows_by_sign)))
    listing.warn(
        np.logical_or.reduce(odd or list(rows_by_sign.values())),
        f"The list has several currencies ({names}), and none is converted.",
        "State all money in one.",
    )


def _rows_by_currency_sign(listing: Listing) -> dict[frozenset[str], Mask]:
    """The rows that show each sign. A sign's key is the set of currencies that it may mean."""
    found: dict[frozenset[str], Mask] = {}
    for name in [name for name in listing.parsed if kind_of(name) == "money"]:
        for sign in dict.fromkeys(filter(None, listing.unit_facts(name, currencies_in))):
            rows = listing.unit_says(name, currencies_in, sign) & listing.is_plannable
            found[sign] = found.get(sign, False) | rows
    return {sign: rows for sign, rows in found.items() if rows.any()}


def _currency_name(sign: frozenset[str]) -> str:
    return "$" if len(sign) > 1 and "usd" in sign else "/".join(sorted(sign)).upper()
