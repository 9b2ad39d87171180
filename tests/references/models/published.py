"""The models of tests/data/models, with their integrals and differential equations worked out."""

import numpy as np

from tests.references.models.evolution import Reference


def second_remainder(z):
    """(exp(z) - 1 - z) / z², which a series gives where the formula would cancel."""
    series = 1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z / 720)))
    with np.errstate(all="ignore"):
        return np.where(np.abs(z) < 0.01, series, (np.expm1(z) - z) / z**2)


def gauss(function, start, end, count=8):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    half = (end - start) / 2
    return half * sum(
        w * function(start + half * (1 + t)) for t, w in zip(nodes, weights, strict=True)
    )


def all_units_discount(p, T):
    Q = p.D * T
    c = np.select([Q >= 800, Q >= 400], [0.68, 0.72], 0.75)
    return c * p.D + p.K / T + p.i * c * Q / 2


def _chang_tseng_terms(p, T):
    """PTP·T = f·(S·income - outlay) - fixed, where f is the demand at price S."""
    k_u, k_l, ρ = p.k_u, p.k_l, p.ρ

    def d(t):
        return np.exp(-p.γ * t)

    def sold(u, w):
        return (w - u) * (1 - (u + w) / (2 * p.x))

    def annuity(u, w):
        return -d(u) * np.expm1(-p.γ * (w - u)) / p.γ

    def owed(u, w):
        return gauss(lambda t: d(t) * sold(t, w), u, w, 6)

    def taken(u, w):
        return sold(u, w) * annuity(u, w) - owed(u, w)

    # The order of the two integrals of the stock held is exchanged.
    both = p.θ + p.γ
    Q = gauss(lambda v: (1 - v / p.x) * np.exp(p.θ * v), 0, T, 6)
    takings = gauss(lambda v: (1 - v / p.x) * d(v), 0, T, 6)
    held, N, late = (Q - takings) / both, sold(0, T), owed(k_l, T + k_l)
    regimes = [k_l > k_u, k_u <= T, T + k_l >= k_u]
    after_credit, after_cycle = owed(k_u, T + k_l), (1 - ρ) * owed(k_u, T)
    unpaid = [
        ρ * (N * annuity(k_u, k_l) + late) + after_cycle,
        ρ * after_credit + after_cycle,
        ρ * after_credit,
    ]
    cash = (1 - ρ) * (owed(0, T) + N * annuity(T, k_u))
    early, on_credit = (1 - ρ) * taken(0, k_u), ρ * taken(k_l, k_u)
    all_early = ρ * (late + N * annuity(T + k_l, k_u)) + cash
    banked = np.select(regimes, [early, on_credit + early, on_credit + cash], all_early)
    f2 = 1 - p.f1 - p.f3
    charged = p.f1 * (Q * annuity(-p.t0, k_l) + late) + f2 * (Q * annuity(0, k_l) + late)
    charged += p.f3 * np.select(regimes, unpaid, 0)
    income = (ρ * d(k_l) + 1 - ρ) * takings + p.f3 * p.I_e * banked
    outlay = (p.f1 * d(-p.t0) + f2 + p.f3 * d(k_u)) * p.c * Q + p.c * p.I_p * charged
    outlay += p.h * held + p.c_e * (p.b * Q + p.h_e * held)
    return income, outlay, (p.o + p.c_e * p.o_e) * d(-p.t0) - p.c_e * p.B * T


def chang_tseng(p, S, T):
    income, outlay, fixed = _chang_tseng_terms(p, T)
    return -(p.a * np.exp(-p.λ * S) * (S * income - outlay) - fixed) / T


def chang_tseng_price(p, S, T):
    income, outlay, _ = _chang_tseng_terms(p, T)
    return np.where(income > 0, outlay / income + 1 / p.λ, S), T


def finite_horizon(p, n):
    T = p.H / n
    # Each cycle's cost is linear in the demand at its start, apart from the discount.

    def cycle(demand):
        def bought(s):
            return gauss(lambda t: (demand + p.growth * t) * np.exp(p.θ * (t - s)), s, T, 14)

        return p.K + p.c * bought(0) + p.h * gauss(lambda s: np.exp(-p.r * s) * bought(s), 0, T, 14)

    first, rise = cycle(p.D0), cycle(p.D0 + p.growth * T) - cycle(p.D0)
    return sum(np.where(i < n, np.exp(-p.r * i * T) * (first + i * rise), 0) for i in range(60))


