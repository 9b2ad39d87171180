"""Case sizes as the trade prints them: `12 x 500 g`, `6/1 kg`, `1x10 pcs`, `carton de 8`.

Regular expressions read a cell as one size. Since `4 x 2.5 kg` may be 4 packs or 10 kilograms,
`read_pack` also lists every size that it may mean, for a check against other columns.
"""

import itertools
import math
import operator
import re
from typing import NamedTuple

# How many of each measure make a kilogram, a litre, a pound or a US gallon.
_PER_WHOLE_MEASURE = {
    word: count
    for words, count in {
        "kg kgs kilo kilos kilogram kilograms кг l lt ltr litre litres liter liters л": 1,
        "lb lbs pound pounds gal gallon gallons": 1,
        "g gr gm gram grams gramm gramme grammes г ml мл": 1000,
        "cl": 100,
        "dl": 10,
        "oz ounce ounces": 16,
        "floz": 128,
    }.items()
    for word in words.split()
}
_WEIGHT = rf"[\d.,]+\s*(?:{'|'.join(_PER_WHOLE_MEASURE)})\b\.?"
# Any word but a weight or a dozen counts pieces, as in `10 pcs`, `10 Stk.` and `10 bottes`.
_PIECES = rf"(?!{_WEIGHT}|\d+\s*(?:dozen|doz|dz|k)\b)(\d+)\s*[^\W\d]+\.?"
_DOZENS = r"(?:1\s*[x×*/]\s*)?(\d+(?:[.,]\d+)?|)\s*(?:dozen|doz|dz)\.?"
_HALF_A_DOZEN = r"(?:1\s*/\s*2|½|half(?: a)?)\s*(?:dozen|doz|dz)\.?"
# A whole number with a thousands separator. A space is one only where it cannot part two numbers,
# as it does in `12 500 g`.
_GROUPED_DIGITS = r"[1-9]\d{0,2}[.,']\d{3}|[1-9]\d{0,2}\s0\d\d"
# Grams, millilitres and pieces never have three decimals. Kilograms do, as in `1,500 kg`.
_WHOLE_UNITS = (
    r"g|gr|gm|gramm?e?s?|г|ml|мл"
    r"|pcs?|pi[eè]ces|units|ct|count|stk|stück|st|stuks|pz|pezzi|uds?|unidades|szt|шт"
)
# After a times sign any space may be a separator, as in `6 x 1 500 ml`.
_THOUSANDS = re.compile(
    rf"(?<![\d.,])(?:{_GROUPED_DIGITS}|(?:(?<=[x×*])|(?<=[x×*]\s))[1-9]\s\d{{3}})"
    rf"(?=\s*(?:{_WHOLE_UNITS})(?:\b|x))",
    re.IGNORECASE,
)
_FLUID_OUNCES = re.compile(r"fl\.?\s*oz", re.IGNORECASE)
# Parts of a measure, as in `4 x .5 kg` and `6 x 1/2 gal`. At the start of a cell, `1/2 gal` is one
# pack of two gallons, as `6/1 kg` is six of one kilogram.
_BARE_POINT = re.compile(r"(?<![^\sx×*/])\.(?=\d)")
_HALF_TO_EIGHTHS = r"(1(?=[/⁄][2348])|3(?=[/⁄][48]))[/⁄](\d)(?![\d.,])"
_FRACTION = re.compile(rf"(?<=[x×*/])\s*(?:(\d)\s+)?{_HALF_TO_EIGHTHS}")
# The most levels of packing that are read. `2 x 6 x 4` has three.
_MOST_LEVELS = 4

