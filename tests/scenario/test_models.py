"""A user's own model as data: what it holds, and what it refuses."""

import copy
import pickle
import random
import re
import warnings

import numpy as np
import pytest

from accjax import InputError, InputWarning, Model
from accjax.scenario import structure_of

EOQ = {
    "minimize": "cost",
    "equations": "cost = K / T + h * T",
    "parameters": {"K": 8, "h": 2},
    "decisions": {"T": [0.1, "K"]},
}


def with_equations(*lines):
    return Model(**EOQ | {"equations": "\n".join(["cost = K / T + h * T", *lines])})


def test_a_model_is_a_value():
    model = Model(**EOQ, constraints={"short": "T <= 3"}, labels={"T": "cycle (years)"})
    for same in (
        Model(**model.to_dict()),
        eval(repr(model), {"Model": Model}),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        model.replace(K=np.float32(8)),
    ):
        assert (same, hash(same)) == (model, hash(model))
    changed = model.replace(K=9)
    assert (changed.parameters["K"], model.parameters["K"]) == (9, 8)
    assert changed != model
    assert structure_of(changed) == structure_of(model)
    with pytest.raises(AttributeError, match="cannot be changed"):
        model.K = 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"k": 1}, "Did you mean 'K'"),
        ({"T": 1}, "T is a decision"),
        ({"cost": 1}, "given by an equation"),
        ({"K": 0.05}, "lower bound must come first"),
        ({"K": np.nan}, "must be finite"),
        ({"K": "30 days"}, r"say under \[units\]"),
    ],
    ids=str,
)
def test_a_bad_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Model(**EOQ).replace(**changes)


def test_equations_come_in_any_order_and_layout():
    model = Model(
        maximise="price",
        equations="""price = status + pi  # the built-in model's names are free
            status = Status
                * lambda   # continued

                * µ
            Status = sum(i, i, 1, 3) * sum
        """,
        parameters={"lambda": 1, "μ": 2, "pi": 3},
        decisions={"sum": {"from": 1, "to": 4, "whole": True}},
    )
    structure = structure_of(model)
    assert structure.order == ("Status", "status", "price")
    assert (structure.maximizes, structure.objective_name) == (True, "price")


@pytest.mark.parametrize(
    ("lines", "line", "character", "advice"),
    [
        (["a = 1 +", "   2 * cots"], 3, 8, "Did you mean 'cost'"),
        (["a = b + 1", "b = 2 * c", "c = a"], 2, 5, "a needs b needs c needs a"),
        (["a = f(1)", "f(x) = x * a"], 2, 4, "a needs a"),
        (["f(x) = 1 + g(x)", "g(x) = f(x - 1)"], 2, 12, "f needs g needs f"),
        (["a = 1", "a = 2"], 3, 1, "defined twice"),
        (["K = 1"], 2, 1, "and as a parameter"),
        (["T = 1"], 2, 1, "and as a decision"),
        (["I'(t) = -I(t)"], 2, 1, "has no condition"),
        (["I(0) = 3"], 2, 3, "add I'(t)"),
        (["I'(t) = -1", "I(T) = 0", "I(0) = K"], 4, 1, "a condition already"),
        (["I'(t) = -I(t - 1)", "I(T) = 0"], 2, 10, "only at its variable"),
        (["I'(t) = -I(t)", "I(T) = Q", "Q = I(0)"], 2, 8, "I needs Q needs I"),
        (["I'(t) = J(t)", "J'(t) = I(t)", "I(0) = 1", "J(T) = 1"], 2, 1, "at one point"),
        (["I'(t) = -θ * I", "I(T) = 0", "θ = 1"], 2, 14, "Write I(...)"),
        (["dI/dt = -1"], 2, 1, "as I'(t)"),
        (["I''(t) = -1"], 2, 1, "Only first derivatives"),
        (["f(x, y) = x * y", "a = 2 * f(1)"], 3, 9, "f takes 2 values, but is given 1"),
        (["a = integral(t, 0, T)"], 2, 5, "takes four values"),
        (["a = integral(t, 0, T, t)"], 2, 17, "name of a variable"),
        (["a = integral(t, t, 0, t)"], 2, 23, "Unknown name 't'"),
        (["a = integral(t, t, 0, inf)"], 2, 23, "must be finite"),
        (["a = h(1 + T)"], 2, 5, "write h*(...)"),
        (["a = 2", "+ 3"], 3, 1, "indent it"),
        (["T <= 3"], 2, 1, "under [constraints]"),
        (["a + b = 3"], 2, 1, "One name must stand alone"),
        (["exp(x) = x"], 2, 1, "built-in function"),
        (["a = __import__('os')"], 2, 16, "not allowed"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_error_points_at_its_place(lines, line, character, advice):
    with pytest.raises(InputError, match=re.escape(advice)) as caught:
        with_equations(*lines)
    assert str(caught.value).startswith(f"equations, line {line}, character {character}:")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"maximize": "cost"}, "has maximize and minimize"),
        ({"minimize": None}, "but has none"),
        ({"minimize": "cots"}, "minimize, character 1: Unknown name"),
        ({"decisions": {}}, "at least one"),
        ({"decisions": {f"x{n}": [0, 1] for n in range(9)}}, "8 is the most"),
        ({"decisions": {"T": 3}}, "two bounds"),
        ({"decisions": {"T": [0, "1 / (h - 2)"]}}, "must be finite"),
        ({"decisions": {"T": [0, "cost"]}}, "only parameters"),
        ({"decisions": {"T": {"from": 1.2, "to": 1.8, "whole": True}}}, "no whole number"),
        ({"decisions": {"T": {"low": 1, "high": 2}}}, "from = 1"),
        ({"parameters": {"K": 8, "h": 2, "T": 1}}, "a parameter too"),
        ({"parameters": {"K": 8, "h": True}}, "parameters, h: True is not a plain number"),
        ({"parameters": {"K": 8, "h": 2, "a b": 1}}, "cannot be a name"),
        ({"constraints": {"c": "T < 3"}}, "Write <=, >= or =="),
        ({"constraints": {"c": "1 <= T <= 3"}}, "several constraints"),
        ({"constraints": {"c": "T - 3"}}, "one comparison"),
        ({"labels": {"cots": "cost ($)"}}, "Did you mean 'cost'"),
    ],
    ids=str,
)
def test_a_bad_part_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        Model(**EOQ | parts)


