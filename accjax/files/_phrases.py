"""Trade phrases that stand for a number: `Net 30`, `12 x 500 g`, `zero-rated`, `3-5 days`."""

import itertools
import math
import operator
import re
from typing import NamedTuple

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
_DOZENS = r"(?:1\s*[x×*/]\s*)?(\d*)\s*(?:dozen|doz|dz)\.?"
# How many of each measure make a kilogram, a litre or a pound.
_WEIGHT_IN = {
    word: count
    for words, count in {
        "kg kgs kilo kilos кг l lt ltr litre litres liter liters л lb lbs gal": 1,
        "g gr gm grams г ml мл": 1000,
        "cl": 100,
        "dl": 10,
        "oz": 16,
    }.items()
    for word in words.split()
}
_WEIGHT = rf"[\d.,]+\s*(?:{'|'.join(_WEIGHT_IN)})\b\.?"
# Any word but a weight or a dozen counts pieces, as in `10 pcs`, `10 Stk.` and `10 bottes`.
_PIECES = rf"(?!{_WEIGHT}|\d+\s*(?:dozen|doz|dz|k)\b)(\d+)\s*[^\W\d]+\.?"
# Of packing, as in 2 x 6 x 4.
_MOST_LEVELS = 4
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
        (rf"1\s*[x×*/]\s*{_PIECES}", r"\1"),
        (rf"{_WEIGHT}\s*[x×*]\s*(\d+)|[\d.,]+\s*[^\W\dx]+x(\d+)", r"\1\2"),
        (r"(\d+)\s*(?:[x×*]|/(?=\s*[\d.]+\s*[^\W\d]))\s*(?:[\d.].*)?", r"\1"),
        (r"(?:x|×|[^\W\d]+ (?:of|de|da|di|van|à|a|zu|mit))\s*(\d+)", r"\1"),
        (r"(\d+)\s*(?:stk|stück|st|stuks|pi[eè]ces|pz|pezzi|uds?|unidades|szt|шт|er)\.?", r"\1"),
        # A small weight describes one pack. Nobody sells by the gram.
        (r"[\d.,]+\s*(?:g|gr|ml|cl|oz)\.?", "1"),
        (r"(\d+)\s*-?(?:pk|pack|ct|count|'?s|(?:/|per )\s*(?:case|cs|box))", r"\1"),
        (r"each|ea|single", "1"),
        (r"loose", ""),
        _NOTHING,
    ],
    "vat": [
        (r"zero(?:[ -]rated)?|exempt|nil|z|no vat|no", "0%"),
        # A code with its rate, as in `T1 (20%)` and `20% S`.
        (r"(?:[^\W\d][\w ]*?[\s(:=-]+)?(\d+(?:[.,]\d+)?\s*%)\)?(?:[\s(-]+[^\d%]*)?", r"\1"),
        _NOTHING,
    ],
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


class Pack(NamedTuple):
    """What a case size such as `4 x 2.5 kg` may mean."""

    # Every number of units that it may stand for, here 4 packs or 10 kilograms.
    sizes: tuple[float, ...]
    # The whole weight or volume in kilograms, litres or pounds, or NaN if it states none.
    weight: float
    # Whether that weight is of one pack, as in `1 x 25 kg` and `500 g`.
    is_one_pack: bool


def read_pack(text: str) -> Pack:
    counts, each = [], math.nan
    for digits, word in re.findall(r"(\d+(?:[.,]\d+)?)\s*([^\W\dxX]*|$)", text):
        number = float(digits.replace(",", "."))
        if word.casefold() in _WEIGHT_IN:
            each = number / _WEIGHT_IN[word.casefold()]
        else:
            counts.append(number)
    # Each level of packing may be the unit that is sold.
    sizes = [*itertools.accumulate(counts[:_MOST_LEVELS] or [1.0], operator.mul)]
    weight = sizes[-1] * each
    is_one_pack = sizes[-1] == 1 and not math.isnan(weight)
    return Pack((*sizes, weight), weight, is_one_pack)
