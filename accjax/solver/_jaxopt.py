"""The part of jaxopt that we use, imported without its notice of retirement."""

import warnings
from typing import Any

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
    from jaxopt import base, loop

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
        return loop.while_loop(
            cond_fun=lambda step: step.state.error > self.tol,
            body_fun=lambda step: self.update(*step, *args),
            init_val=OptStep(init_params, self.init_state(init_params, *args)),
            maxiter=self.maxiter,
            unroll=not self.jit,
            jit=self.jit,
        )