def test_what_nothing_reads_gets_a_warning():
    parts = EOQ | {"parameters": {"K": 8, "h": 2, "idle": 1, "θ": 1, "W": 1}}
    parts["equations"] += "\nf(x) = idle\nI'(t) = -θ * I(t)\nI(0) = W\nQ = I(T)"
    with pytest.warns(InputWarning, match="Nothing reads the parameter idle. "):
        model = Model(**parts)
    model.replace(idle=2)  # and only once


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["f0(x) = x", *(f"f{n + 1}(x) = f{n}(x) + f{n}(x + 1)" for n in range(50))], "20,000"),
        ([*(f"f{n}(x) = 1 + f{n + 1}(x)" for n in range(400)), "f400(x) = x"], "120 deep"),
        (["a = " + "integral(" * 5 + "t" + ", t, 0, 1)" * 5], "nested 5 deep"),
        (
            [
                "y0(t) = t",
                *(f"y{n + 1}'(t) = y{n}(t / 2)\ny{n + 1}(0) = 1" for n in range(5)),
                "a = y5(1)",
            ],
            "nested 5 deep",
        ),
        ([f"a{n} = root(t, t, 0, {n})" for n in range(301)], "more than 300"),
        ([f"a{n} = 1" for n in range(500)], "500 equations"),
        (["a = " + "1 + " * 1000 + "1"], "4,000 characters"),
        (["#" * 10**6], "100,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_model_that_is_too_large_is_refused(lines, message):
    with pytest.raises(InputError, match=message):
        with_equations(*lines)


def test_a_long_chain_of_values_is_no_deep_nesting():
    model = with_equations(*(f"a{n} = a{n + 1} + 1" for n in range(490)), "a490 = T")
    assert structure_of(model).order[-1] == "a0"


SEED_TEXT = """D(t) = K * (1 + I(t)) * where(t < 1 and T > 2, 1, 2)
I'(t) = -D(t) - h * I(t)^0.5  # decay
I(T) = 0
cost = integral(D(t), t, 0, T) + root(I(t) - 1, t, 0, T)
    + sum(i * I(0), i, 1, 3)"""
PIECES = [*"()(),,='+-*/^<#\n\n \t\r\0²λ.0tTIDK", " or ", "cost", "I(t)", "sum(", "\n  ", "1e999"]


def test_any_text_is_a_model_or_an_input_error():
    draw, messages = random.Random(0), []
    for _ in range(3000):
        words = re.findall(r"\w+|\W", SEED_TEXT)
        for _ in range(draw.choice([1, 1, 2, 8])):
            at = draw.randrange(len(words))
            words[at : at + draw.randrange(3)] = draw.choices(PIECES, k=draw.randrange(3))
        try:
            with warnings.catch_warnings(action="ignore"):
                Model(**EOQ | {"equations": "".join(words)})
        except InputError as error:
            messages.append(str(error))
    assert 1000 < len(messages) < 2900
    assert all(re.match(r"(equations, line \d+|minimize), character", each) for each in messages)
