"""The switches in the trace of a user's function, and that function with them held."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from accjax.model import held_switches, side_of

# Each function of a decision x and a parameter a, with its number of switches.
FUNCTIONS = {
    "where": (lambda x, a: jnp.where(x * x > a, x, jnp.where(a > 1, 2.0, 3.0)), 1),
    "clip": (lambda x, a: jnp.clip(x, -1, a) + jnp.abs(x), 3),
    "relu": (lambda x, a: jax.nn.relu(x - a), 1),
    "largest": (lambda x, a: jnp.array([x, a, -x]).max(), 2),
    "steps": (lambda x, a: jnp.floor(x) * x + jnp.ceil(x / a) + jnp.sign(x), 4),
    "round": (lambda x, a: jnp.round(x) + lax.round(x), 4),
    "whole part": (lambda x, a: x.astype(int) + lax.rem(x, a), 4),
    "cond": (lambda x, a: lax.cond(x > a, lambda: jnp.minimum(x, 3), lambda: x**2), 2),
    "scan": (
        lambda x, a: lax.scan(lambda c, k: (jnp.maximum(c, k), c), x, jnp.arange(3.0))[1].sum(),
        3,
    ),
    "smooth": (lambda x, a: jax.nn.sigmoid(x) * jnp.maximum(a, 1), 0),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_held_function_is_the_function_and_keeps_its_form(name):
    function, count = FUNCTIONS[name]
    with jax.enable_x64(True):
        a, points = jnp.asarray(1.5), jnp.arange(-4, 4, 0.25)
        switches, held = held_switches(function, a, a)
        assert len(switches) == count
        values, operands = jax.vmap(lambda x: held([np.nan] * count, x, a))(points)
        assert_allclose(values, jax.vmap(function, (0, None))(points, a), rtol=1e-15)

        # With the sides of one point held, no other point has a kink or a jump.
        case = [side_of(s.kind, o)[-5] for s, o in zip(switches, operands, strict=True)]
        smooth = jax.vmap(lambda x: held(case, x, a)[0])(points)
        assert smooth[-5] == values[-5]
        assert np.abs(np.diff(smooth, 3)).max() < 0.01


def test_a_users_own_derivative_is_kept():
    @jax.custom_jvp
    def root(x):
        return lax.fori_loop(0, 40, lambda _, y: jnp.abs(y + lax.stop_gradient(x) / y) / 2, 1.0)

    root.defjvp(lambda x, dx: (root(*x), dx[0] / (2 * root(*x))))
    _, held = held_switches(root, jnp.asarray(1.0))
    assert jax.grad(lambda x: held([], x)[0])(4.0) == pytest.approx(0.25)
