"""Trade phrases that stand for a number: `Net 30`, `12 x 500 g`, `zero-rated`, `3-5 days`."""

import re

_NOTHING = (r"[-–—]+|n/?a|none", "")
# Terms that say more than the days that they are read as.
EARLY_PAYMENT = (
    r"\d+(?:[.,]\d+)?\s*(?:%\s*/?|/)\s*\d+(?:\s*days)?,?\s*n(?:et|/)?\s*(\d+)(?:\s*days)?"
)
RANGE_OF_TIMES = r"(\d+)\s*(?:-|–|to)\s*\d+(\s*[^\W\d]*)"
PACKS_OF_PACKS = r"(?!1\b|1x)\d+\s*[x×*]\s*\d+\s*[x×*].*"
_TERMS = [
    (r"(?:nett?|n/?)\s*-?(\d+)(?:\s*days?)?", r"\1 days"),
    (r"(\d+)\s*(?:days?)?,?\s*(?:nett?|from invoice|credit)", r"\1 days"),
    (EARLY_PAYMENT, r"\1 days"),
    (r"c\.?o\.?d\.?|cash(?: on delivery)?|(?:due )?(?:up)?on (?:receipt|delivery)", "0 days"),
    (r"immediate(?:ly)?", "0 days"),
]
_DOZENS = r"(\d*)\s*(?:dozen|doz|dz)\.?"
_INTERVALS = [
    (r"daily|every day", "1 day"),
    (r"weekly|every week", "7 days"),
    (r"fortnightly", "14 days"),
    (r"monthly|every month", "1 month"),
    (r"every (\d.*)", r"\1"),
]
# For each figure, the patterns of whole cells and what each is read as.
PHRASES = {
    "supplier_credit_period": _TERMS,
    "customer_credit_period": _TERMS,
    "shelf_life": [
        (RANGE_OF_TIMES, r"\1\2"),
        (r"(?:min\.?|minimum|at least|approx\.?|about|~|p\s*\+)\s*(\d.*)", r"\1"),
        (r"(\d+)\+(.*)", r"\1\2"),
        (r"same day", "1 day"),
        (r"indefinite(?:ly)?|unlimited|non-?perishable", "inf"),
    ],
    "current_cycle_time": [*_INTERVALS, _NOTHING],
    "case_size": [
        (r"1\s*[x×*]\s*(\d+)(?:\s*[x×*].*)?", r"\1"),
        (r"[\d.,]+\s*(?:k?g|[mc]?l|ltr|oz|lb)\s*[x×*]\s*(\d+)", r"\1"),
        (r"(\d+)\s*(?:[x×*]|/(?=\s*[\d.]+\s*[^\W\d]))\s*(?:[\d.].*)?", r"\1"),
        (r"(?:x|×|(?:case|box|pack|tray|crate|outer) of)\s*(\d+)", r"\1"),
        (r"(\d+)\s*-?(?:pk|pack|ct|count|'?s|(?:/|per )\s*(?:case|cs|box))", r"\1"),
        (r"each|ea|single", "1"),
        (r"loose", ""),
        _NOTHING,
    ],
    "vat": [(r"zero(?:[ -]rated)?|exempt|nil|z|no vat|no", "0%"), _NOTHING],
    "price_ending": [(r"[x#]+([.,]\d+)", r"0\1"), _NOTHING],
    **{name: [_NOTHING] for name in ("elasticity", "price_step", "min_order_quantity")},
    "delivery_cost": [(r"free", "0"), _NOTHING],
}


def as_number(name: str, text: str) -> str:
    """`text` itself, unless it is a phrase."""
    if name == "case_size" and (dozens := re.fullmatch(_DOZENS, text.strip(), re.IGNORECASE)):
        return str(12 * int(dozens[1] or 1))
    for pattern, number in PHRASES.get(name, ()):
        if found := re.fullmatch(pattern, text.strip(), re.IGNORECASE):
            return found.expand(number)
    return text
