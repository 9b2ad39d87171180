"""Trade phrases that stand for a number: `Net 30`, `zero-rated`, `3-5 days`, `every week`.

For each figure, a table of rewrite rules turns a whole cell into a number with its unit.
"""

import re

from accjax.files.cells._packs import CASE_SIZES, with_dozens_counted, with_plain_quantities

# These two say more than the number that they are read as: `2/10 net 30`, and `3-5 days`.
EARLY_PAYMENT = (
    r"\d+(?:[.,]\d+)?\s*(?:%\s*/?|/)\s*\d+(?:\s*days)?,?\s*n(?:et|/)?\s*(\d+)(?:\s*days)?"
)
RANGE_OF_TIMES = r"(\d+)\s*(?:-|–|to)\s*\d+(\s*[^\W\d]*)"

# Reads a dash or `n/a` as an empty cell. It is only for optional figures, since an empty cost would
# silently take the base file's value.
_AS_EMPTY = (r"[-–—]+|n/?a|none", "")
_PAYMENT_TERMS = [
    # Net 30, and 30 days net
    (r"(?:nett?|n/?)\s*-?(\d+)(?:\s*days?)?", r"\1 days"),
    (r"(\d+)\s*(?:days?)?,?\s*(?:nett?|from invoice|credit)", r"\1 days"),
    (EARLY_PAYMENT, r"\1 days"),
    (r"c\.?o\.?d\.?|cash(?: on delivery)?|(?:due )?(?:up)?on (?:receipt|delivery)", "0 days"),
    (r"immediate(?:ly)?", "0 days"),
]
# For each figure, the patterns of whole cells and what each is read as. The first match counts.
PHRASES = {
    "supplier_credit_period": _PAYMENT_TERMS,
    "customer_credit_period": _PAYMENT_TERMS,
    "shelf_life": [
        (RANGE_OF_TIMES, r"\1\2"),
        # min. 5 days, P+5 (days after production), and 5+ days
        (r"(?:min\.?|minimum|at least|approx\.?|about|~|p\s*\+)\s*(\d.*)", r"\1"),
        (r"(\d+)\+(\D*)", r"\1\2"),
        (r"same day", "1 day"),
        (r"indefinite(?:ly)?|unlimited|non-?perishable", "inf"),
    ],
    "current_cycle_time": [
        (r"daily|every day", "1 day"),
        (r"weekly|every week", "7 days"),
        (r"fortnightly", "14 days"),
        (r"monthly|every month", "1 month"),
        (r"every (\d.*)", r"\1"),
        _AS_EMPTY,
    ],
    "case_size": [*CASE_SIZES, _AS_EMPTY],
    "vat": [
        (r"zero(?:[ -]rated)?|exempt|nil|z|no vat|no", "0%"),
        # A code with its rate, as in `T1 (20%)` and `20% S`.
        (r"(?:[^\W\d][\w ]*?[\s(:=-]+)?(\d+(?:[.,]\d+)?\s*%)\)?(?:[\s(-]+[^\d%]*)?", r"\1"),
        _AS_EMPTY,
    ],
    # x.99
    "price_ending": [(r"[x#]+([.,]\d+)", r"0\1"), _AS_EMPTY],
    "delivery_cost": [(r"free", "0"), _AS_EMPTY],
    "elasticity": [_AS_EMPTY],
    "price_step": [_AS_EMPTY],
    "min_order_quantity": [_AS_EMPTY],
}


def as_number(name: str, text: str) -> str:
    """`text` itself, unless it is a phrase for the figure `name`."""
    if name == "case_size":
        text = with_dozens_counted(with_plain_quantities(text))
    for pattern, number in PHRASES.get(name, ()):
        if found := re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return found.expand(number)
    return text
