"""The models of tests/data/hard-models, each of which strains one part of the search."""

import itertools

import numpy as np

from tests.references.models.evolution import Reference
from tests.references.models.published import second_remainder

BREAKS, REBATES = [1, 2, 2.2, 3, 4.5, 6, 8], np.array([0, 1, 2, 2.9, 3.4, 5.1, 6.2, 7])
DEMANDS = np.array([900, 400, 2500, 150, 1200, 60, 700, 1800])
LARGE = np.array([2, 1.5, 4, 0.7, 3, 0.4, 1.2, 2.6])


def price_ladder(p, price, T):
    D = p.a * np.exp(-p.λ * price)
    c = p.c0 * (1 - p.step * REBATES[sum(each * p.q <= D * T for each in BREAKS)])
    return (c - price) * D + p.K / T + p.i * c * D * T / 2


def freight_steps(p, price, T):
    D = p.a * price**-2.2 * (1 + 0.05 * (price < p.round_price))
    c = p.c0 * (1 - 0.04 * (p.large <= D * T))
    return (c - price) * D + (p.K + p.freight * np.ceil(D * T / p.load)) / T + p.h * D * T / 2


def credit_for_large_orders(p, price, T):
    D = p.a - p.b * price
    c = p.c0 * (1 - 0.03 * (p.large <= D * T))
    M = p.M0 + p.extra * (c * D * T >= p.worth)
    paid_for = np.maximum(T - M, 0)
    earned = price * p.I_e * (M**2 - np.maximum(M - T, 0) ** 2)
    interest = D * (earned - c * p.I_p * paid_for**2) / (2 * T)
    return (c - price) * D + p.K / T + p.h * D * T / 2 - interest


def _items(p):
    return [(getattr(p, f"s{i}"), getattr(p, f"H{i}")) for i in range(1, 6)]


def joint_replenishment(p, T, *multiples):
    items = zip(multiples, _items(p), strict=True)
    return p.S / T + sum(s / (k * T) + H * k * T / 2 for k, (s, H) in items)


def least_joint_cost(p):
    """Each item's best multiple at each cycle of a fine grid, then the best cycle for those."""
    T, ordering, holding = np.geomspace(0.002, 2, 3000), p.S, 0
    for s, H in _items(p):
        k = np.clip(np.ceil(np.sqrt(0.25 + 2 * s / (H * T**2)) - 0.5), 1, 40)
        ordering, holding = ordering + s / k, holding + H * k / 2
    T = np.clip(np.sqrt(ordering / holding), 0.002, 2)
    return (ordering / T + holding * T).min(axis=1)


def eight_items(p, *sizes):
    cost = sum(
        p.K * D / y + p.h * y / 2 + D * (1 - p.rebate * (y >= large * p.q))
        for y, D, large in zip(sizes, DEMANDS, LARGE, strict=True)
    )
    return cost, [1 - sum(sizes) / p.room]


def least_cost_of_eight(p):
    """Each set of items that take their break is a convex problem, solved by its multiplier."""
    takes = np.array([*itertools.product([0, 1], repeat=8)]).T[:, None, :]
    D, least_size = DEMANDS[:, None, None], np.maximum(takes * LARGE[:, None, None] * p.q, 1)
    low, high = np.full(least_size.shape[1:], -30.0), np.full(least_size.shape[1:], 15.0)
    for _ in range(48):
        middle = (low + high) / 2
        sizes = np.clip(np.sqrt(p.K * D / (p.h / 2 + np.exp(middle))), least_size, 3000)
        fits = sizes.sum(axis=0) <= p.room
        low, high = np.where(fits, low, middle), np.where(fits, middle, high)
    sizes = np.clip(np.sqrt(p.K * D / (p.h / 2 + np.exp(high))), least_size, 3000)
    cost, (slack,) = eight_items(p, *sizes)
    return np.where(slack >= 0, cost, np.inf).min(axis=1)


def _markets(p, p1, p2, p3):
    return p.a1 * np.exp(-0.2 * p1), p.a2 * np.exp(-0.1 * p2), p.a3 * np.exp(-0.3 * p3)


def whole_harvest(p, p1, p2, p3, T):
    D1, D2, D3 = _markets(p, p1, p2, p3)
    cost = p.K / T + p.h * (D1 + 2 * D2 + 3 * D3) * T / 2 - p1 * D1 - p2 * D2 - p3 * D3
    return cost, [-np.abs((D1 + D2 + D3) / p.harvest - 1), -np.abs((D1 + D2) * T / p.van - 1)]


