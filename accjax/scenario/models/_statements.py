"""The text of the equations, split into statements, each with its left side taken apart."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from accjax.scenario.formulas import is_name
from accjax.scenario.models._errors import Place

MOST_CHARACTERS, MOST_EQUATIONS, LONGEST_NAME = 100_000, 500, 64

_COMMENT = re.compile(r"#[^\n]*")
_LINE = re.compile(r"^(?P<indent>[^\S\n]*)\S[^\n]*", re.MULTILINE)
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_LEFT_SIDE = re.compile(r"(?P<name>\w+)\s*(?P<primes>['′’″]*)\s*(?:\((?P<within>.*)\))?", re.DOTALL)
# As in I'(t) + θ * I(t), which is how papers print the stock equation.
_DERIVATIVE_AND_MORE = re.compile(r"(\w+['′’]\(\w+\))\s*[-+*/]")
_LEIBNIZ = re.compile(r"d\s*(?P<name>\w+)\s*(?:\(\s*\w+\s*\))?\s*/\s*d\s*(?P<variable>\w+)")
_FORMS = "Write such as Q = ..., D(t) = ... or I'(t) = ..."


class Span(NamedTuple):
    """A piece of the equations, without its comments, and where it starts."""

    text: str
    place: Place

    def place_of(self, at: int) -> Place:
        return self.place._replace(at=self.place.at + at)


class Statement(NamedTuple):
    """`name = formula`, `name(within) = formula` or `name'(within) = formula`."""

    name: str
    is_derivative: bool
    within: Span | None
    formula: Span
    whole: Span


def checked_name(key: object, place: Place) -> str:
    """The name as formulas read it, in which the two codes for a letter such as μ are one."""
    is_word = isinstance(key, str) and len(key) <= LONGEST_NAME and is_name(key)
    name = unicodedata.normalize("NFKC", str(key))
    if not is_word or not name.isidentifier() or name.startswith("_"):
        raise place.error(
            f"{key!r:.80} cannot be a name. Start with a letter, and go on with up to "
            f"{LONGEST_NAME} letters, digits and _."
        )
    return name


def statements_in(equations: str) -> list[Statement]:
    if len(equations) > MOST_CHARACTERS:
        raise Place("equations").error(f"They are longer than {MOST_CHARACTERS:,} characters.")
    # Blanks take the place of a comment, so that every character stays where it is.
    bare = _COMMENT.sub(lambda comment: " " * len(comment[0]), equations)

    def span(start: int, stop: int) -> Span:
        return Span(bare[start:stop].rstrip(), Place("equations", text=equations, at=start))

    spans = [span(start, stop) for start, stop in _extents(bare)]
    if len(spans) > MOST_EQUATIONS:
        raise spans[MOST_EQUATIONS].place.error(f"A model may have {MOST_EQUATIONS} equations.")
    return [_statement(each) for each in spans]


def _extents(bare: str) -> Iterator[tuple[int, int]]:
    """Where each statement starts and stops. A line with = starts one, however it is indented."""
    start, indent = None, 0
    for line in _LINE.finditer(bare):
        continues = len(line["indent"]) > indent and not _EQUALS.search(line[0])
        if start is None or not continues:
            if start is not None:
                yield start, line.start()
            start, indent = line.end("indent"), len(line["indent"])
    if start is not None:
        yield start, len(bare)


def _statement(whole: Span) -> Statement:
    place = whole.place
    equals = _EQUALS.search(whole.text)
    if equals is None:
        is_comparison = re.search("[<>≤≥]=?|==", whole.text) and not whole.text.endswith(")")
        advice = " A constraint goes under [constraints]." if is_comparison else ""
        raise place.error(f"This line has no =. To continue the line above, indent it.{advice}")
    left_side = whole.text[: equals.start()].rstrip()
    if derivative := _DERIVATIVE_AND_MORE.match(left_side):
        raise place.error(
            f"{derivative[1]} must stand alone on the left of =. Move the other terms to the right."
        )
    left = _LEFT_SIDE.fullmatch(left_side)
    if left is None:
        if leibniz := _LEIBNIZ.fullmatch(left_side):
            raise place.error(f"Write a derivative as {leibniz['name']}'({leibniz['variable']}).")
        raise place.error(f"One name must stand alone on the left of =. {_FORMS}")
    name, primes = checked_name(left["name"], place), left["primes"]
    if len(primes) > 1 or primes == "″":
        raise place.error(
            f"Only first derivatives are solved. Write two: {name}'(t) = v(t) and v'(t) = ..."
        )
    if primes and left["within"] is None:
        raise place.error(f"A derivative needs its variable. Write {name}'(t) = ...")
    within = None
    if left["within"] is not None:
        within = Span(left["within"], whole.place_of(left.start("within")))
    formula = Span(whole.text[equals.end() :], whole.place_of(equals.end()))
    return Statement(name, bool(primes), within, formula, whole)
