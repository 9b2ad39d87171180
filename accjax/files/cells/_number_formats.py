"""The unit that a workbook's number format shows beside a number.

A format such as `0 "days"` or `[$£-809]0.00` is split into tokens. Its literal text is the unit,
and its placeholders for digits tell whether the number shown is the number stored.
"""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"'
    r"|\\(?P<escaped>.)"
    r"|\[\$(?P<currency>[^\]-]*)[^\]]*\]"
    # These show no text: a colour or a condition, padding, the usual format, and an exponent.
    r"|\[[^\]]*\]|[_*].|General|[eE][+-]"
    r"|(?P<bare>.)",
    re.DOTALL | re.IGNORECASE,
)
_PLACEHOLDERS = "0123456789#?.,/@"


class ShownUnit(NamedTuple):
    unit: str
    # Whether the cell shows 100 times its value.
    is_percentage: bool


def shown_unit(number_format: str) -> ShownUnit:
    text, placeholders, is_percentage = "", "", False
    for token in _TOKEN.finditer(number_format):
        bare = token["bare"]
        if bare == ";":  # Further sections are for negative numbers, zero and text.
            break
        if bare and bare in _PLACEHOLDERS:
            text += " "
            placeholders += bare
        else:
            text += token[token.lastgroup] if token.lastgroup else " "
            is_percentage |= bare == "%"
    if placeholders.endswith(","):
        # The format divides by a thousand and then says so, so the value is already whole.
        text = re.sub(r"(?i)\b(k|m|mn|thousands?|millions?)\b", "", text)
    return ShownUnit(" ".join(re.sub(r"[-+()]", " ", text).split()), is_percentage)
