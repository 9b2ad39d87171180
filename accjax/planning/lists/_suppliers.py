"""Who delivers each product, and what a delivery costs."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from accjax._errors import InputError
from accjax.planning._products import Floats, Rows
from accjax.planning.lists._listing import Listing


class Suppliers(NamedTuple):
    # Each row's position in `names`, or -1 for none.
    of_row: Rows
    # In the order of their first products, and spelled as there.
    names: list[str]
    # For each supplier, or NaN.
    delivery_cost: Floats


def suppliers_of(listing: Listing) -> Suppliers:
    if "supplier" in listing.read:
        spelling_of_row, spellings = listing.read["supplier"][0].words()
    else:
        # With a delivery cost in the base file, all products come in one delivery.
        spelling_of_row = np.zeros(listing.size, int)
        spellings = ["All products" if "delivery_cost" in listing.base else ""]
    # One supplier, however its name is cased or spaced. An empty name gets -1.
    normalised = [" ".join(spelling.casefold().split()) or None for spelling in spellings]
    identity = pd.factorize(np.array(normalised, object))[0][spelling_of_row]
    has_supplier = identity >= 0
    has_supplier[list(listing.skipped)] = False
    if has_supplier.any():
        listing.add_note(~has_supplier, "It has no supplier.")

    rows = np.flatnonzero(has_supplier)
    of_row = np.full(listing.size, -1, np.intp)
    of_row[rows] = pd.factorize(identity[rows])[0]
    first_rows = rows[np.unique(of_row[rows], return_index=True)[1]]
    names = [spellings[spelling] for spelling in spelling_of_row[first_rows]]
    return Suppliers(of_row, names, _delivery_costs(listing, of_row, names))


def _delivery_costs(listing: Listing, supplier: Rows, names: list[str]) -> Floats:
    """Each supplier's delivery cost. One row may state it, and no other may contradict that."""
    stated = listing.values("delivery_cost")
    listing.reject(
        (stated < 0) | np.isinf(stated),
        lambda row: f"delivery_cost is {stated[row]:g}, but must be finite and at least 0.",
    )
    listing.reject((stated > 0) & (supplier < 0), "It has a delivery_cost, but no supplier.")

    costs = np.full(len(names), np.nan)
    rows = np.flatnonzero((stated >= 0) & np.isfinite(stated) & (supplier >= 0))
    costs[supplier[rows]] = stated[rows]
    if (contradicting := rows[stated[rows] != costs[supplier[rows]]]).size:
        row = contradicting[0]
        raise InputError(
            f"{listing.table.at(row)}: delivery_cost is {stated[row]:g}, but another row of "
            f"{names[supplier[row]]!r} says {costs[supplier[row]]:g}. A supplier has one. What "
            "each product adds is its order_cost."
        )

    if (in_base := listing.base.get("delivery_cost")) is not None:
        if not 0 <= in_base < np.inf:
            raise InputError(f"delivery_cost is {in_base:g}, but must be finite and at least 0.")
        takes_base = np.isnan(costs)
        listing.base_counts["delivery_cost"] = int(takes_base[supplier[supplier >= 0]].sum())
        costs[takes_base] = in_base
    return costs
