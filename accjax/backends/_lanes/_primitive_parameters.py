"""The compiler never guesses: each parameter of a primitive is either handled, or has no effect.

Any other parameter, such as one that a later JAX adds, sends the whole function to XLA.
"""

import inspect
from collections.abc import Callable, Collection
from functools import cache
from typing import Any

from jax import lax

from accjax._jaxprs import Equation, name_of, parameters_of
from accjax.backends._lanes._limits import UnsupportedError


def _always(_: object) -> bool:
    return True


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _states_no_tolerance(accuracy: object) -> bool:
    """Each of our functions has one version, the most accurate. No error bound is checked."""
    return accuracy is None or isinstance(accuracy, lax.AccuracyMode)


def _is_full_precision(precision: Any) -> bool:
    """A CPU multiplies in full at each level of `Precision`. A named algorithm may round first."""
    levels = precision if type(precision) is tuple else (precision,)
    return all(level is None or isinstance(level, lax.Precision) for level in levels)


# For each parameter, the values at which it cannot change a result on one CPU.
_WITHOUT_EFFECT: dict[str, Callable[[Any], bool]] = {
    # Where arrays are kept.
    **dict.fromkeys(["sharding", "out_sharding", "in_shardings", "out_shardings"], _always),
    **dict.fromkeys(["in_layouts", "out_layouts", "ctx_mesh", "donated_invars"], _always),
    **dict.fromkeys(["devices", "srcs", "copy_semantics", "keep_unused"], _always),
    # What only tracing and differentiation read.
    **dict.fromkeys(["name", "weak_type", "inline", "branches_platforms"], _always),
    **dict.fromkeys(["prevent_cse", "differentiated", "policy", "symbolic_zeros"], _always),
    **dict.fromkeys(["jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"], _always),
    # How XLA writes a loop out.
    "unroll": _always,
    # Promises that allow a faster method. Ours need none, and sort stably in any case.
    **dict.fromkeys(["indices_are_sorted", "unique_indices", "is_stable"], _always),
    **dict.fromkeys(["compiler_options_kvs", "reduction_order"], _is_unset),
    "update_consts": _is_unset,
    "accuracy": _states_no_tolerance,
    "precision": _is_full_precision,
}


@cache
def keywords_of(rule: Callable[..., Any]) -> frozenset[str]:
    """A rule handles the parameters that its signature names."""
    return frozenset(inspect.signature(rule).parameters)


def handled_parameters(equation: Equation, handled: Collection[str]) -> dict[str, Any]:
    """Those of the equation's parameters that are `handled`. The rest must be without effect."""
    parameters = parameters_of(equation)
    for key, value in parameters.items():
        has_no_effect = _WITHOUT_EFFECT.get(key)
        if key not in handled and not (has_no_effect and has_no_effect(value)):
            raise UnsupportedError(f"the JAX primitive {name_of(equation)} with {key}={value}")
    return {key: value for key, value in parameters.items() if key in handled}
