"""Formulas as data: what they mean, and what they refuse."""

import copy
import pickle
from contextlib import suppress
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import accjax
from accjax import InputError
from accjax.model import applied
from accjax.scenario import choices_in, in_numpy
from accjax.scenario.formulas import formula_for

BASE = accjax.example(1).replace(formulation="consistent")
TWISTED = BASE.replace(
    own={"advertising": 100, "reach": 0.05, "µ": -2},
    formulas={
        "a": "a × (1 + advertising)^reach",
        "overhead": "advertising",
        "deterioration": "θ * exp(µ * age)\n + 0",
    },
    choose={"advertising": [0, 20000], "k_l": (0, 1.5)},
    max_price=70,
)
SEEDED = {"derandomize": True, "deadline": None, "database": None}
U, V = np.array([-1.5, 0.0, 0.3, 2.0, 7.0]), np.array([0.5, 0.0, -0.7, 2.0, 1e-3])


def value_of(text, u=U, v=V):
    return in_numpy(formula_for("overhead", text, ("u", "v")).tree, {"u": u, "v": v}.get)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u^2", -9),
        ("2^u^2", 512),
        ("2*u^2 + 1", 19),
        ("2**-1", 0.5),
        ("u − v × 2", -1),
        ("u² + v⁻¹ ÷ 2", 9.25),
        ("12 / u / v - 1 - 1", 0),
        ("(u > v) + (u ≥ 3) - (u == v)", 2),
        ("1 < v < u", 1),
        ("1 < u < v", 0),
        ("where(v - 2, 5, 7)", 7),
        ("where(u>1,2,3)", 2),
        ("max(u, v, 4) + min(0,5)", 4),
        ("min(1,2,3) + max(-1,20,3.5,4)", 21),
        ("floor(u / v) + 10 * ceil(u / v) + floor(-0.5)", 20),
        ("sin(pi / 6) + cos(pi)", -0.5),
        ("u > 1 and v > 2 or u == 3 and (v)", 1),
        ("u > 1 and (v > 2 or u == 4)", 0),
        ("min(u, inf) + 007 + 1E−1", 10.1),
    ],
)
def test_a_formula_reads_as_in_a_paper(text, expected):
    assert value_of(text, 3.0, 2.0) == pytest.approx(expected, rel=1e-15)


BINARY = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "<": np.less}
BINARY |= {">=": np.greater_equal, "==": np.equal, "×": np.multiply}
CALLS = {"exp": (np.exp, 1), "log": (np.log, 1), "sqrt": (np.sqrt, 1), "abs": (np.abs, 1)}
CALLS |= {"min": (np.minimum, 2), "max": (np.maximum, 2), "where": (np.where, 3)}


def random_formula(rng, depth):
    """Its text, and its values by NumPy."""
    kind = rng.integers(5) if depth else 0
    if kind == 0:
        number = round(rng.uniform(0, 3), rng.integers(3))
        return [("u", U), ("v", V), (str(number), np.full(5, number))][rng.integers(3)]
    texts, values = zip(*(random_formula(rng, depth - 1) for _ in range(3)), strict=True)
    if kind == 1:
        name = rng.choice([*CALLS])
        function, count = CALLS[name]
        return f"{name}({', '.join(texts[:count])})", function(*values[:count])
    if kind == 2:
        return f"(-({texts[0]} + u){rng.choice(['^', '**'])}v)", -np.power(values[0] + U, V)
    sign = rng.choice([*BINARY])
    return f"({texts[0]} {sign} {texts[1]})", BINARY[sign](*values[:2]).astype(float)


def test_random_formulas_agree_with_numpy():
    rng = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        cases = [random_formula(rng, 4) for _ in range(300)]
    for text, expected in cases:
        assert_allclose(np.broadcast_to(value_of(text), 5), expected, rtol=1e-13, err_msg=text)
    p = BASE.replace(own={"u": 0, "v": 0}).parameters
    formulas = [formula_for("overhead", text, ("u", "v")) for text, _ in cases[:40]]
    with jax.enable_x64(True):
        found = jax.jit(lambda p: [formula(p) for formula in formulas])(p.replace(u=U, v=V))
    for values, (text, expected) in zip(found, cases, strict=False):
        assert_allclose(np.broadcast_to(values, 5), expected, rtol=1e-10, err_msg=text)


