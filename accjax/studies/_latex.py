"""Tables in plain LaTeX, which needs no package."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from accjax.problems import Schema
from accjax.scenario import GREEK_LETTERS

_SIGNS = {"↗": "nearrow", "↘": "searrow", "→": "rightarrow", "↕": "updownarrow"} | {
    "≤": "leq",
    "≥": "geq",
    "≈": "approx",
    "∞": "infty",
}
# LaTeX's own fonts lack these signs.
_CURRENCY_CODES = {
    "₹": "INR",
    "₽": "RUB",
    "₩": "KRW",
    "₺": "TRY",
    "₪": "ILS",
    "₴": "UAH",
    "฿": "THB",
}
_MATHEMATICS = _SIGNS | GREEK_LETTERS
_ESCAPES = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"`": r"\textasciigrave{}", '"': r"\texttt{\char34}", "−": "$-$"}
    | {"€": r"\texteuro{}", "£": r"\pounds{}", "¥": r"\textyen{}"}
    | _CURRENCY_CODES
    | {digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {sign: f"$\\{name}$" for sign, name in _MATHEMATICS.items()}
)


def escaped(text: str) -> str:
    """What prints as `text` itself."""
    plain = "".join(" " if unicodedata.category(c) in ("Cc", "Zs", "Zl", "Zp") else c for c in text)
    # Two hyphens or apostrophes would merge into another sign.
    return re.sub(r"([-'])(?=\1)", r"\1{}", unicodedata.normalize("NFC", plain).translate(_ESCAPES))


def _number(text: str) -> str:
    digits, _, power = text.replace("inf", r"\infty").partition("e")
    if power:
        return f"${digits} \\times 10^{{{int(power)}}}$"
    return text if text[0].isdigit() else f"${digits}$"


def latex_table(values: pd.DataFrame, texts: pd.DataFrame, symbols: Schema | None) -> str:
    """`texts` holds the cells of `values` as they are to be read. A schema gives `symbols`."""

    def name(text: object) -> str:
        plain, bracket, unit = str(text).partition(" (")
        symbol = symbols and symbols.tex(plain)
        return symbol + escaped(bracket + unit) if symbol else escaped(str(text))

    def cell(column: object, value: Any, text: str) -> str:
        if isinstance(value, int | float | np.number) and re.fullmatch(
            r"-?(inf|\d[-+\d.e]*)", text
        ):
            return _number(text)
        return name(text) if column in ("parameter", "output") else escaped(text)

    lines = [" & ".join(map(name, values.columns)) + r" \\", r"\hline"]
    for row, words in zip(values.to_numpy(object), texts.to_numpy(object), strict=True):
        lines.append(" & ".join(map(cell, values.columns, row, words)) + r" \\")
        if dict(zip(values.columns, words, strict=True)).get("value") == "trend":
            lines.append(r"\hline")
    if lines[-1] != r"\hline":
        lines.append(r"\hline")
    layout = "l" + "r" * (values.shape[1] - 1)
    return "\n".join([f"\\begin{{tabular}}{{{layout}}}", r"\hline", *lines, "\\end{tabular}\n"])
