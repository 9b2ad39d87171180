"""Lists of products, and their best plans by trying everything.

It takes the books of single policies from the engine, and shares nothing with the planner's search.
"""

from dataclasses import dataclass, field, replace

import numpy as np

import accjax
from accjax.engine import books_of_policies
from accjax.forecasting import Forecast
from accjax.planning._products import Products, Rules
from accjax.planning.report import tabulate
from accjax.planning.search import best_plans
from accjax.scenario import LIMITS, choices_in, default_number, numbers_of

SLACK = 1 + 1e-9


def plan_products(products, rules):
    return tabulate(best_plans(products, rules))


def random_list(seed, size, rules=(), base=None, suppliers=2, longest=14, **changes):
    """Perishables, some of them loss-makers, with the columns that `rules` names."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    def for_some(share, values, otherwise):
        return np.where(rng.random(size) < share, values, otherwise)

    def column(name, values, otherwise=np.nan):
        return values if name in rules else np.full(size, otherwise)

    base = base or accjax.example(1).replace(formulation="consistent")
    cost, daily, life = spread(0.5, 5), spread(2, 60), spread(2.2, longest) / 365
    price, elasticity = cost * spread(1.4, 2.2), spread(1.6, 3.5)
    if "inelastic" in rules:
        elasticity = spread(0.4, 1.5)
    scale, slope = {
        "exponential": (np.exp(elasticity), elasticity / price),
        "isoelastic": (price**elasticity, elasticity),
        "linear": (1 + elasticity, 365 * daily * elasticity / price),
    }.get(base.demand, (np.exp(elasticity), elasticity / price))
    inputs = {
        "demand_scale": 365 * daily * scale,
        "price_sensitivity": slope,
        "unit_cost": cost,
        "order_cost": cost * daily * spread(0.02, 1),
        "holding_cost": cost * spread(0.1, 10),
        "shelf_life": life,
        "deterioration_rate": spread(0.1, 30),
        "supplier_credit_period": life * rng.random(size),
        "customer_credit_period": life * rng.random(size) ** 2,
        "advance_period": 0.05,
        "interest_charged": 0.3,
        "interest_earned": 0.2,
        "unit_emissions": spread(0.2, 3),
        "order_emissions": spread(1, 20),
        "holding_emissions": spread(1, 100),
        "carbon_price": 0.05,
        "carbon_cap": 365 * daily * spread(0.3, 2),
        "fixed_price": for_some(0.25, price.round(2), 0),
    }
    if "limits" in rules:
        inputs |= {
            "min_price": for_some(0.3, price * spread(0.8, 1.1), 0),
            "max_price": for_some(0.3, price * spread(1.1, 1.4), np.inf),
            "min_cycle_time": for_some(0.3, life * spread(0.2, 0.5), 0),
            "max_cycle_time": for_some(0.3, life * spread(0.5, 1), np.inf),
            "min_order_quantity": for_some(0.3, daily * spread(0.5, 2), 0),
            "max_order_quantity": for_some(0.3, daily * spread(2, 4), np.inf),
            "emission_limit": for_some(0.3, 365 * (daily * inputs["unit_emissions"] + 5), np.inf),
        }
    if "offsets" in rules:
        inputs |= {"carbon_price": 0.2, "carbon_sale_price": 0.2 * rng.random(size) ** 2}
    inputs |= changes
    step = np.where(cost > 2, 0.5, 0.1) / rng.choice([1, 2], size)
    return Products(
        size=size,
        inputs=numbers_of(base, inputs) | inputs,
        shared=choices_in(base, inputs),
        choices={},
        problems={},
        current_price=price * column("vat", 1.2, 1),
        current_cycle=life / 2,
        current_policy_problems={},
        current_sales=np.full(size, np.nan),
        forecast=Forecast.flat(size),
        vat=column("vat", rng.choice([0.07, 0.2], size), 0.0),
        price_step=column("endings", step),
        price_ending=column("endings", step - 0.01),
        case_size=column("cases", rng.choice([4.0, 6, 12, 24], size)),
        supplier=column("suppliers", np.arange(size) % suppliers, -1),
        suppliers=[f"Supplier {each}" for each in range(suppliers)],
        delivery_cost=np.exp(rng.uniform(np.log(5), np.log(150), suppliers)),
    )


def rules_named(rules):
    return Rules("days" in rules, 0.15 if "change" in rules else None)


@dataclass
class Options:
    profit: np.ndarray = field(default_factory=lambda: np.empty(0))
    emissions: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __or__(self, other):
        return Options(
            np.append(self.profit, other.profit), np.append(self.emissions, other.emissions)
        )

    def __add__(self, other):
        sums = (
            np.add.outer(self.profit, other.profit),
            np.add.outer(self.emissions, other.emissions),
        )
        return Options(*map(np.ravel, sums))

    def undominated(self, bins=None):
        order = np.lexsort((-self.profit, self.emissions))
        profit, emissions = self.profit[order], self.emissions[order]
        keep = np.flatnonzero(profit >= np.maximum.accumulate(profit))
        if bins and keep.size > bins:
            band = np.digitize(emissions[keep], np.linspace(*emissions[keep[[0, -1]]], bins))
            keep = keep[np.diff(band, append=-1) != 0]
        return Options(profit[keep], emissions[keep])

    def best(self, limit=np.inf):
        return self.profit[self.emissions <= limit].max(initial=-np.inf)


class Product:
    def __init__(self, products, rules, row):
        self.choices, self.rules = products.shared, rules
        self.given = {
            n: float(np.broadcast_to(v, products.size)[row]) for n, v in products.inputs.items()
        }
        self.v = {name: default_number(name) for name in LIMITS} | self.given
        self.tax, self.today = 1 + products.vat[row], products.current_price[row]
        self.step, self.ending = products.price_step[row], products.price_ending[row]
        self.case = products.case_size[row]
        self.early = np.exp(self.v["discount_rate"] * self.v["advance_period"])

    def books(self, price, cycle):
        price, cycle = (each.ravel() for each in np.broadcast_arrays(price, cycle))
        found = books_of_policies(self.choices, self.given, price / self.tax, cycle)
        return found | {"price": price, "cycle": cycle}

    def with_order(self, books, ordered):
        """Profit and emissions where the rest of the order is bought and thrown away."""
        v, yearly = self.v, (ordered - books["order_quantity"]) / books["cycle"]
        late = np.exp(-v["discount_rate"] * v["supplier_credit_period"])
        timing = 1 + v["advance_share"] * (self.early - 1) + v["credit_share"] * (late - 1)
        dear, cheap = v["carbon_price"], v.get("carbon_sale_price", v["carbon_price"])
        paid = books["carbon_cost"]
        over = paid / np.where(paid > 0, dear, cheap) + v["unit_emissions"] * yearly
        carbon = over * np.where(over > 0, dear, cheap)
        profit = books["profit"] + paid - carbon - timing * v["unit_cost"] * yearly
        return profit, books["emissions"] + v["unit_emissions"] * yearly

    def allows(self, books, ordered, emissions):
        v, price = self.v, books["price"]
        figures = {
            "price": price / self.tax,
            "cycle_time": books["cycle"],
            "order_quantity": ordered,
        }
        allowed = (books["status"] == 1) & (emissions <= v["emission_limit"] * SLACK)
        for name, figure in figures.items():
            allowed &= (figure * SLACK >= v[f"min_{name}"]) & (figure <= v[f"max_{name}"] * SLACK)
        allowed &= books["order_quantity"] <= ordered * (1 + 1e-8)
        if self.case > 0:
            allowed &= is_whole(ordered / self.case) & (ordered > 0)
        if self.rules.whole_days:
            allowed &= is_whole(365 * books["cycle"])
        if v["fixed_price"]:
            return allowed & (np.abs(price / self.tax / v["fixed_price"] - 1) < 1e-9)
        if self.step > 0:
            allowed &= is_whole((price - self.ending) / self.step)
        if self.rules.max_price_change is not None:
            allowed &= np.abs(price / self.today - 1) <= self.rules.max_price_change * SLACK
        return allowed & (price / self.tax * SLACK >= v["unit_cost"])

    def prices(self, count):
        if self.v["fixed_price"]:
            return np.array([self.v["fixed_price"] * self.tax])
        if self.step > 0:
            return self.ending + self.step * np.arange(8 * self.today / self.step)
        return np.geomspace(self.v["unit_cost"] * self.tax, 4 * self.today, count)

    def options(self, cycles, prices=600):
        books = self.books(self.prices(prices)[:, None], np.append(cycles, np.nan))
        if not self.case > 0:
            return self._allowed(books, books["order_quantity"])
        least = np.ceil(
            np.maximum(books["order_quantity"], self.v["min_order_quantity"]) / self.case
        )
        least = np.maximum(least, 1)
        return self._allowed(books, least * self.case) | self._allowed(
            books, (least + 1) * self.case
        )

    def options_without_surplus(self):
        """At each price, each number of cases for as long as it lasts."""
        prices, life = self.prices(60), self.v["shelf_life"]
        most = np.nan_to_num(self.books(prices, life)["order_quantity"]) // self.case
        price = np.repeat(prices, most.astype(int))
        ordered = self.case * np.concatenate([np.arange(1, n + 1) for n in most])
        if not price.size:
            return Options()
        low, high = np.zeros(price.size), np.full(price.size, life)
        for _ in range(42):
            books = self.books(price, (low + high) / 2)
            is_short = books["order_quantity"] < ordered
            low, high = (
                np.where(is_short, books["cycle"], low),
                np.where(is_short, high, books["cycle"]),
            )
        return self._allowed(books, ordered)

    def _allowed(self, books, ordered):
        profit, emissions = self.with_order(books, ordered)
        allowed = self.allows(books, ordered, emissions)
        return Options(profit[allowed], emissions[allowed]).undominated()

    def options_alone(self):
        life = min(self.v["shelf_life"], 2)
        if self.rules.whole_days:
            return self.options(np.arange(1, 365 * life + 1) / 365)
        if self.case > 0 and (exact := self.options_without_surplus()).profit.size:
            return exact
        return self.options(np.geomspace(life / 100, life, 150), 150)


def is_whole(figure):
    return np.abs(figure - np.round(figure)) < 1e-7


def options_together(members, cost, whole_days, bins):
    shortest = min(2, *(each.v["shelf_life"] for each in members))
    days = (
        np.arange(1, 365 * shortest + 1)
        if whole_days
        else np.geomspace(0.04, 1, 70) * 365 * shortest
    )
    found = Options()
    for base in days:
        total = Options(np.array([-cost * members[0].early * 365 / base]), np.zeros(1))
        for each in members:
            cycles = np.arange(1, 365 * min(each.v["shelf_life"], 2) / base + 1) * base / 365
            total = (
                total + each.options(cycles, 600 if whole_days else 60).undominated(bins)
            ).undominated(bins)
        found |= total
    return found.undominated(bins)


def options_of_units(products, rules, rows, bins):
    """For each delivery, and each product that shares none: its rows, and all that it can do."""
    supplier = products.supplier[rows]
    for row in rows[supplier < 0]:
        yield [row], Product(products, rules, row).options_alone().undominated(bins)
    for code in np.unique(supplier[supplier >= 0]):
        members = [Product(products, rules, row) for row in rows[supplier == code]]
        cost = products.delivery_cost[code]
        yield rows[supplier == code], options_together(members, cost, rules.whole_days, bins)


def check_as_printed(products, rules, planned):
    """Each plan keeps every rule, and its figures follow from its price, cycle and order."""
    plan = planned.columns
    unexplained = np.zeros(len(products.suppliers) + 1)
    for row, line in plan[plan["status"] == "optimal"].iterrows():
        product, code = Product(products, rules, row), products.supplier[row]
        assert (
            line["cycle_days"] / 365 <= product.v["shelf_life"] * SLACK or "shortage_days" in line
        )
        cycle = line["cycle_days"] / 365
        if "shortage_days" not in line:
            cycle = min(cycle, product.v["shelf_life"])
        books, ordered = product.books(line["price"], cycle), line["order_quantity"]
        profit, emissions = product.with_order(books, ordered)
        assert product.allows(books, ordered, emissions).all(), line
        surplus = line.get("surplus", 0)
        np.testing.assert_allclose(books["order_quantity"] + surplus, ordered, 1e-7)
        np.testing.assert_allclose(line["emissions"], emissions, 1e-7)
        waste = (books["waste"] + surplus) / cycle
        np.testing.assert_allclose(planned.summary_figures["waste"][row], waste[0], 1e-6, 1e-9)
        if code < 0:
            np.testing.assert_allclose(line["profit"], profit, 1e-7, 1e-5)
        else:
            assert is_whole(line["every"])
            np.testing.assert_allclose(
                line["cycle_days"], line["every"] * planned.base_cycle_days[code]
            )
            unexplained[code] += (profit[0] - line["profit"]) / product.early
    deliveries = np.nan_to_num(products.delivery_cost * 365 / planned.base_cycle_days)
    np.testing.assert_allclose(unexplained[:-1], deliveries, 1e-6)


def check_best(products, rules):
    planned = plan_products(products, rules)
    check_as_printed(products, rules, planned)
    plan = planned.columns
    for row in np.flatnonzero(plan["status"] != "optimal"):
        assert plan["status"][row] == "infeasible", plan["note"][row]
        if "base cycle" not in plan["note"][row]:
            assert not Product(products, rules, row).options_alone().profit.size, row
    rows = np.flatnonzero(plan["status"] == "optimal")
    for members, options in options_of_units(products, rules, rows, bins=2):
        found = plan["profit"][members].sum()
        assert found >= options.best() - 1e-8 * abs(found) - 1e-6, (members, found, options.best())
    return planned


def check_capped(products, rules, share):
    """The plan under a cap at this share of the way from the least emissions to the uncapped."""
    free = plan_products(products, rules).columns
    rows = np.flatnonzero(free["status"] == "optimal")
    total = Options(np.zeros(1), np.zeros(1))
    for _, options in options_of_units(products, rules, rows, bins=1500):
        total = (total + options).undominated(1500)
    least = total.emissions.min()
    limit = least + share * (free["emissions"].sum() - least)
    planned = plan_products(products, replace(rules, total_emission_limit=limit))
    check_as_printed(products, rules, planned)
    assert planned.columns["status"].equals(free["status"])
    assert planned.columns["emissions"].sum() <= limit * (1 + 1e-12)
    return planned, total, limit
