"""Who delivers each product, and the prices that a shop allows."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.planning._listing import Listing
from accjax.planning._products import Floats


def suppliers_of(listing: Listing) -> tuple[NDArray[np.intp], list[str], Floats]:
    """Each product's position among the suppliers, their names, and what a delivery costs."""
    if "supplier" in listing.read:
        codes, words = listing.read["supplier"][0].words()
    else:
        is_shared = "delivery_cost" in listing.base
        codes, words = np.zeros(listing.size, int), ["All products" * is_shared]
    # One supplier, however its name is cased or spaced.
    plain = [" ".join(word.casefold().split()) or None for word in words]
    same = pd.factorize(np.array(plain, object))[0]
    is_product = np.ones(listing.size, bool)
    is_product[list(listing.skipped)] = False
    has_one = is_product & (same[codes] >= 0)
    if has_one.any():
        listing.remark(~has_one, "It has no supplier.")
    supplier = np.full(listing.size, -1, np.intp)
    supplier[has_one] = pd.factorize(same[codes][has_one])[0]
    rows = np.flatnonzero(has_one)
    names = [words[code] for code in codes[rows[np.unique(supplier[rows], return_index=True)[1]]]]
    return supplier, names, _delivery_costs(listing, supplier, names)


def _delivery_costs(listing: Listing, supplier: NDArray[np.intp], names: list[str]) -> Floats:
    """One of a supplier's rows is enough to state it."""
    stated = listing.column("delivery_cost")
    listing.refuse(
        (stated < 0) | np.isinf(stated),
        lambda row: f"delivery_cost is {stated[row]:g}, but must be finite and at least 0.",
    )
    listing.refuse((stated > 0) & (supplier < 0), "It has a delivery_cost, but no supplier.")
    costs = np.full(len(names), np.nan)
    rows = np.flatnonzero((stated >= 0) & np.isfinite(stated) & (supplier >= 0))
    costs[supplier[rows]] = stated[rows]
    for row in rows[stated[rows] != costs[supplier[rows]]][:1]:
        raise InputError(
            f"{listing.table.at(row)}: delivery_cost is {stated[row]:g}, but another row of "
            f"{names[supplier[row]]!r} says {costs[supplier[row]]:g}. A supplier has one. What "
            "each product adds is its order_cost."
        )
    if (usual := listing.base.get("delivery_cost")) is not None:
        if not 0 <= usual < np.inf:
            raise InputError(f"delivery_cost is {usual:g}, but must be finite and at least 0.")
        listing.from_base["delivery_cost"] = int(np.isnan(costs)[supplier[supplier >= 0]].sum())
        costs[np.isnan(costs)] = usual
    return costs


def price_points(listing: Listing) -> tuple[Floats, Floats]:
    """Steps and endings. An ending alone, such as 0.99 or 9, repeats at the next power of ten."""
    step, ending = listing.figure("price_step"), listing.figure("price_ending")
    if np.isnan(step).all() and np.isnan(ending).all():
        return step, ending
    listing.refuse(
        (step <= 0) | np.isinf(step),
        lambda row: f"price_step is {step[row]:g}, but must be finite and above 0.",
    )
    listing.refuse(
        (ending < 0) | np.isinf(ending),
        lambda row: f"price_ending is {ending[row]:g}, but must be finite and at least 0.",
    )
    listing.doubt(
        (ending >= 5)
        & (ending % 1 == 0)
        & ((step <= 1) | (ending > 10 * listing.figure("unit_cost"))),
        "price_ending is a whole amount of money.",
        "For prices such as 1.99, write 0.99.",
    )
    with np.errstate(all="ignore"):
        above = np.where(ending == 0, 1, 10 ** (np.floor(np.log10(ending)) + 1))
    step = np.where(np.isnan(step), above, step)
    return step, np.where(np.isnan(ending) & ~np.isnan(step), 0, ending)
