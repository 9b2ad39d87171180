"""Products by the choices that they share, since each set of choices has its own program."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from accjax.engine import Arrays, optima
from accjax.planning._assortment import FIGURES, Rows, no_plans, picked, put
from accjax.planning._products import Products
from accjax.scenario import Choices, Status, usual_outputs


class Kinds:
    """`of_row` is a position in `choices`, or -1 for a row that cannot be planned."""

    def __init__(self, products: Products) -> None:
        self.of_row, choices = np.full(products.size, -1, np.intp), products.choices
        self.choices: list[Choices] = []
        self.figures = list(dict.fromkeys([*FIGURES, *usual_outputs(products.shared)]))
        readable = np.ones(products.size, bool)
        readable[list(products.problems)] = False
        for combination in itertools.product(*(enumerate(each) for _, each in choices.values())):
            members = readable.copy()
            for (positions, _), (position, _) in zip(choices.values(), combination, strict=True):
                members &= positions == position
            if members.any():
                laws = dict(zip(choices, (law for _, law in combination), strict=True))
                self.of_row[members] = len(self.choices)
                self.choices.append(products.shared._replace(**laws))

    def each(self, inputs: Mapping[str, Any]) -> Iterator[tuple[Rows, Choices, Arrays]]:
        for kind, choices in enumerate(self.choices):
            rows = np.flatnonzero(self.of_row == kind)
            yield rows, choices, picked(inputs, rows)

    def optima(self, inputs: Mapping[str, Any]) -> Arrays:
        size = self.of_row.size
        plans = no_plans(size) | {name: np.full(size, np.nan) for name in self.figures}
        plans["binding_limits"] = np.zeros(size, np.int8)
        plans |= {
            "status": np.full(size, Status.INVALID, np.int8),
            "profitable": np.ones(size, bool),
        }
        for rows, choices, values in self.each(inputs):
            found = optima(choices, values, rows.size, also="waste")
            put(plans, rows, {name: found[name] for name in found.keys() & plans.keys()})
        return plans
