"""The unit that a workbook's number format shows beside a number."""

import re

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]'
    r"|\[[^\]]*\]|[_*].|General|[eE][+-]|(?P<bare>.)",
    re.DOTALL | re.IGNORECASE,
)


def shown_unit(number_format: str) -> tuple[str, bool]:
    """The unit in `0 "days"` or `[$£-809]0.00`, and whether the cell shows 100 times its value."""
    words, code = "", ""
    for token in _TOKEN.finditer(number_format):
        if token["bare"] == ";":
            break
        if token["bare"] and token["bare"] in "0123456789#?.,/@":
            words, code = f"{words} ", code + token["bare"]
        else:
            words += token[token.lastgroup] if token.lastgroup else " "
            code += "%" * (token["bare"] == "%")
    if code.endswith(","):
        # The format divides by a thousand and then says so, so the value is already whole.
        words = re.sub(r"(?i)\b(k|m|mn|thousands?|millions?)\b", "", words)
    return " ".join(re.sub(r"[-+()]", " ", words).split()), "%" in code
