"""Stock lists often have a row for each batch. The product is then planned once, on its first row.

A row is a further batch if it has the code of an earlier row and differs from it only in what
describes a batch. So is a row that holds nothing but a batch, under the row of its product.
"""

import re
import unicodedata

import numpy as np
import pandas as pd

from accjax.files import Column, column_option, header_words
from accjax.planning._products import Mask, Rows
from accjax.planning.lists._fits import normal_form
from accjax.planning.lists._listing import Listing
from accjax.planning.lists.stock._headers import BATCH, OrderColumns

# Whole headers, in words. A code names a product more surely than its name does.
_CODE = (
    r"(product|item|article|stock)? ?(code|id|sku|ean|upc|gtin|plu|barcode|no|number)|art\w* ?nr"
)
_NAME = r"(product|item|article)( name| description)?|name|description|artikel|produi?[kt]t?o?"
# Words in a header. Rows that differ in such a column are different products, whatever their code.
_PLACE_OR_PACK = (
    r"store|shop|branch|site|outlet|filiale|magasin|tienda|supplier|vendor|size|variant"
)
_OF_A_BATCH = (
    r"\b(batch|lots?|charge|lote|lotto|location|bin|bay|aisle|lagerort|value|wert|notes?|comments?"
    r"|remarks?|counted|date|po|row|line)\b"
)
_ABOUT_BATCHES = ("in_stock", "on_order", "days_left", "best_before", "received", "on_order_date")


def set_aside_further_batches(listing: Listing, found: OrderColumns, keys: list[Column]) -> Rows:
    """Skips them. Returns for each row the row of its product, or -1 if it is not to be counted.

    `keys` are the columns that name a product as the fit does.
    """
    table, rows = listing.table, np.arange(listing.size)
    of_stock = [each.column for name in _ABOUT_BATCHES for each in found.by_name.get(name, [])]
    is_product = ~np.isin(rows, list(listing.skipped))
    if not of_stock:
        return np.where(is_product, rows, -1)
    read = [column for name, (column, _) in listing.read.items() if name != "unit_cost"]
    may_differ = [*of_stock, *found.of_batches]
    may_differ += [listing.read["unit_cost"][0]] if "unit_cost" in listing.read else []
    may_differ += [
        column
        for column in table.columns
        if column not in (*read, *keys, *found.columns) and _says(column, _OF_A_BATCH)
    ]
    of_product = [column for column in table.columns if column not in may_differ]

    owner = _first_with_same_name(listing, keys, of_product, is_product)
    for column in of_product:
        code, is_filled = _meanings(listing, column), ~column.is_blank()
        listing.add_note(
            np.isin(rows, owner[is_filled & ~is_filled[owner]]),
            f"Its {column.header.strip()!r} is on a later row, but only the first counts.",
        )
        differs = (code != code[owner]) & is_filled & is_filled[owner]
        listing.warn(
            differs,
            f"An earlier row has the same product, but another {column.header.strip()!r}, so this "
            "row is ordered by itself.",
            f"If both are batches of one product, add {column_option(table, column, BATCH)}.",
        )
        owner = np.where(differs, rows, owner)

    # A count without a date may be a total.
    dates = [e.column for name in _ABOUT_BATCHES[2:] for e in found.by_name.get(name, [])]
    is_only_a_batch = ~_any_filled(of_product, listing.size) & _any_filled(dates, listing.size)
    row_above = np.maximum.accumulate(np.where(is_only_a_batch, 0, rows))
    continues = is_only_a_batch & is_product[row_above] & (row_above < rows)
    owner = np.where(continues, owner[row_above], np.where(is_product, owner, -1))

    further = np.flatnonzero((owner >= 0) & (owner != rows))
    cells = pd.DataFrame({n: column.words()[0] for n, column in enumerate(table.columns)})
    is_repeat = cells.assign(owner=owner).duplicated().to_numpy()
    for row in further.tolist():
        first = table.rows[owner[row]]
        listing.problems.pop(row, None)
        listing.skipped[row] = (
            f"The row repeats one of the product in row {first}, so its stock is counted once."
            if is_repeat[row]
            else f"A further batch of the product in row {first}, which has the plan."
        )
    return np.where(is_repeat & (owner != rows), -1, owner)


def _first_with_same_name(
    listing: Listing, keys: list[Column], columns: list[Column], is_product: Mask
) -> Rows:
    """For each row, the first of the same product, which may be itself."""
    rows = np.arange(listing.size)
    read = [column for column, _ in listing.read.values()]
    labels = [column for column in columns if column not in read]
    codes = [column for column in labels if _says(column, f"^({_CODE})$")]
    names = [column for column in labels if _says(column, f"^({_NAME})$")]
    identifying = keys or [*codes, *names, *labels][:1]
    if not identifying:
        return rows
    is_named = is_product & _any_filled(identifying, listing.size)
    identity = pd.DataFrame({n: _meanings(listing, column) for n, column in enumerate(identifying)})
    for column in columns:
        if _says(column, _PLACE_OR_PACK):
            # A further batch may leave its supplier out.
            code = pd.Series(_meanings(listing, column)).mask(column.is_blank())
            above = code.groupby([identity[n] for n in range(len(identifying))]).ffill()
            identity[identity.shape[1]] = above.fillna(-1)
    group = np.where(is_named, identity.groupby(list(identity)).ngroup(), -1 - rows)
    _, first, position = np.unique(group, return_index=True, return_inverse=True)
    return np.asarray(first[position])


def _meanings(listing: Listing, column: Column) -> Rows:
    """The same number for cells that mean the same, such as `00417` and `417`, or 1.5 and $1.50."""
    for name, parsed in listing.parsed.items():
        if listing.read[name][0] is column:
            return np.asarray(pd.factorize(parsed.values)[0])
    code, words = column.words()
    plain = [normal_form(unicodedata.normalize("NFKC", word)) for word in words]
    return np.asarray(pd.factorize(np.array(plain, object))[0][code])


def _says(column: Column, pattern: str) -> bool:
    return bool(re.search(pattern, header_words(column.header)))


def _any_filled(columns: list[Column], size: int) -> Mask:
    is_filled = np.zeros(size, bool)
    for column in columns:
        is_filled |= ~column.is_blank()
    return is_filled
