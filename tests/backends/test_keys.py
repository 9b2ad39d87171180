"""A program, and its key, follow everything that a user's function reads."""

import gc
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import accjax
from accjax import _trace_caches
from accjax._fingerprints import keyed_function, scope_of_rules
from accjax.backends import shipped, unshipped
from tests.helpers.kernels import optimum_kernel

BASE = accjax.example(1)
SCALE = 1.0


def scaled(x):
    return SCALE * x


def scaled_step(x, _):
    return SCALE * x, None


def scaled_turn(_, x):
    return SCALE * x


def scaled_once(state):
    return SCALE * state[0], True


def is_first_turn(state):
    return ~state[1]


@jax.custom_jvp
def with_own_rule(x):
    return lax.cond(x > 0, scaled, scaled, x)


with_own_rule.defjvp(lambda x, dx: (with_own_rule(*x), dx[0] * with_own_rule(1.0)))
jitted, inlined, checkpointed = (
    jax.jit(scaled),
    jax.jit(scaled, inline=True),
    jax.checkpoint(scaled),
)

# Each gives SCALE·x.
WAYS = {
    "cond": lambda x: lax.cond(x < 100, scaled, scaled, x),
    "switch": lambda x: lax.switch((x > 1).astype(int), [scaled, scaled], x),
    "scan": lambda x: lax.scan(scaled_step, x, length=1)[0],
    "while_loop": lambda x: lax.while_loop(is_first_turn, scaled_once, (x, False))[0],
    "fori_loop": lambda x: lax.fori_loop(0, 1, scaled_turn, x),
    "checkpoint": lambda x: checkpointed(x),
    "custom_jvp": with_own_rule,
    "piecewise": lambda x: jnp.piecewise(x, [x < 100], [scaled, scaled]),
    "map": lambda x: lax.map(jitted, x[None])[0],
    "jit": jitted,
    "inlined jit": lambda x: inlined(x),
}


@pytest.fixture
def set_scale(monkeypatch):
    return partial(monkeypatch.setitem, globals(), "SCALE")


@pytest.mark.parametrize("way", WAYS)
def test_a_changed_global_changes_the_key_the_value_and_the_slope(way, set_scale):
    keys = []
    for scale in (2.0, 3.0, 2.0):
        set_scale(scale)
        keys.append(keyed_function(WAYS[way], 1.0))
        with scope_of_rules(keys[-1:]):
            found = jax.jit(lambda x: jax.jvp(keys[-1], (x,), (1.0,)))(5.0)
        assert found == (5 * scale, scale)
    assert keys[0] == keys[2] != keys[1]


def test_a_rule_for_the_second_derivative_is_part_of_the_key(set_scale):
    slope = jax.custom_jvp(lambda x: x)
    slope.defjvps(lambda dx, *_: SCALE * dx)
    law = jax.custom_jvp(lambda x: x * x / 2)
    law.defjvps(lambda dx, _, x: slope(x) * dx)
    before = keyed_function(law, 1.0)
    set_scale(2.0)
    assert keyed_function(law, 1.0) != before


def demand(price, p):
    return with_own_rule(p.demand_scale * jnp.exp(-p.price_sensitivity * price))


def test_every_call_gives_the_new_answer(set_scale):
    own = BASE.replace(demand=demand)
    for scale in (1.0, 10.0):
        set_scale(scale)
        right = accjax.solve(BASE.replace(demand_scale=3000 * scale))
        assert_allclose(accjax.solve(own).profit, right.profit, rtol=1e-9)
        profit = getattr(accjax.model, f"ptp{right.regime.item()}")
        with jax.enable_x64():
            at_best = profit(right.price.item(), right.cycle_time.item(), own)
        assert_allclose(at_best, right.profit, rtol=1e-9)


def test_optimum_gives_the_new_answer_under_strict_settings(set_scale):
    own = BASE.replace(
        formulation="consistent", formulas={"a": lambda p: WAYS["cond"](p.demand_scale)}
    )
    for scale in (1.0, 10.0):
        set_scale(scale)
        right = accjax.solve(BASE.replace(formulation="consistent", a=3000 * scale))
        with jax.enable_x64(), jax.numpy_dtype_promotion("strict"), jax.disable_jit():
            assert_allclose(accjax.optimum(own).profit, right.profit, rtol=1e-9)


def test_a_worker_gets_the_value_that_was_keyed(set_scale):
    own, payloads = (
        BASE.replace(demand=lambda price, p: lax.cond(price > 0, scaled, scaled, price)),
        {},
    )
    for scale in (2.0, 3.0):
        set_scale(scale)
        payloads[scale] = shipped([optimum_kernel(own)])
    for scale, payload in payloads.items():
        (law,) = unshipped(payload)[0].problem.own_functions
        assert law(5.0, None) == 5 * scale


def test_the_users_compiled_functions_are_kept(monkeypatch):
    traces = []
    theirs = jax.jit(lambda x: traces.append(x) or jnp.where(x > 0, x, 0))
    theirs(1.0), jax.vmap(theirs)(np.ones(2))
    count = len(traces)
    monkeypatch.setattr(_trace_caches._OF_JAX_NUMPY, "interval", 0)
    monkeypatch.setattr(_trace_caches._OF_OUR_FUNCTIONS, "interval", 0)
    with _trace_caches.tracing_a_program():
        pass
    keyed_function(WAYS["cond"], 1.0)
    theirs(1.0), jax.vmap(theirs)(np.ones(2))
    assert len(traces) == count


def test_a_function_without_control_flow_is_traced_once_for_a_call():
    calls = []

    def law(x):
        calls.append(x)
        return jnp.where(x > 0, jnp.interp(x, np.arange(9.0), np.arange(9.0)), 0)

    # A garbage collection runs other libraries' hooks, such as Hypothesis's. They look like
    # callbacks of the function, for which it is traced again to be safe.
    gc.disable()
    try:
        keyed_function(law, 1.0)
    finally:
        gc.enable()
    calls.clear()
    keyed_function(law, 1.0)
    assert len(calls) == 1
