"""Integrals, differential equations, roots and sums of a model, against mpmath."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from accjax import InputError, Model
from accjax.model import program_of
from accjax.model.calculus._tableaus import DORMAND_PRINCE, GAUSS_5, KRONROD_15
from tests.helpers.lanes import in_lanes, in_xla
from tests.references.calculus_cases import CASES, with_derivatives


def program_for(equations, **parts):
    parts = {"minimize": "f", "decisions": {"x": [0, 1], "y": [0, 1]}} | parts
    with warnings.catch_warnings(action="ignore"):
        return program_of(Model(equations=equations.replace("; ", "\n"), **parts))


def evaluated(program, points, precise=1.0, case=None, backend=in_lanes, derivatives=True):
    """Arrays with the points first."""
    case = case or (np.nan,) * len(program.switches)

    def value(decisions, precise):
        found = program.evaluate({}, tuple(decisions), case, precise > 0)
        return found.objective, {"value": found.objective, "is_accurate": found.is_accurate}

    def gradient(decisions, precise):
        slopes, results = jax.jacfwd(value, has_aux=True)(decisions, precise)
        return slopes, results | {"gradient": slopes}

    def of_cell(x, y, precise):
        if not derivatives:
            return value((x, y), precise)[1]
        hessian, results = jax.jacfwd(gradient, has_aux=True)(jnp.stack([x, y]), precise)
        return results | {"hessian": hessian}

    x, y = np.array(points, float).T.copy()
    found = backend(of_cell, x, y, np.full(len(x), precise))
    return {name: np.moveaxis(values, -1, 0) for name, values in found.items()}


def assert_agrees(name, backend):
    case = CASES[name]
    count = len(case.points)
    levels = np.repeat([1.0, 0.0], count)
    found = evaluated(program_for(case.equations), case.points * 2, levels, backend=backend)
    for place, point in enumerate(case.points):
        value, gradient, hessian = with_derivatives(case.reference, *point)
        assert found["is_accurate"][place], point
        assert found["value"][place] == pytest.approx(value, rel=1e-9, abs=1e-300), point
        assert found["value"][count + place] == pytest.approx(value, rel=3e-4), point
        for key, expected, share in (
            ("gradient", gradient, 1e-8),
            ("hessian", hessian, case.hessian_tolerance),
        ):
            slack = share * (np.abs(expected).max() + abs(value))
            assert_allclose(found[key][place], expected, 0, slack, err_msg=f"{key} at {point}")


@pytest.mark.parametrize("name", CASES)
def test_values_and_derivatives_agree_with_mpmath(name):
    assert_agrees(name, in_lanes)


@pytest.mark.parametrize("name", ["decay that sets in", "the first of many"])
def test_xla_agrees_too(name):
    assert_agrees(name, in_xla)


@pytest.mark.parametrize(("rule", "degree"), [(GAUSS_5, 9), (KRONROD_15, 23), (DORMAND_PRINCE, 7)])
def test_a_rule_is_exact_up_to_its_degree(rule, degree):
    moments = [rule.weights[:, 0] @ rule.nodes**power for power in range(degree + 1)]
    assert_allclose(moments, 1 / np.arange(1, degree + 2), rtol=1e-14)
    assert_allclose(rule.weights[:, 1:].sum(axis=0), 0, atol=1e-14)


@pytest.mark.parametrize(
    ("equations", "good", "bad"),
    [
        ("f = integral(t^y, t, 0, x)", (1, -0.9), [(1, -1), (1, -0.97), (1, -2)]),
        ("f = integral(1 / (t - y), t, 0, x)", (1, 1.001), [(1, 0.3), (1, 1)]),
        ("f = integral(sin(y * t), t, 0, x)", (1, 300), [(1, 1e7)]),
        ("I'(t) = I(t)^2; I(0) = y; f = I(x)", (0.99, 1), [(2, 1)]),
        ("I'(t) = where(I(t) < y, 3, 0) - 1; I(0) = 0; f = I(x)", (1, 3), [(1, 1)]),
        ("I'(t) = -40 * I(t)^y; I(x) = 0; f = I(0)", (1, 0.97), [(1, 0.99)]),
        ("f = root(1 / (t - y) + x, t, 0, 9)", (1, 3), [(0.01, 3)]),
        (
            "A'(t) = y * (1 - A(t)); A(0) = 0; B'(t) = -A(t); B(x) = 0; f = B(0)",
            (2, 1),
            [(10, 3)],
        ),
        ("f = sum(x / i, i, 1, y)", (1, 1000), [(1, 1e9)]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_cannot_be_accurate_is_flagged(equations, good, bad):
    found = evaluated(program_for(equations), [good, *bad], derivatives=False)
    assert np.isfinite(found["value"][0])
    assert found["is_accurate"].tolist() == [True] + [False] * len(bad)


def test_a_root_may_lie_on_an_end_or_not_exist():
    program = program_for("I'(t) = -2 - y * I(t); I(0) = x; f = root(I(t), t, 0, 3)")
    found = evaluated(program, [(0, 0.5), (6, 0), (7, 0), (-1, 0)])
    assert_allclose(found["value"], [0, 3, np.nan, np.nan], rtol=1e-12)
    assert_allclose(found["gradient"][:2], [[0.5, 0], [0.5, -4.5]], rtol=1e-9)
    assert found["is_accurate"].all()


def test_a_branch_that_is_not_taken_spoils_nothing():
    program = program_for(
        "f = where(y > 0, integral(t^(y - 1), t, 0, x) + log(y), integral(exp(t), t, 0, x))"
        " + sqrt(max(y - 1, 0)) + max(y - 1, 0)^1.5 + (2 - x)^(1 - y)"
    )
    found = evaluated(program, [(2, -1)])
    assert found["is_accurate"].all()
    assert_allclose(found["value"], [np.expm1(2)])
    assert_allclose(found["gradient"], [[np.exp(2), 0]])
    assert_allclose(found["hessian"], [[[np.exp(2) + 2, 0], [0, 0]]])


def test_a_range_of_next_to_no_length_is_accurate():
    program = program_for(
        "owed(u, w) = integral(exp(-t) * integral(1 - s, s, t, w), t, u, w)"
        "; f = owed(y, x) + integral(exp(t), t, 0, 1) + integral(log(t), t, 0, x - y)"
    )
    found = evaluated(program, [(0.3, 0.3), (0.3 + 1e-11, 0.3)], derivatives=False)
    assert_allclose(found["value"], np.e - 1, rtol=1e-9)
    assert found["is_accurate"].all()


@pytest.mark.parametrize("precise", [0.0, 1.0])
def test_a_switch_may_lie_exactly_on_an_end(precise):
    program = program_for(
        "D(t) = max(1 - y / (10 * (1 - t / 14)), 0); I'(t) = -D(t) - I(t); I(x) = 0"
        "; f = I(0) + integral(max(cos(t) - 1, 0), t, 0, x)"
    )
    found = evaluated(program, [(1.074, 10), (13, 10), (0.1, 10)], precise, derivatives=False)
    assert_allclose(found["value"], 0, atol=1e-14)
    assert found["is_accurate"].all()


def test_a_break_is_held_on_its_side_of_an_end():
    program = program_for("f = integral(where(t < y, exp(t), 0), t, 0, x)")
    sides = {"x < y": 0.0, "0 < y": 1.0}
    assert {switch.words[1]: switch.may_jump for switch in program.switches} == dict.fromkeys(
        sides, False
    )
    case = tuple(sides[switch.words[1]] for switch in program.switches)
    points = [(1, 0), (1, 1), (1, 1.5), (1, -0.5)]
    found, breaks = evaluated(program, points, case=case), np.array(points)[:, 1]
    assert_allclose(found["value"], np.expm1(breaks))
    assert_allclose(found["gradient"][:, 1], np.exp(breaks))


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        (
            "Q = x * y; c = where(Q >= 4, 1, 2); f = where(c > 1, ceil(Q / 2), abs(x - 1))",
            {("Q >= 4", True), ("ceil(Q / 2)", True), ("x - 1 >= 0", False)},
        ),
        ("f = where(x == 0, 1, y)", {("x >= 0", True), ("x <= 0", True)}),
        ("f = sum(i, i, 1, x / y)", {("floor(x / y)", True)}),
        ("f = sum(where(x > i, y, 0), i, 1, 2)", {("x > 1", True), ("x > 2", True)}),
        (
            "I'(t) = -1; I(x) = 0; Q = I(0); f = integral(where(I(t) > y, 1, 0), t, 0, x)",
            {("Q > y", False), ("0 > y", False)},
        ),
        ("f = integral(max(t, y) * max(x, 2), t, 0, x)", {("x >= 2", False)}),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_search_is_told_each_switch_and_whether_it_jumps(equations, expected):
    assert {(each.words[1], each.may_jump) for each in program_for(equations).switches} == expected


def test_a_whole_number_that_counts_terms_cannot_be_relaxed():
    whole = {"from": 1, "to": 9, "whole": True}
    program = program_for("f = sum(i / m, i, 1, n)", decisions={"m": whole, "n": whole})
    assert [decision.is_count for decision in program.decisions] == [False, True]
    assert program.is_exact


def test_a_switch_that_cannot_be_found_is_refused():
    with pytest.raises(InputError, match="Put the sum around the integral"):
        program_for("f = integral(sum(where(t > i, 1, 0), i, 1, y), t, 0, x)")


def test_switches_that_multiply_with_nesting_are_refused():
    steps = " + ".join(f"(s > {k} * t + x)" for k in range(2, 14))
    with pytest.raises(InputError, match="The most is 64"):
        program_for(f"f = integral(integral({steps}, s, 0, t), t, 0, y)")


def test_the_objective_may_be_a_function():
    program = program_for("area = x * y", minimize=lambda v: jnp.maximum(v.area, v.x) ** 2)
    assert len(program.switches) == 1
    assert_allclose(evaluated(program, [(2, 3), (2, 0.5)])["gradient"], [[36, 24], [4, 0]])
    with pytest.raises(InputError, match="Did you mean 'area'"):
        program_for("area = x * y", minimize=lambda v: v.aera)
    with pytest.raises(InputError, match="returns one number"):
        program_for("", minimize=lambda v: jnp.stack([v.x, v.y]))
