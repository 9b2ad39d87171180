"""Trade phrases that stand for the value of a parameter: `Net 30`, `COD`, `3-5 days`.

For each parameter, a table of rewrite rules turns a whole text into a number with its unit.
"""

import re
from collections.abc import Mapping, Sequence

# These two say more than the number that they are read as: `2/10 net 30`, and `3-5 days`.
EARLY_PAYMENT = (
    r"\d+(?:[.,]\d+)?\s*(?:%\s*/?|/)\s*\d+(?:\s*days)?,?\s*n(?:et|/)?\s*(\d+)(?:\s*days)?"
)
RANGE_OF_TIMES = r"(\d+)\s*(?:-|–|to)\s*\d+(\s*[^\W\d]*)"

_PAYMENT_TERMS = [
    # Net 30, and 30 days net
    (r"(?:nett?|n/?)\s*-?(\d+)(?:\s*days?)?", r"\1 days"),
    (r"(\d+)\s*(?:days?)?,?\s*(?:nett?|from invoice|credit)", r"\1 days"),
    (EARLY_PAYMENT, r"\1 days"),
    (r"c\.?o\.?d\.?|cash(?: on delivery)?|(?:due )?(?:up)?on (?:receipt|delivery)", "0 days"),
    (r"immediate(?:ly)?", "0 days"),
]
# For each parameter, the patterns of whole texts and what each is read as. The first match counts.
PARAMETER_PHRASES = {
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
}


def without_phrase(
    name: str, text: str, phrases: Mapping[str, Sequence[tuple[str, str]]] = PARAMETER_PHRASES
) -> str:
    """`text` itself, unless it is a phrase for the figure `name`."""
    for pattern, number in phrases.get(name, ()):
        if found := re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return found.expand(number)
    return text