def g06(p, x, y):
    slacks = [((x - 5) ** 2 + (y - 5) ** 2) / 100 - 1, 1 - ((x - 6) ** 2 + (y - 5) ** 2) / 82.81]
    return (x - 10) ** 3 + (y - 20) ** 3, slacks


def hasan(p, T, G):
    R = 5 * G - G**2 / 2
    D = 36 + 10 * R
    return (
        -(p.p - p.c) * D + (p.h / 2 + 0.1 * p.tax) * D * T + (p.tax * (48.27 / T - R) + G + p.K) / T
    )


def markdown(p, p1, p2, t1, T):
    """A unit sold at age t costs what was bought for it, and its keep until then."""

    def gain(price, start, end):
        end = np.maximum(np.minimum(end, p.x * (1 - price / p.top)), start)

        # In v = log(x - t), the pole of the demand at t = x is gone.
        def margin(v):
            t = p.x - np.exp(v)
            growth = np.expm1(p.θ * t)
            cost = p.c * (1 + growth) + p.h * growth / p.θ
            return p.a * (p.x - t - price * p.x / p.top) * (price - cost)

        return gauss(margin, np.log(p.x - end), np.log(p.x - start), 10)

    profit = (gain(p1, 0, np.minimum(t1, T)) + gain(p2, np.minimum(t1, T), T) - p.K) / T
    return -profit, [(T - t1) / 13]


def markdown_in_shares(p, p1, p2, t1, T):
    """The cut comes well within the cycle, and is a cut. That leaves no plateau to get lost on."""
    share = (p2 - p.c) / (p.top - p.c)
    return p1, p.c + share * (p1 - p.c), T * (0.02 + 0.96 * t1 / 13), T


def power_of_stock(p, T):
    power = 1 / (1 - p.β)
    Q = (p.α * (1 - p.β) * T) ** power
    return -((p.p - p.c) * Q - p.K - p.h * Q * T / (power + 1)) / T


def pressure_vessel(p, m, n, R, L):
    shell, head = m / 16, n / 16
    cost = 0.6224 * shell * R * L + 1.7781 * head * R**2 + shell**2 * (3.1661 * L + 19.84 * R)
    room = np.pi * R**2 * (L + 4 / 3 * R)
    return cost, [shell / (0.0193 * R) - 1, head / (0.00954 * R) - 1, room / p.volume - 1]


def thinnest_vessel(p, m, n, R, L):
    length = p.volume / (np.pi * R**2) - 4 / 3 * R
    return np.ceil(16 * 0.0193 * R), np.ceil(16 * 0.00954 * R), R, length


def shared_storage(p, y1, y2, y3):
    cost = 20 / y1 + 0.15 * y1 + 20 / y2 + 0.05 * y2 + 60 / y3 + 0.1 * y3
    return cost, [1 - (y1 + y2 + y3) / p.area]


def sicilia(p, x, T):
    """In v = u^(1/n) the net stock is piecewise linear, and du = n·v^(n-1)·dv."""

    def area(constant, slope, start, end):
        def primitive(v):
            return v**p.n * (constant + slope * v * p.n / (p.n + 1))

        return primitive(end) - primitive(start)

    filled, peak, empty = x / (p.α - 1), 1 / p.α, 1 - x
    stock = area(-x, p.α - 1, filled, peak) + area(1 - x, -1, peak, empty)
    backlog = -area(-x, p.α - 1, 0, filled) - area(1 - x, -1, empty, 1)
    return p.A / T + p.r * T * (p.h * stock + p.w * backlog)


def soni_patel(p, m, s, T):
    D, defects = p.a * s**-2.5, p.p
    c = 1 + 1.2e4 / D + 1.875e-5 * D
    X = p.v * (0.2 + 0.3 * defects + 0.1 * (7 / 576 + defects**2))
    Y = 0.14 * ((2 - m) * 0.8 / (1 - defects) + m - 1)
    lead = p.M - p.N
    earned = np.select([lead <= 0, lead <= T], [0, lead**2 / (2 * T)], lead - T / 2)
    paid = np.select([lead <= 0, lead <= T], [T / 2 - lead, (T - lead) ** 2 / (2 * T)], 0)
    upkeep = ((X + c * Y) * T / 2 + 0.8 * defects + 0.04 * p.v * p.M + 0.05) / (1 - defects)
    margin = (s - c) * (1 - 2 * defects) / (1 - defects) + 0.08 * s * earned - 0.12 * p.v * paid
    return (1000 / m + 200) / T - D * (margin - upkeep)


