"""The part of jaxopt that we use, imported without its notice of retirement."""

import warnings
from typing import Any

from jax import lax

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
    from jaxopt import base

OptStep = base.OptStep


class Solver(base.IterativeSolver):  # type: ignore[misc]
    """A jaxopt solver that goes on while `state.error` is above `tol`.

    jaxopt's own `run` unrolls the first step, which doubles the time to compile, and its
    implicit derivatives are reverse-mode only. Ours come from the optimality conditions.
    """

    maxiter: int
    tol: float
    jit: bool = True

    def __post_init__(self) -> None:
        """Callers compile the whole search, so `update` needs no `jit` of its own."""

    def run(self, init_params: Any, *args: Any) -> Any:
        """jaxopt's `loop.while_loop` would keep each search's trace in JAX's cache for ever."""

        def goes_on(counted: tuple[Any, Any]) -> Any:
            steps, step = counted
            return (step.state.error > self.tol) & (steps < self.maxiter)

        def advance(counted: tuple[Any, Any]) -> tuple[Any, Any]:
            steps, step = counted
            return steps + 1, self.update(*step, *args)

        counted = 0, OptStep(init_params, self.init_state(init_params, *args))
        if self.jit:
            return lax.while_loop(goes_on, advance, counted)[1]
        while goes_on(counted):
            counted = advance(counted)
        return counted[1]
