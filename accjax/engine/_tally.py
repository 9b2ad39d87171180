"""How many cells have no answer, and why."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import warn
from accjax.model import Choices
from accjax.scenario import FIELDS, STATUS_ADVICE, STATUS_WORDS, Status, rules


@dataclass
class Tally:
    statuses: Counter[int] = field(default_factory=Counter)
    # Invalid cells by the first rule that they break, and the message of one of them.
    broken: Counter[tuple[str, ...]] = field(default_factory=Counter)
    examples: dict[tuple[str, ...], str] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        self.statuses += other.statuses
        self.broken += other.broken
        self.examples = other.examples | self.examples

    def count(self, status: NDArray[Any], rows: NDArray[Any], choices: Choices) -> None:
        failed = status != Status.OPTIMAL
        if not failed.any():
            return
        self.statuses.update(dict(enumerate(np.bincount(status[failed]).tolist())))
        left = status == Status.INVALID
        values = dict(zip(FIELDS, rows, strict=False))
        for rule in rules(choices[2], choices[0]) if left.any() else ():
            with np.errstate(all="ignore"):
                breaks = left & ~rule.holds(values)
            if breaks.any():
                self.broken[rule.fields] += int(breaks.sum())
                first = breaks.argmax()
                example = {name: float(row[first]) for name, row in values.items()}
                self.examples.setdefault(rule.fields, rule.explain(example))
                left &= ~breaks

    def lines(self, total: int, noun: str = "cells") -> list[str]:
        lines = []
        for status, count in sorted((+self.statuses).items()):
            heading = f"{count:,} of {total:,} {noun} are {STATUS_WORDS[status]}."
            explained = status == Status.INVALID and self.broken.total() == count
            lines.append(heading if explained else f"{heading} {STATUS_ADVICE[Status(status)]}")
            if status == Status.INVALID:
                lines += [
                    f"  {n:,} such as: {self.examples[k]}" for k, n in self.broken.most_common()
                ]
        return lines

    def warn(self, total: int) -> None:
        if lines := self.lines(total):
            warn("\n".join(lines))
