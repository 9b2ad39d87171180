"""Trade phrases that stand for a number: `zero-rated`, `case of 12`, `every week`.

For each figure, a table of rewrite rules turns a whole cell into a number with its unit.
"""

from accjax.files.cells._packs import CASE_SIZES, with_dozens_counted, with_plain_quantities
from accjax.scenario import PARAMETER_PHRASES, parse_numbers, without_phrase

# Reads a dash or `n/a` as an empty cell. It is only for optional figures, since an empty cost would
# silently take the base file's value.
_AS_EMPTY = (r"[-–—]+|n/?a|none", "")
# For each figure, the patterns of whole cells and what each is read as. The first match counts.
PHRASES = PARAMETER_PHRASES | {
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
    return without_phrase(name, text, PHRASES)


def parse_values(name: str, texts: list[str], header_unit: str = "") -> list[float]:
    """Typed values of a parameter, or of a figure that only lists have. Any fault is an error."""
    return parse_numbers(name, [as_number(name, text) for text in texts], header_unit)