def rest_of_harvest(p, p1, p2, p3, T):
    D1, D2, _ = _markets(p, p1, p2, p3)
    return p1, p2, np.log(p.a3 / np.maximum(p.harvest - D1 - D2, 1e-99)) / 0.3, p.van / (D1 + D2)


def wide_ranges(p, price, T, adverts, cooling):
    D = p.a * np.exp(-p.λ * price) * (1 + p.reach * np.sqrt(adverts))
    keeping = p.h + p.c * p.θ0 * np.exp(-cooling / 300)
    return (
        (p.c - price + keeping * T / 2) * D + p.K / T + adverts + cooling + p.plant * (cooling > 0)
    )


def best_price_and_adverts(p, price, T, adverts, cooling):
    price = p.c + (p.h + p.c * p.θ0 * np.exp(-cooling / 300)) * T / 2 + 1 / p.λ
    return price, T, (p.a * np.exp(-p.λ * price) / p.λ * p.reach / 2) ** 2, cooling


def flat_directions(p, width, height, distance):
    Q = width * height
    rented = np.maximum(Q - p.W, 0)
    return p.K * p.D / Q + p.h * (Q - rented) / 2 + rented * (p.rent + (distance - 3) ** 2)


def whole_pallets(p, n1, n2, n3, n4):
    cost = p.A1 / n1 + p.A2 / n2 + p.A3 / n3 + p.A4 / n4 + p.h * (n1 + n2 + n3 + n4)
    return cost, [1 - (p.w1 * n1 + p.w2 * n2 + p.w3 * n3 + p.w4 * n4) / p.budget]


def least_cost_of_pallets(p):
    """Every choice of three numbers, with the best fourth that the budget leaves."""
    n1, n2, n3 = np.indices((25, 25, 25)).reshape(3, -1) + 1
    affordable = np.floor((p.budget - p.w1 * n1 - p.w2 * n2 - p.w3 * n3) / p.w4)
    n4 = np.clip(np.minimum(np.ceil(np.sqrt(0.25 + p.A4 / p.h) - 0.5), affordable), 1, 25)
    cost, (slack,) = whole_pallets(p, n1, n2, n3, n4)
    return np.where(slack >= 0, cost, np.inf).min(axis=1)


def late_fee(p, price, T):
    D, fresh = p.a * np.exp(-p.λ * price), np.minimum(T, p.fresh)
    stale = T - fresh
    left = np.expm1(p.θ * stale) / p.θ
    held = stale**2 * second_remainder(p.θ * stale) + left * fresh + fresh**2 / 2
    revenue = price * (T - p.cut * np.maximum(T - p.date, 0))
    return (D * (p.c * (left + fresh) + p.h * held - revenue) + p.K) / T


def seasons(p, T, start):
    swings = p.swing * np.sin(2 * np.pi * T / 7 + start) + np.cos(np.pi * (T + 3 * start) / 15) / 10
    return p.K * (1 + swings) / T + p.h * T + p.wait * (start - 2) ** 2


def shipments(p, n, q):
    batch = n * q
    per_batch = p.S + n * (p.A + p.freight * np.ceil(q / p.load)) - p.bonus * np.floor(batch / 100)
    holding = (p.h_b + p.h_v * (0.7 * n - 0.4)) * q / 2
    return p.D / batch * per_batch + holding - p.rebate * p.D * (batch >= p.large)


def least_cost_of_shipments(p):
    """For each n, the ends of every smooth piece in q, and the stationary point of each."""
    best = np.inf
    for n in range(1, 31):
        steps = [p.load * np.arange(1, 90), 100 / n * np.arange(1, 90) + 0 * p.load, p.large / n]
        edges = np.clip(np.concatenate([*steps, 0 * p.load], axis=1), 5, 2000)
        inside = edges * (1 + 1e-13)
        fixed = p.S + n * (p.A + p.freight * np.ceil(inside / p.load))
        fixed = np.maximum(fixed - p.bonus * np.floor(n * inside / 100), 0)
        stationary = np.sqrt(2 * p.D * fixed / n / (p.h_b + p.h_v * (0.7 * n - 0.4)))
        q = np.clip(np.concatenate([edges * (1 - 1e-13), inside, stationary], axis=1), 5, 2000)
        best = np.minimum(best, shipments(p, n, q).min(axis=1))
    return best


def pallets(p, T):
    loads = sum(np.ceil(D * T / p.pallet) for D in (p.D1, p.D2, p.D3))
    return (p.K + p.R * loads) / T + p.h * (p.D1 + p.D2 + p.D3) * T / 2


