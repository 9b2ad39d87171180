"""A formula's text as tokens: numbers, names and signs.

Method: lexical analysis by one regular expression with a group for each kind of token. Signs that
are pasted from a paper, such as × and ², become those of a keyboard. Each token keeps its place in
the text, so that an error can point at it.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

FUNCTIONS = ("exp", "log", "sqrt", "abs", "min", "max", "where", "floor", "ceil", "sin", "cos")
_CONNECTIVES = ("and", "or")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_AS_TYPED = {
    **dict.fromkeys("−–‐‑", "-"),
    **dict.fromkeys("×·⋅∗∙", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **{"^": "**", "ˆ": "**", "≤": "<=", "≥": ">=", "≠": "!="},
}
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    |(?P<raised>[⁻⁺]?[{_RAISED}]+)
    |(?P<sign>\*\*|[<>=!]=|[-+*/(),<>{re.escape("".join(_AS_TYPED))}])
    |(?P<name>[^\W\d{_RAISED}][^\W{_RAISED}ˆ]*)""",
    re.VERBOSE,
)
_INSTEAD = {
    "%": "Write a share as a fraction, such as 0.05 for 5%.",
    "=": "To compare, write ==.",
    "√": "Write sqrt(...).",
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("$€£", "Write the amount alone."),
    **dict.fromkeys("&|", "Write the word 'and' or 'or'."),
    **dict.fromkeys("'′’", "A derivative can stand only on the left of a model's equation."),
}
_SHOWN_AROUND = 36
_ALLOWED = f"A formula holds numbers, names, + - * / ^, comparisons and {', '.join(FUNCTIONS)}."


class ParseError(Exception):
    """What is wrong with a formula, and at which character."""

    def __init__(self, at: int, complaint: str) -> None:
        self.at, self.complaint = at, complaint


def pointed_at(text: str, at: int) -> str:
    """The text around a character, and under it a line that points there."""
    start, stop = max(at - _SHOWN_AROUND, 0), at + _SHOWN_AROUND
    before = "…" * (start > 0) + text[start:at]
    line = before + text[at:stop] + "…" * (stop < len(text))
    return f"  {''.join(c if c.isprintable() else ' ' for c in line)}\n  {' ' * len(before)}^"


class Token(NamedTuple):
    kind: Literal["number", "name", "sign"]
    text: str
    at: int


def tokens_of(text: str) -> list[Token]:
    tokens: list[Token] = []
    for token in _scanned(text):
        # Anywhere else these words are names, which a stored scenario may have given out.
        is_connective = token.text in _CONNECTIVES and tokens and _ends_value(tokens[-1])
        tokens.append(token._replace(kind="sign") if is_connective else token)
    for before, token in pairwise(tokens):
        _require_sign_between(before, token)
    return tokens


def is_name(text: str) -> bool:
    try:
        return [token.kind for token in tokens_of(text)] == ["name"]
    except ParseError:
        return False


def _scanned(text: str) -> Iterator[Token]:
    at = 0
    while at < len(text):
        found = _TOKEN.match(text, at)
        if found is None:
            raise ParseError(at, f"{text[at]!r} is not allowed. {_INSTEAD.get(text[at], _ALLOWED)}")
        plain = unicodedata.normalize("NFKC", found[0]).replace("−", "-")
        if found.lastgroup == "raised":
            yield Token("sign", "**", at)
        if found.lastgroup in ("number", "raised"):
            if math.isinf(float(plain)):
                raise ParseError(at, "This number is too large.")
            yield Token("number", plain, at)
        elif found.lastgroup == "name":
            yield Token("name", plain, at)
        elif found.lastgroup == "sign":
            yield Token("sign", _AS_TYPED.get(found[0], found[0]), at)
        at = found.end()


def _ends_value(token: Token) -> bool:
    return token.kind != "sign" or token.text == ")"


def _require_sign_between(before: Token, token: Token) -> None:
    if not _ends_value(before) or (token.kind == "sign" and token.text != "("):
        return
    if before.kind == "name" and token.text == "(":
        return
    if token.text in ("if", "else"):
        raise ParseError(token.at, "To choose between values, write where(condition, this, that).")
    if before.text == "not":
        raise ParseError(before.at, "There is no 'not'. Turn the comparison round.")
    if before.text in FUNCTIONS:
        raise ParseError(token.at, f"Brackets are missing. Write {before.text}({token.text}).")
    if before.kind == token.kind == "number":
        raise ParseError(token.at, "Two numbers meet. Write 1000 without a gap, or * to multiply.")
    product = f"{before.text}*{token.text}".replace(")", "(...)", 1).replace("*(", "*(...)")
    raise ParseError(token.at, f"A sign is missing. To multiply, write {product}.")
