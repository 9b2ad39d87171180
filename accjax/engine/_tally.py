"""How many cells have no answer, and why."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import warn
from accjax.backends import Kernel
from accjax.engine._grid import Cells
from accjax.engine._reasons import reasons_for
from accjax.scenario import STATUS_WORDS, Status, advice_for, possible_causes


@dataclass
class Tally:
    statuses: Counter[int] = field(default_factory=Counter)
    # Invalid cells by the first rule that they break, and the message of one of them.
    broken: Counter[tuple[str, ...]] = field(default_factory=Counter)
    examples: dict[tuple[str, ...], str] = field(default_factory=dict)
    backends: set[str] = field(default_factory=set)  # those that ran
    causes: set[str] = field(default_factory=set)  # that the unbounded cells may have

    def add(self, other: "Tally") -> None:
        self.statuses += other.statuses
        self.broken += other.broken
        self.examples = other.examples | self.examples
        self.backends |= other.backends
        self.causes |= other.causes

    def record(self) -> dict[str, str]:
        """The attribute of a result that says which back end ran."""
        return {"backend": ", ".join(sorted(self.backends))}

    def count(self, status: NDArray[Any], invalid: Cells, kernel: Kernel) -> None:
        """`invalid` holds the inputs of those cells whose status says so."""
        failed = status[status != Status.OPTIMAL.value]
        self.statuses.update(dict(enumerate(np.bincount(failed).tolist())))
        if (failed == Status.UNBOUNDED.value).any():
            self.causes |= possible_causes(kernel.choices)
        if not invalid.size:
            return
        with np.errstate(over="ignore"):
            numbers = {name: each.astype(kernel.dtype) for name, each in invalid.inputs.items()}
        every = np.ones(invalid.size, bool)
        for names, cells, explain in reasons_for(numbers, kernel.choices, every):
            self.broken[names] += int(cells.sum())
            self.examples.setdefault(names, explain(int(cells.argmax())))

    def lines(self, total: int, noun: str = "cells") -> list[str]:
        lines = []
        for status, count in sorted((+self.statuses).items()):
            heading = f"{count:,} of {total:,} {noun} are {STATUS_WORDS[status]}."
            explained = status == Status.INVALID and self.broken.total() == count
            advice = advice_for(Status(status), self.causes)
            lines.append(heading if explained else f"{heading} {advice}")
            if status == Status.INVALID:
                lines += [
                    f"  {n:,} such as: {self.examples[k]}" for k, n in self.broken.most_common()
                ]
        return lines

    def warn(self, total: int) -> None:
        if lines := self.lines(total):
            warn("\n".join(lines))
