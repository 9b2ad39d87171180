"""Errors that know their place in a model, so that the reader of a file can give its line."""

from typing import NamedTuple

from accjax._errors import InputError
from accjax.scenario.formulas import pointed_at


class Place(NamedTuple):
    """A part of a model, such as "decisions", an entry of it, and a character of its text."""

    part: str
    entry: str = ""
    text: str = ""
    at: int = 0

    @property
    def line_number(self) -> int:
        return self.text.count("\n", 0, self.at) + 1

    @property
    def line(self) -> str:
        return self.text.split("\n")[self.line_number - 1]

    @property
    def column(self) -> int:
        """Counted from 0, within its line."""
        return self.at - (self.text.rfind("\n", 0, self.at) + 1)

    def error(self, complaint: str) -> "ModelError":
        return ModelError(self, complaint)


class ModelError(InputError):
    def __init__(self, place: Place, complaint: str) -> None:
        super().__init__(place, complaint)
        self.place, self.complaint = place, complaint

    def __str__(self) -> str:
        place = self.place
        words = [place.part, place.entry]
        if place.text:
            has_lines = place.part == "equations" or "\n" in place.text
            words += [f"line {place.line_number}" * has_lines, f"character {place.column + 1}"]
        return self.told_at(", ".join(filter(None, words)))

    def told_at(self, where: str) -> str:
        """The message, with other words for its place."""
        pointer = f"\n{pointed_at(self.place.line, self.place.column)}" if self.place.text else ""
        return f"{where}: {self.complaint}{pointer}"
