"""Counts the cells of a run that have no answer, by status, and words the warning about them."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from accjax._errors import warn
from accjax.backends import Kernel
from accjax.engine.grid._cells import Cells
from accjax.problems import Problem, Status


@dataclass
class Tally:
    """Each thread and each worker keeps its own, and they are added at the end."""

    statuses: Counter[int] = field(default_factory=Counter)
    # Invalid cells by the first rule that they break, and the message of one of them.
    broken: Counter[tuple[str, ...]] = field(default_factory=Counter)
    examples: dict[tuple[str, ...], str] = field(default_factory=dict)
    backends: set[str] = field(default_factory=set)  # those that ran
    # Each status with each sentence of advice on it, as an ordered set.
    advice: dict[tuple[int, str], None] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        self.statuses += other.statuses
        self.broken += other.broken
        self.examples = other.examples | self.examples
        self.backends |= other.backends
        self.advice |= other.advice

    def record(self) -> dict[str, str]:
        """The attribute of a result that says which back end ran."""
        return {"backend": ", ".join(sorted(self.backends))}

    def count(self, status: NDArray[Any], invalid: Cells, kernel: Kernel[Problem]) -> None:
        """`invalid` holds the inputs of those cells whose status says so."""
        counts = np.bincount(status[status != Status.OPTIMAL.value])
        for code in np.flatnonzero(counts).tolist():
            self.statuses[code] += int(counts[code])
            self.advice |= {(code, line): None for line in kernel.problem.advice(Status(code))}
        if not invalid.size:
            return
        with np.errstate(over="ignore"):
            numbers = {name: each.astype(kernel.dtype) for name, each in invalid.inputs.items()}
        for rule in kernel.problem.broken_rules(numbers, np.ones(invalid.size, bool)):
            self.broken[rule.names] += int(rule.cells.sum())
            self.examples.setdefault(rule.names, rule.explain(int(rule.cells.argmax())))

    def lines(self, total: int, noun: str = "cells") -> list[str]:
        lines = []
        for status, count in sorted(self.statuses.items()):
            heading = f"{count:,} of {total:,} {noun} are {Status(status).name.lower()}."
            is_explained = status == Status.INVALID and self.broken.total() == count
            advice = [line for code, line in self.advice if code == status and not is_explained]
            lines.append(" ".join([heading, *advice]))
            if status == Status.INVALID:
                lines += [
                    f"  {cells:,} such as: {self.examples[names]}"
                    for names, cells in self.broken.most_common()
                ]
        return lines

    def warn(self, total: int) -> None:
        if lines := self.lines(total):
            warn("\n".join(lines))
