"""Small programs whose optima are known: where the best lies, and why a search may fail."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import accjax
from accjax.model import program_of
from accjax.scenario import SearchCause, Status
from accjax.solver import at_decision, optimum_derivatives_of, optimum_of
from tests.helpers.lanes import in_lanes
from tests.references.models.variants import path_of


def whole(low, high):
    return {"from": low, "to": high, "whole": True}


def computed(function, model, **changes):
    """A function of the program and the parameters, with the cells last in each result."""
    names, program = [*model.parameters, "unused"], program_of(model)

    def of_cell(*values):
        return function(program, dict(zip(names[:-1], values, strict=False)))

    inputs = {**model.parameters, "unused": 0, **changes}.values()
    found = in_lanes(of_cell, *(np.array(values, float, ndmin=1) for values in inputs))
    return found if changes else {name: value[..., 0] for name, value in found.items()}


def least(objective, decisions, *constraints, function=optimum_of, **parameters):
    model = accjax.Model(
        minimize=objective,
        decisions=decisions,
        constraints={f"c{place}": text for place, text in enumerate(constraints)},
        parameters={name: np.ravel(value)[0].item() for name, value in parameters.items()},
    )
    return computed(function, model, **{k: v for k, v in parameters.items() if np.ndim(v)})


X, XY = {"x": [0, 10]}, {"x": [0, 10], "y": [0, 10]}
KNOWN = {
    "a kink of two decisions": ("abs(x - 2 * y) + (x - 3)^2 + (y - 1)^2", XY, [], 0.2, [2.8, 1.4]),
    "an open side on a bound": ("where(x > 0, -5, 0) + x", X, [], -5, [0]),
    "an open side on a constraint": (
        "where(x + y < 4, -5, 0) - x - 2 * y",
        XY,
        ["x + y <= 4"],
        -13,
        [0, 4],
    ),
    "fixed costs and an equality": (
        "where(x > 0, 9, 0) + x + where(y > 0, 2, 0) + 3 * y",
        XY,
        ["x + y == 1"],
        5,
        [0, 1],
    ),
    "fifty ripples": ("1 / x + x + 0.01 * (1 - cos(100 * pi * x))", {"x": [0.01, 10]}, [], 2, [1]),
    "an open side": ("where(x < 3, -x, x)", X, [], -3, [3]),
    "a case too narrow for any sample": (
        "(x - 1)^2 - where(x * y > 49.999 and x * y < 50.001 and y < 7, 60, 0)",
        XY,
        [],
        (49.999 / 7 - 1) ** 2 - 60,
        [49.999 / 7, 7],
    ),
    "a case of one point": (
        "100 * ceil(x / 4) - where(x >= 4, 50, 0) + (x - 1)^2",
        {"x": [1, 10]},
        [],
        59,
        [4],
    ),
    "a break at the very limit": (
        "x - where(3 * x >= 7, 5, 0)",
        X,
        ["3 * x <= 7"],
        7 / 3 - 5,
        [7 / 3],
    ),
    "a fixed cost of anything above 0": ("where(x == 0, 0, 5) + (x - 2)^2", X, [], 4, [0]),
    "the thousandth step": (
        "(x - 1000.3)^2 / 1e4 + ceil(x) - x + 1",
        {"x": [1, 5000]},
        [],
        1 + 0.09e-4,
        [1000],
    ),
    "an infinite slope on a bound": ("x^0.3 + (y - 2 - x)^2", XY, [], 0, [0, 2]),
    "a start away from an infinite slope": ("x - 0.002 * sqrt(x)", X, [], -1e-6, [1e-6]),
    "an island of values": ("(x - 7.2)^2 - log(0.01 - (x - 7.2)^2)", X, [], math.log(100), [7.2]),
    "a saddle at the centre": (
        "x^2 - y^2 + y^4 + 0 * x",
        {"x": [-1, 1], "y": [0, 1]},
        [],
        -0.25,
        [0, 0.5**0.5],
    ),
    "a curved valley": (
        "100 * (y - x^2)^2 + (1 - x)^2",
        {"x": [-5, 5], "y": [-5, 30]},
        [],
        0,
        [1, 1],
    ),
    "a circle": ("x + y", {"x": [-2, 2], "y": [-2, 2]}, ["x^2 + y^2 == 2"], -2, [-1, -1]),
    "constraints that repeat": (
        "-x - 2 * y",
        XY,
        ["x + y <= 4", "2 * x + 2 * y <= 8", "y <= 3"],
        -7,
        [1, 3],
    ),
    "a range of one point": ("(x - y)^2 + x", {"x": [2, 2], "y": [0, 10]}, [], 2, [2, 2]),
    "a distant whole number": (
        "3e9 / n + 7 * n",
        {"n": whole(1, 1e6)},
        [],
        3e9 / 20702 + 7 * 20702,
        [20702],
    ),
    "whole numbers in an equality": (
        "m + n",
        {"m": whole(0, 200), "n": whole(0, 200)},
        ["17 * m + 29 * n == 1000"],
        44,
        [23, 21],
    ),
    "a whole number without a slope": (
        "(-1)^n + (n - 6.2)^2 + (x - n)^2",
        {"n": whole(1, 30)} | X,
        [],
        -0.36,
        [7, 7],
    ),
    "a large objective": ("1e15 + 1e12 * (x - 3)^2", X, [], 1e15, [3]),
    "a small objective": ("1e-20 * (1 + (x - 3)^2)", X, [], 1e-20, [3]),
    "a kink in a function": (
        lambda v: (
            jnp.interp(v.x * v.y, jnp.array([0, 6, 100.0]), jnp.array([9, 0, 99.0]))
            + (v.x - 2) ** 2
        ),
        XY,
        [],
        0,
        [2, 3],
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_best_is_found(name):
    objective, decisions, constraints, cost, best = KNOWN[name]
    found = least(objective, decisions, *constraints)
    assert SearchCause(found["cause"]) == SearchCause.NONE
    assert_allclose(found["objective"], cost, rtol=1e-9, atol=0 if cost else 1e-11)
    assert_allclose(found["decisions"], best, rtol=1e-7, atol=1e-10)


def test_an_optimum_stays_on_its_side_of_a_jump():
    limits = np.linspace(1, 9, 200)
    (closed,) = least("x - where(0.7 * x >= 0.7 * a, 20, 0)", X, a=limits)["decisions"]
    (opened,) = least("where(0.7 * x < 0.7 * a, -x, x)", X, a=limits)["decisions"]
    assert (0.7 * closed >= 0.7 * limits).all()
    assert (0.7 * opened < 0.7 * limits).all()
    assert_allclose([closed, opened], [limits, limits], rtol=1e-12)


FAILURES = {
    "no value": ("log(x - 20)", X, [], SearchCause.NO_VALUE),
    "conflict": ("x", XY, ["x + y >= 5", "x^2 + y^2 <= 12"], SearchCause.CONSTRAINTS_CONFLICT),
    "no whole solution": (
        "n",
        {"n": whole(0, 50)},
        ["2 * n == 7"],
        SearchCause.CONSTRAINTS_CONFLICT,
    ),
    "an integral that diverges": (
        "x - integral(1 / abs(t - 3.3), t, 0, x)",
        X,
        [],
        SearchCause.EDGE_OF_VALUES,
    ),
    "a pole": ("-1 / x", X, [], SearchCause.EDGE_OF_VALUES),
    "an edge": ("x + sqrt(x - 3.3)", X, [], SearchCause.EDGE_OF_VALUES),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failure_has_its_cause(name):
    objective, decisions, constraints, cause = FAILURES[name]
    found = least(objective, decisions, *constraints)
    assert (SearchCause(found["cause"]), found["status"]) == (cause, cause.status)
    assert np.isnan(found["objective"])


def test_a_range_follows_the_parameters_and_may_be_empty_or_endless():
    found = least("x", {"x": ["1 / a", 5]}, a=[1, 0.5, 0.1, 0])
    assert_allclose(found["objective"], [1, 2, np.nan, np.nan])
    assert found["cause"][2:].tolist() == [SearchCause.EMPTY_RANGE, SearchCause.BAD_BOUND]
    assert found["status"][2:].tolist() == [Status.INFEASIBLE, Status.INVALID]


def test_the_report_says_what_holds_the_optimum():
    decisions = XY | {"z": [1, 5], "w": [0, 10]}
    objective = "(x - 5)^2 + (y - 5)^2 + z + max(w - a, 2 * (a - w))"
    found = least(objective, decisions, "x + y <= 4", "x >= 1", a=3)
    assert_allclose(found["decisions"], [2, 2, 1, 3])
    assert_allclose(found["shadow_prices"], [-6, 0])
    assert found["binds"].tolist() == [True, False]
    assert found["on_bound"].tolist() == [0, 0, -1, 0]
    assert found["on_border"].tolist() == [True]
    assert_allclose(found["hessian"], np.diag([2, 2, 0, 0]))
    assert (found["free_directions"], found["is_definite"]) == (1, True)


def test_definiteness_is_that_of_the_lagrangian_in_the_free_directions():
    # The objective is a saddle, and the constraint leaves only the direction that curves up.
    assert least("-x * y", XY, "x + y <= 4")["is_definite"]
    flat = least("(x * y - 6)^2 + 1", {"x": [1, 5], "y": [1, 5]})
    assert flat["objective"] == pytest.approx(1)
    assert not flat["is_definite"]


def with_derivatives(program, parameters):
    return optimum_derivatives_of(program, parameters, list(parameters))


def test_derivatives_follow_a_bound_a_constraint_and_a_jump():
    model = accjax.Model(
        maximize="gain",
        equations="""
        Q = x * y
        gain = where(Q >= q, 50, 0) - x - c * y - (n - 2.2 * c)^2 + u - (v - 9)^2 - (w - 9)^2
        """,
        parameters={"q": 12, "c": 3, "top": 2, "room": 4},
        decisions=XY | {"n": whole(1, 20), "u": [0, "top^2"], "v": [0, 9], "w": [0, 9]},
        constraints={"space": "v + 2 * w <= 4 * room"},
    )
    found = computed(with_derivatives, model)
    # x = sqrt(q·c), y = sqrt(q/c), u = top², and (v, w) is the projection of (9, 9).
    assert_allclose(found["decisions"], [6, 2, 7, 4, 6.8, 4.6])
    expected = [
        [1 / 4, 1, 0, 0],
        [1 / 12, -1 / 3, 0, 0],
        [0, 0, 0, 0],
        [0, 0, 4, 0],
        [0, 0, 0, 0.8],
        [0, 0, 0, 1.6],
    ]
    assert_allclose(found["d:decisions"], expected, atol=1e-9)
    assert_allclose(found["d:value:Q"], [1, 0, 0, 0], atol=1e-9)
    assert_allclose(found["d:objective"], [-0.5, -2 + 4.4 * 0.4, 4, 17.6], atol=1e-9)
    assert_allclose(found["shadow_prices"], [4.4])


@pytest.mark.parametrize("name", ["stock-on-display", "yang-2020"])
def test_derivatives_agree_with_differences_of_optima(name):
    model = accjax.load_scenario(path_of(name))
    if name == "yang-2020":
        # The best θ is then 1, where (1 - θ)^α has an infinite slope.
        model = model.replace(**{"α": 0.8, "c": 2})
    given = np.array([*model.parameters.values()])
    steps = 1e-5 * np.diag(given)
    cells = np.concatenate([[given], given + steps, given - steps])
    found = computed(with_derivatives, model, **dict(zip(model.parameters, cells.T, strict=True)))
    for key in ("objective", "decisions", "value:Q"):
        up, down = np.split(found[key][..., 1:], 2, axis=-1)
        size = np.abs(found[key][..., :1])
        assert_allclose(
            found[f"d:{key}"][..., 0] * given / size, (up - down) / 2e-5 / size, atol=2e-5
        )


def test_any_decision_has_its_values_and_feasibility():
    def at_given(program, parameters):
        return at_decision(program, parameters, [parameters["a"], parameters["b"]], True)

    decisions = {"x": [0, 10], "n": whole(1, 5)}
    given = {"a": [2, 4, 11, 2, -1], "b": [3, 3, 1, 2.5, 1]}
    found = least(
        "n * x^3 + sqrt(x) + 0 * a * b", decisions, "x * n <= 11", function=at_given, **given
    )
    assert found["is_feasible"].tolist() == [True, False, False, False, False]
    assert_allclose(found["slacks"][0, :3], [5, -1, 0])
    assert_allclose(found["objective"][[1, 4]], [194, np.nan])
    assert_allclose(found["gradient"][:, 1], [144.25, np.nan])
    assert_allclose(found["hessian"][0, 0, 1], 72 - 1 / 32)