def least_cost_of_pallets_on_one_cycle(p):
    """The end of every smooth piece, and the stationary point of each."""
    ends = [p.pallet / D * np.arange(1, 1500) * (1 - 1e-14) for D in (p.D1, p.D2, p.D3)]
    ends = np.minimum(np.concatenate(ends, axis=1), 3)
    holding = p.h * (p.D1 + p.D2 + p.D3) / 2
    stationary = np.sqrt((pallets(p, ends) - holding * ends) * ends / holding)
    return pallets(p, np.clip(np.concatenate([ends, stationary], axis=1), 0.001, 3)).min(axis=1)


def ripples(p, T):
    """The stock held is the integral of t·demand(t)."""
    w = 2 * np.pi / p.P
    held = T**2 / 2 + 0.9 * (np.sin(w * T) / w**2 - T * np.cos(w * T) / w)
    return (p.K + p.h * p.D * held) / T


def least_cost_of_ripples(p):
    """A fine grid in every period near the best cycle of steady demand, narrowed five times."""
    T = np.sqrt(2 * p.K / (p.h * p.D)) + p.P * np.arange(-40, 41)
    for width in 0.5 / 8.0 ** np.arange(6):
        grid = np.clip([T + p.P * width * share for share in np.linspace(-1, 1, 17)], 0.01, 10)
        T = np.take_along_axis(grid, ripples(p, grid).argmin(axis=0)[None], axis=0)[0]
    return ripples(p, T).min(axis=1)


def suppliers(p, *orders):
    terms = zip(orders, (p.c1, p.c2, p.c3), (p.F1, p.F2, p.F3), strict=True)
    cost = sum(F * (x > 0) + c * x * (1 - 0.1 * (x >= p.q)) for x, c, F in terms)
    return cost, [-np.abs(sum(orders) / p.D - 1)]


def least_cost_of_suppliers(p):
    """The cost is piecewise linear, so two orders lie at a break or a bound."""
    best = np.inf
    for rest, *ends in itertools.product(range(3), *[(0 * p.q, p.q, 700 + 0 * p.q)] * 2):
        orders = [*ends[:rest], p.D - sum(ends), *ends[rest:]]
        is_allowed = (orders[rest] >= 0) & (orders[rest] <= 700)
        best = np.minimum(best, np.where(is_allowed, suppliers(p, *orders)[0], np.inf))
    return best[:, 0]


HARD = {
    "pallets": Reference(pallets, lambda p: [(0.001, 3)], least=least_cost_of_pallets_on_one_cycle),
    "ripples": Reference(ripples, lambda p: [(0.01, 10)], least=least_cost_of_ripples),
    "suppliers": Reference(suppliers, lambda p: [(0, 700)] * 3, least=least_cost_of_suppliers),
    "credit-for-large-orders": Reference(
        credit_for_large_orders, lambda p: [(0, p.a / p.b), (0.005, 3)], population=60
    ),
    "eight-items": Reference(eight_items, lambda p: [(1, 3000)] * 8, least=least_cost_of_eight),
    "flat-directions": Reference(flat_directions, lambda p: [(1, 100), (1, 100), (-10, 10)]),
    "freight-steps": Reference(
        freight_steps, lambda p: [(2, 150), (0.005, 4)], population=80, generations=200
    ),
    "joint-replenishment": Reference(
        joint_replenishment,
        lambda p: [(0.002, 2)] + [(1, 40)] * 5,
        whole=(1, 2, 3, 4, 5),
        least=least_joint_cost,
    ),
    "late-fee": Reference(late_fee, lambda p: [(p.c, 150), (0.005, 2)]),
    "price-ladder": Reference(
        price_ladder, lambda p: [(1, 200), (0.005, 5)], population=60, generations=200
    ),
    "seasons": Reference(seasons, lambda p: [(1, 90), (-7, 7)], population=80),
    "shipments": Reference(
        shipments, lambda p: [(1, 30), (5, 2000)], whole=(0,), least=least_cost_of_shipments
    ),
    "whole-harvest": Reference(
        whole_harvest, lambda p: [(0, 100)] * 3 + [(0.0001, 1000)], completed=rest_of_harvest
    ),
    "whole-pallets": Reference(
        whole_pallets, lambda p: [(1, 25)] * 4, whole=(0, 1, 2, 3), least=least_cost_of_pallets
    ),
    "wide-ranges": Reference(
        wide_ranges,
        lambda p: [(0.01, 10000), (1e-6, 100), (0, 1e7), (0, 1e6)],
        completed=best_price_and_adverts,
        population=50,
    ),
}