# Such as `4 x 6 x 330 ml` and `4 x 6 pcs`, which are read as 4.
PACKS_OF_PACKS = rf"(?!1\b|1x)\d+\s*[x×*]\s*(?:\d+\s*[x×*].*|(?!1\D){_PIECES})"
# Patterns of whole cells, and the size that each is read as. The first that matches counts.
CASE_SIZES = [
    # 1 x 12, and 1 x 12 x 500 g
    (r"1\s*[x×*]\s*(\d+)(?:\s*[x×*].*)?", r"\1"),
    # 1 x 10 pcs, and 1/24 ct
    (rf"1\s*[x×*/]\s*{_PIECES}", r"\1"),
    # 500 g x 12
    (rf"{_WEIGHT}\s*[x×*]\s*(\d+)|[\d.,]+\s*[^\W\dx]+x(\d+)", r"\1\2"),
    # 12 x 500 g, and 12/500g
    (r"(\d+)\s*(?:[x×*]|/(?=\s*[\d.]+\s*[^\W\d]))\s*(?:[\d.].*)?", r"\1"),
    # x12, and case of 12
    (r"(?:x|×|[^\W\d]+ (?:of|de|da|di|van|à|a|zu|mit))\s*(\d+)", r"\1"),
    # Tray 15
    (r"(?:case|box|pack|tray|crate|outer|carton|karton|kiste|colis|caja|doos)\s*(\d+)", r"\1"),
    # 12 Stk, 12-pack, 12s, and 12 per case
    (r"(\d+)\s*(?:stk|stück|st|stuks|pi[eè]ces|pz|pezzi|uds?|unidades|szt|шт|er)\.?", r"\1"),
    (r"(\d+)\s*-?(?:pk|pack|ct|count|'?s|(?:/|per )\s*(?:case|cs|box))", r"\1"),
    # A small weight describes one pack. Nobody sells by the gram.
    (r"[\d.,]+\s*(?:g|gr|ml|cl|oz|floz)\.?", "1"),
    (r"each|ea|single", "1"),
    (r"loose", ""),
]


class Pack(NamedTuple):
    """What a case size such as `4 x 2.5 kg` may mean."""

    # The count at each level of packing, and last the weight: here 4 packs or 10 kilograms.
    sizes: tuple[float, ...]
    # The whole weight or volume in kilograms, litres, pounds or gallons, or NaN if it states none.
    weight: float
    # Whether that weight is of one pack, as in `1 x 25 kg` and `500 g`.
    is_one_pack: bool


def with_plain_quantities(text: str) -> str:
    """Without thousands separators, and with each measure as one word: `1000 g`, `16 floz`."""
    text = _THOUSANDS.sub(lambda number: re.sub(r"\D", "", number[0]), text)
    return _FLUID_OUNCES.sub("floz", text)


def with_dozens_counted(text: str) -> str:
    """`24` for `2 doz`. Any other text stays as it is."""
    if re.fullmatch(_HALF_A_DOZEN, text.strip(), re.IGNORECASE):
        return "6"
    dozens = re.fullmatch(_DOZENS, text.strip(), re.IGNORECASE)
    return f"{12 * float(dozens[1].replace(',', '.') or 1):g}" if dozens else text


def _with_plain_decimals(text: str) -> str:
    def as_decimal(found: re.Match[str]) -> str:
        whole, numerator, denominator = map(int, found.groups("0"))
        return f" {whole + numerator / denominator}"

    return _FRACTION.sub(as_decimal, _BARE_POINT.sub("0.", text.lower()))


def read_pack(text: str) -> Pack:
    counts, weight_of_one = [], math.nan
    plain = _with_plain_decimals(with_plain_quantities(text))
    for digits, word in re.findall(r"(\d+(?:[.,]\d+)?)\s*([^\W\dx]*|$)", plain):
        number = float(digits.replace(",", "."))
        if word.casefold() in _PER_WHOLE_MEASURE:
            weight_of_one = number / _PER_WHOLE_MEASURE[word.casefold()]
        else:
            counts.append(number)
            if word.casefold() in ("dozen", "doz", "dz"):
                counts.append(12)
    # Each level of packing may be the unit that is sold.
    sizes = [*itertools.accumulate(counts[:_MOST_LEVELS] or [1.0], operator.mul)]
    weight = sizes[-1] * weight_of_one
    return Pack((*sizes, weight), weight, is_one_pack=sizes[-1] == 1 and not math.isnan(weight))
