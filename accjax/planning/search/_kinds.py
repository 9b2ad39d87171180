"""Products grouped by their choices, since the engine compiles one program for each set of them."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from accjax.engine import optima
from accjax.planning._products import Products, Rows
from accjax.planning.search._plans import FIGURES, Plans, assign, no_plans, take
from accjax.problems import Arrays
from accjax.scenario import Choices, Status, usual_outputs


class Kinds:
    """Products of one kind have the same form of demand, decay, freshness and so on."""

    def __init__(self, products: Products) -> None:
        self.choices: list[Choices] = []
        # A position in `choices`, or -1 for a row that cannot be planned.
        self.of_row: Rows = np.full(products.size, -1, np.intp)
        # The usual figures of a plan, and those that its choices add, such as the shortage time.
        self.figures = list(dict.fromkeys([*FIGURES, *usual_outputs(products.shared)]))

        is_readable = np.ones(products.size, bool)
        is_readable[list(products.problems)] = False
        columns = products.choices
        for positions in itertools.product(*(range(len(c.options)) for c in columns.values())):
            is_member, chosen = is_readable.copy(), {}
            for (name, column), position in zip(columns.items(), positions, strict=True):
                is_member &= column.positions == position
                chosen[name] = column.options[position]
            if is_member.any():
                self.of_row[is_member] = len(self.choices)
                self.choices.append(products.shared._replace(**chosen))

    def batches(self, inputs: Mapping[str, Any]) -> Iterator[tuple[Rows, Choices, Arrays]]:
        """For each kind: its rows, its choices, and its part of the `inputs`."""
        for kind, choices in enumerate(self.choices):
            rows = np.flatnonzero(self.of_row == kind)
            yield rows, choices, take(inputs, rows)

    def optima(self, inputs: Mapping[str, Any]) -> Plans:
        """Each product's exact optimum by itself, without the ordering rules."""
        size = self.of_row.size
        plans = no_plans(size) | {name: np.full(size, np.nan) for name in self.figures}
        plans["binding_limits"] = np.zeros(size, np.int8)
        plans["status"] = np.full(size, Status.INVALID, np.int8)
        plans["profitable"] = np.ones(size, bool)
        for rows, choices, values in self.batches(inputs):
            found = optima(choices, values, rows.size, also="waste")
            assign(plans, rows, {name: found[name] for name in found.keys() & plans.keys()})
        return plans