def stock_on_display(p, price, T, E):
    """The stock is a power series in the share of the cycle that is left. No term is negative."""
    scale = p.a * np.exp(-p.λ * price) * T
    level, rise = scale * (1 - T / p.x), scale * T / p.x
    rate, rate_rise = p.β * level + p.θ * T, p.β * rise
    before, term, Q, mean = 0, E, E, E
    for k in range(1, 50):
        source = level if k == 1 else rise if k == 2 else 0
        before, term = term, (source + rate * term + rate_rise * before) / k
        Q, mean = Q + term, mean + term / (k + 1)
    sales = Q - E - p.θ * mean * T
    profit = (price * sales + p.salvage * E - p.c * Q - p.K - p.h * mean * T) / T
    return -profit, [1 - Q / p.W]


def two_warehouses(p, Q):
    t1 = np.log1p(p.θ_r * (Q - p.W) / p.D) / p.θ_r
    T = t1 + np.log1p(p.θ_o * p.W * np.exp(-p.θ_o * t1) / p.D) / p.θ_o
    # What is not sold has decayed, in proportion to the stock held.
    rented, own = (Q - p.W - p.D * t1) / p.θ_r, (p.W - p.D * (T - t1)) / p.θ_o
    cost = (p.K + p.c * Q + p.h_r * rented + p.h_o * own) / T
    return np.where((t1 <= 10) & (T <= 12), cost, np.nan)


def yang(p, θ, T):
    held = (p.D0 - p.β * θ) * T**2 * second_remainder(θ * T)
    return (p.A + (p.h + p.c * θ + p.h0 * (1 - θ) ** p.α) * held) / T


PUBLISHED = {
    "all-units-discount": Reference(all_units_discount, lambda p: [(0.001, 10)]),
    "chang-tseng-2024": Reference(
        chang_tseng,
        lambda p: [(p.c, 300), (0.001, p.x)],
        completed=chang_tseng_price,
        population=16,
        generations=50,
    ),
    "finite-horizon": Reference(
        finite_horizon,
        lambda p: [(1, 60)],
        whole=(0,),
        least=lambda p: finite_horizon(p, np.arange(1.0, 61)).min(axis=1),
    ),
    "g06": Reference(g06, lambda p: [(13, 100), (0, 100)], generations=600),
    "hasan-2021": Reference(hasan, lambda p: [(0.01, 20), (0, 10)]),
    "markdown": Reference(
        markdown,
        lambda p: [(p.c, p.top), (p.c, p.top), (0, 13), (0.5, 13)],
        # A cycle that passes the age x meets a pole of the demand, and has no finite profit.
        factors=(("x", 0.95, 3),),
        completed=markdown_in_shares,
        generations=300,
    ),
    "power-of-stock": Reference(power_of_stock, lambda p: [(0.01, 10)]),
    "pressure-vessel": Reference(
        pressure_vessel,
        lambda p: [(1, 99), (1, 99), (10, 200), (10, 200)],
        whole=(0, 1),
        completed=thinnest_vessel,
        population=60,
    ),
    "shared-storage": Reference(shared_storage, lambda p: [(0.1, 100)] * 3, generations=300),
    "sicilia-2014": Reference(sicilia, lambda p: [(0, 1 - 1 / p.α), (0.01, 5)]),
    "soni-patel-2012": Reference(
        soni_patel, lambda p: [(1, 40), (2, 20), (0.005, 1)], whole=(0,), population=50
    ),
    "stock-on-display": Reference(
        stock_on_display, lambda p: [(p.c, 80), (0.001, p.x), (0, p.W)], generations=250
    ),
    "two-warehouses": Reference(two_warehouses, lambda p: [(p.W, 5000)]),
    "yang-2020": Reference(yang, lambda p: [(0, 1), (0.01, 2)]),
}
