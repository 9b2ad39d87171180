"""The products as the searches see them: the engine's inputs, and the rules that apply to each.

The ordering rules are price points, whole cases, whole days and shared deliveries. Products of one
kind have the same choices, such as the form of demand, and so share a compiled program.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from accjax.planning._products import Floats, Mask, Products, Rows, Rules
from accjax.planning.search._kinds import Kinds
from accjax.planning.search._lattice import round_down
from accjax.planning.search._plans import take
from accjax.problems import Arrays
from accjax.scenario import LIMITS, Choices, default_number, number_in

# No search tries a cycle beyond this many years, or this many times the best cycle without the
# rules. A longer horizon costs steps, and finds only plans that nobody would order.
_HORIZON_YEARS, _HORIZON_OVER_GUESS = 50.0, 8
# Where a search starts for a product that has no best cycle without the rules.
_USUAL_CYCLE = 7 / 365


@dataclass(frozen=True)
class Assortment:
    """Arrays have an entry for each row of the list. Prices are net of VAT."""

    # Each product's position in `choices`, or -1 where it cannot be planned.
    kind: Rows
    choices: list[Choices]
    # The engine's parameters. Every limit is among them, and the longest cycle is finite.
    inputs: Arrays
    whole_days: bool
    # A cycle is a multiple of so many days: 1 for whole days, or the mean time between a product's
    # delivery days if it `has_rhythm`. 0 allows any cycle.
    cycle_step: Floats
    has_rhythm: Mask
    # Each is 0 where the rule does not apply.
    price_step: Floats
    price_ending: Floats
    case_size: Floats
    # The delivery that the product shares, or -1, and the present value of its part of one.
    delivery: Rows
    delivery_share: Floats
    # Where the searches start: the best cycle without the rules, if there is one.
    cycle_guess: Floats
    # The longest cycle that is tried. It is infinite where the product has a limit of its own.
    horizon: Floats

    def input(self, name: str, rows: Rows) -> Floats:
        return np.broadcast_to(self.inputs[name], self.kind.shape)[rows]

    def longest_cycle(self, rows: Rows) -> Floats:
        return np.minimum(self.input("shelf_life", rows), self.input("max_cycle_time", rows))

    @property
    def has_fixed_cycle(self) -> Mask:
        return np.asarray(self.inputs["min_cycle_time"] >= self.inputs["max_cycle_time"])

    def delivery_labels(self, rows: Rows) -> Rows:
        """Labels under which a product that shares no delivery has one of its own."""
        return np.where(self.delivery[rows] >= 0, self.delivery[rows], -1 - rows)

    def order_cost_with_delivery(self, part: float, rows: Rows) -> Floats:
        """The cost of an order that bears this part of the product's share of a delivery."""
        # An order is paid `advance_period` before it comes, and the share is a present value.
        compounding = np.exp(self.input("discount_rate", rows) * self.input("advance_period", rows))
        share = part * self.delivery_share[rows] / compounding
        return np.asarray(self.input("order_cost", rows) + share)

    def batches(
        self, rows: Rows, changes: Mapping[str, Any]
    ) -> Iterator[tuple[Rows | slice, Choices, Arrays]]:
        """For each kind among `rows`: its places there, its choices, and its changed inputs."""
        kinds = self.kind[rows]
        unchanged = {name: each for name, each in self.inputs.items() if name not in changes}
        for kind, choices in enumerate(self.choices):
            is_member = kinds == kind
            if is_member.any():
                # A slice spares the copies in the usual list, which has one kind.
                places = slice(None) if is_member.all() else np.flatnonzero(is_member)
                yield places, choices, take(unchanged, rows[places]) | take(changes, places)

    def without_deliveries_of(self, rows: Rows) -> "Assortment":
        """These products leave their deliveries, and the other members take over their shares."""
        stays = self.delivery >= 0
        total_before = np.bincount(self.delivery[stays], self.delivery_share[stays])
        stays[rows] = False
        total_after = np.bincount(self.delivery[stays], self.delivery_share[stays])
        delivery, share = self.delivery[stays], np.zeros(stays.size)
        share[stays] = self.delivery_share[stays] * total_before[delivery] / total_after[delivery]
        return replace(self, delivery=np.where(stays, self.delivery, -1), delivery_share=share)


def assortment_of(
    products: Products, rules: Rules, kinds: Kinds, delivery_share: Floats, free_cycle: Floats
) -> Assortment:
    """`delivery_share` is as it is paid, and `free_cycle` is the best one without the rules."""
    inputs = {name: np.asarray(default_number(name)) for name in LIMITS}
    inputs |= {name: np.asarray(each, float) for name, each in products.inputs.items()}
    has_free_price = inputs["fixed_price"] == 0
    net_share = 1 / (1 + products.vat)

    if (change := rules.max_price_change) is not None:
        today = np.where(has_free_price, products.current_price * net_share, np.nan)
        inputs["min_price"] = np.fmax(inputs["min_price"], today * (1 - change))
        inputs["max_price"] = np.fmin(inputs["max_price"], today * (1 + change))

    usual_cycle = np.minimum(inputs["shelf_life"] / 2, _USUAL_CYCLE)
    cycle_guess = np.where(free_cycle > 0, free_cycle, usual_cycle)
    horizon = _horizon(inputs, cycle_guess, products.shared)
    if np.isfinite(horizon).any():
        inputs["max_cycle_time"] = np.minimum(inputs["max_cycle_time"], horizon)

    step = np.where(has_free_price, np.nan_to_num(products.price_step), 0)
    # An ending of 0.99 with steps of 0.50 allows 0.49 too.
    ending = np.nan_to_num(products.price_ending)
    lowest_ending = np.where(step > 0, np.maximum(ending - round_down(ending, step), 0), 0)
    compounding = np.exp(inputs["discount_rate"] * inputs["advance_period"])
    return Assortment(
        kind=kinds.of_row,
        choices=[choices.using(LIMITS) for choices in kinds.choices],
        inputs=inputs,
        whole_days=rules.whole_days,
        cycle_step=np.full(products.size, float(rules.whole_days)),
        has_rhythm=np.zeros(products.size, bool),
        price_step=step * net_share,
        price_ending=lowest_ending * net_share,
        case_size=np.nan_to_num(products.case_size),
        delivery=np.where(kinds.of_row >= 0, products.delivery, -1),
        delivery_share=delivery_share * compounding,
        cycle_guess=cycle_guess,
        horizon=horizon,
    )


def profit_unstocked(assortment: Assortment) -> Any:
    """A product that is not stocked still earns what its carbon allowances sell for."""
    inputs = assortment.inputs
    return number_in(inputs, "carbon_sale_price") * inputs["carbon_cap"]


def _horizon(inputs: Arrays, cycle_guess: Floats, choices: Choices) -> Floats:
    """The longest cycle that is tried, or infinity where the product's own limit is shorter."""
    expected = np.maximum(cycle_guess, inputs["min_cycle_time"])
    horizon = np.maximum(_HORIZON_YEARS, _HORIZON_OVER_GUESS * expected)
    # With shortages, a cycle may outlast its stock.
    shelf_life = np.inf if choices.reports_shortages else inputs["shelf_life"]
    own_limit = np.minimum(shelf_life, inputs["max_cycle_time"])
    return np.where(own_limit > horizon, horizon, np.inf)