PIECES = [*"uv()(),,+-*/^<>=!²⁻×−. 0129eλ_'[\0\n", "**", "exp(", "where(", "max(", "lambda", " if "]


@settings(max_examples=300, **SEEDED)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_a_formula_or_an_input_error(text):
    with suppress(InputError):
        formula = formula_for("overhead", text, ("u", "v"))
        assert np.asarray(in_numpy(formula.tree, lambda name: 1.5)).dtype == float


@pytest.mark.parametrize(
    ("text", "character", "advice"),
    [
        ("2x", 2, "write 2*x"),
        ("a * 0,5", 6, "write 0.5"),
        ("exp(0,5 * a)", 6, "write 0.5"),
        ("log(8,2)", 1, "log takes one value, but is given 2. For another base"),
        ("log(a, 10)", 1, "log(value) / log(base)"),
        ("sqrt(8,3)", 7, "sqrt takes one value, but is given 2."),
        ("where(a,1,2,3)", 10, "where takes a condition and two values, but is given 4."),
        ("max(a, 1,000)", 9, "or 1000 for thousands"),
        ("max(a,1,5)", 8, "write 1.5"),
        ("min(0,5, 2)", 6, "write 0.5"),
        ("min(1,000,2)", 6, "or 1000 for thousands"),
        ("1 + unit_cots", 5, "Did you mean 'unit_cost'"),
        ("expp(a)", 1, "Did you mean 'exp'"),
        ("log10(a)", 1, "log(...) / log(10)"),
        ("1 + LOG2(a)", 5, "log(...) / log(2)"),
        ("c(1 + a)", 1, "write c*(...)"),
        ("(1 + a", 1, "never closed"),
        ("a *", 3, "must follow"),
        ("where(a, 1)", 1, "a condition and two values"),
        ("a * price", 5, "Only the formula for demand"),
        ("profit / 2", 1, "is a result"),
        ("__import__('os').getcwd()", 12, "not allowed"),
        ("a.real", 2, "not allowed"),
        ("integral(a, t, 0, 1)", 1, "Only a model file"),
        ("a and", 3, "must follow"),
        ("9^9^9", 1, "too large"),
        ("a^a^a^a^a", 7, "3 powers at most"),
        ("(" * 400 + "a" + ")" * 400, 61, "nested more than 60"),
        ("-" * 999 + "a", 62, "nested more than 60"),
        ("a+" * 10**5, 1001, "longer than 1,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_slip_is_pointed_at(text, character, advice):
    with pytest.raises(InputError) as caught:
        BASE.replace(formulas={"overhead": text})
    assert f"formula for overhead, at character {character}:" in str(caught.value)
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        *(
            ({"own": {name: 1}}, "already")
            for name in ("c", "λ", "T", "unit_cost", "Profit", "price", "age", "exp", "replace")
        ),
        *(({"own": {name: 1}}, "cannot name") for name in ("2x", "a b", "_x", "../x", "x²", 3)),
        ({"own": {"z": np.nan}}, "z is nan, but must be finite"),
        ({"own": {"z": 1, "Z": 2}}, "only by case"),
        ({"own": ["z"]}, "must be such as"),
        ({"formulas": {"cash_share": "0"}}, "remainder"),
        ({"formulas": {"a": "1", "demand_scale": "2"}}, "given twice"),
        ({"formulas": {"c": "c - 40"}}, 'By the formula unit_cost = "c - 40", unit_cost is -10'),
        ({"formulas": {"fixed_price": "0 * c"}}, "fixed_price is nan"),
        ({"formulas": {"c": "fixed_price / 2"}}, "which is not set"),
        ({"choose": {"c": (1, np.inf)}}, "must be finite"),
        ({"choose": {"c": (2, 1)}}, "must come first"),
        ({"choose": {"c": 2}}, "two bounds"),
        ({"choose": {"price": (1, 2)}}, "min_price and max_price"),
        ({"choose": dict.fromkeys("achoxbB", (1, 2))}, "6 is the most"),
        ({"min_price": 80, "max_price": 70}, "above max_price"),
        ({"max_price": 20}, "below unit_cost"),
        ({"carbon_sale_price": 1}, "above carbon_price"),
        ({"formulation": "paper", "freshness": "constant"}, 'formulation = "consistent"'),
    ],
    ids=str,
)
def test_a_bad_table_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        BASE.replace(**changes)


def test_a_scenario_keeps_its_tables():
    accjax.save_scenario(TWISTED, "twisted.toml")
    reordered = TWISTED.replace(own=dict(reversed(TWISTED.own.items())))
    for same in (
        accjax.load_scenario("twisted.toml"),
        accjax.Scenario(**TWISTED.to_dict()),
        eval(repr(TWISTED), {"Scenario": accjax.Scenario}),
        pickle.loads(pickle.dumps(TWISTED)),
        copy.deepcopy(TWISTED),
        reordered,
    ):
        assert (same, hash(same)) == (TWISTED, hash(TWISTED))
    assert TWISTED.replace(reach=0.1).own["reach"] == 0.1
    assert TWISTED.replace(reach=0.1) != TWISTED != TWISTED.replace(choose={})
    assert choices_in(TWISTED.replace(reach=0.1, max_price=80)) == choices_in(TWISTED)
    assert "deterioration" not in TWISTED.replace(deterioration="expiration").formulas


@pytest.mark.parametrize("name", ["floor", "ceil", "sin", "pi", "and", "or", "sum", "root"])
def test_an_own_parameter_keeps_a_name_that_formulas_gained_later(name):
    twisted = BASE.replace(own={name: 2.5}, formulas={"overhead": f"{name} + floor(2 * {name})"})
    assert applied(twisted.parameters).overhead == 7.5


def test_defaults_leave_no_trace():
    spelled_out = BASE.replace(
        overhead=0, max_price=np.inf, freshness="linear", shortages="none", own={}, choose=None
    )
    assert spelled_out.to_dict() == BASE.to_dict()
    assert len(BASE.to_dict()) == 25
    assert len(jax.tree.leaves(spelled_out.replace(impatience=2).parameters)) == 22
    p = BASE.parameters
    assert ("max_price" in p, p.max_price) == (False, np.inf)
    assert "max_price" in p.replace(max_price=70)
    assert p.replace(carbon_price=3).carbon_sale_price == 3


def test_formulas_read_the_values_as_given():
    swapped = BASE.replace(formulas={"c": "h", "h": "c", "c_e": "1", "carbon_sale_price": "c_e"})
    p = applied(swapped.parameters)
    assert [p.unit_cost, p.holding_cost, p.carbon_price] == [5, 30, 1]
    assert p.carbon_sale_price == pytest.approx(0.2)


def test_the_branch_not_taken_leaves_derivatives_alone():
    p = BASE.replace(own={"z": 1}, formulas={"overhead": "where(z > 0, sqrt(z), -z)"}).parameters
    slope = jax.grad(lambda z: applied(p.replace(z=z)).overhead)
    assert [slope(-1.0), slope(4.0)] == [-1, 0.25]


def test_a_file_may_be_typed_loosely():
    accjax.save_scenario(BASE, "loose.toml")
    tables = '''
[Own]
A = $500
delay = 73 days
credit_days = 30
[formulas]
θ = 2*exp(−A/400)
demand = """
  a * exp(-λ * S)
  * (S >= 0)"""
[choose]
Shelf life (days) = [73, 146]
A = 0:1000
'''
    Path("loose.toml").write_text(Path("loose.toml").read_text("utf-8") + tables, "utf-8")
    loaded = accjax.load_scenario("loose.toml")
    assert loaded.own == {"A": 500, "delay": 0.2, "credit_days": 30}
    assert loaded.choose == {"shelf_life": (0.2, 0.4), "A": (0, 1000)}
    assert [*loaded.formulas] == ["deterioration_rate", "demand"]
    assert loaded.demand_scale == 3000


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('[formulas]\noverhead = "2x"', "write 2*x"),
        ('[formula]\noverhead = "2*x"', "meant as [formulas]"),
        ('[own]\ncredit_days = "30 days"', "its name says days"),
        ("[own]\nunit_cost = 3", "already a built-in name"),
        ("[choose]\nk_l = 0.3", "two bounds"),
    ],
)
def test_a_bad_file_exits_with_2(cli, lines, message):
    accjax.save_scenario(BASE, "bad.toml")
    Path("bad.toml").write_text(f"{Path('bad.toml').read_text('utf-8')}{lines}\n", "utf-8")
    run = cli("solve", "bad.toml")
    assert (run.code, "bad.toml" in run.err, message in run.err) == (2, True, True), run.err
