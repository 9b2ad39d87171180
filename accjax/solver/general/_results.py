"""What the engine compiles: functions from a program and one cell's scalars to named arrays.

A named value of the program is under the key `value:` and its name. Arrays follow the order of the
program's decisions, constraints and switches. All signs are those of the objective as written.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from accjax.model import NonlinearProgram, Scalars
from accjax.scenario import SearchCause
from accjax.solver.general._arrays import all_of, stacked
from accjax.solver.general._expansion import expanded
from accjax.solver.general._implicit import (
    free_direction_count,
    implicit_derivatives,
    is_definite,
    kkt_system,
)
from accjax.solver.general._search import Optimum, global_optimum
from accjax.solver.general._standard_form import StandardForm, Values

Results = dict[str, Array]

# A given decision keeps a constraint that it misses by this share of the two sides' size.
TOLERANCE = 1e-9


def _named(values: dict[str, Array]) -> Results:
    return {f"value:{name}": value for name, value in values.items()}


def _only_if(holds: Array, results: Results) -> Results:
    """Where it does not hold, floats are NaN and the rest are 0. Empty arrays are left out."""
    return {
        name: jnp.where(holds, value, np.nan if value.dtype.kind == "f" else value.dtype.type(0))
        for name, value in results.items()
        if value.size
    }


def _status(cause: Array) -> Results:
    statuses = jnp.array([each.status for each in SearchCause], np.int8)
    return {"status": statuses[cause], "cause": cause.astype(np.int8)}


def _values(form: StandardForm, x: Array, values: Values) -> Results:
    return {"objective": form.sense * values.cost, "decisions": x} | _named(values.named)


def _curvature(form: StandardForm, gradient: Array, hessian: Array) -> Results:
    """Whole decisions have no derivatives, so theirs are NaN."""
    is_whole = form.is_whole
    return {
        "gradient": jnp.where(is_whole, np.nan, form.sense * gradient),
        "hessian": jnp.where(is_whole[:, None] | is_whole, np.nan, form.sense * hessian),
    }


def _report(optimum: Optimum) -> Results:
    form, solution = optimum.form, optimum.solution
    point, count = solution.point, form.constraint_count
    system = kkt_system(form, solution)
    # Raising the right side of `>=` tightens it, and the row of any other relation grows with it.
    signs = np.array([1.0 if c.relation == ">=" else -1.0 for c in form.program.constraints])
    is_met = jnp.abs(point.values.rows) <= TOLERANCE * point.values.row_sizes
    binds = solution.binds | (is_met & (point.values.row_sizes > 0))
    of_moving = iter(form.of_switches(solution.binds))
    on_border = [switch.moves and next(of_moving) for switch in form.program.switches]
    has_room = form.width > 0
    at_low, at_high = has_room & (point.x <= form.low), has_room & (point.x >= form.high)
    return (
        _values(form, point.x, point.values)
        | _curvature(form, point.slopes.gradient, point.slopes.cost_hessian)
        | {
            "shadow_prices": form.sense * signs * solution.multipliers[:count] + 0.0,
            "binds": binds[:count],
            "on_bound": at_high.astype(np.int8) - at_low.astype(np.int8),
            "sides": point.values.all_sides,
            "on_border": jnp.array(on_border, bool),
            "free_directions": free_direction_count(system).astype(np.int8),
            "is_definite": is_definite(system),
        }
    )


def optimum_of(program: NonlinearProgram, parameters: Scalars) -> Results:
    """The optimum of one cell. What a caller leaves out of its own results is not computed.

    | key | holds |
    |---|---|
    | `status`, `cause` | a `Status` and a `SearchCause` |
    | `objective`, `decisions`, `value:...` | the optimum |
    | `shadow_prices` | the objective's gain for each unit added to a constraint's right side |
    | `binds` | for each constraint |
    | `on_bound` | -1 at the low end of a decision's range, 1 at the high end, and otherwise 0 |
    | `sides`, `on_border` | for each switch: its side, and whether its border holds the optimum |
    | `gradient`, `hessian` | of the objective, in the optimum's case |
    | `free_directions` | how many the bounds, constraints and borders leave |
    | `is_definite` | whether the Lagrangian's Hessian is definite along them, as for an optimum |
    """
    optimum = global_optimum(program, parameters)
    return _only_if(optimum.cause == SearchCause.NONE, _report(optimum)) | _status(optimum.cause)


def optimum_derivatives_of(
    program: NonlinearProgram, parameters: Scalars, names: Sequence[str]
) -> Results:
    """As `optimum_of`, with derivatives in the parameters that are named.

    They are under `d:objective`, `d:decisions` and `d:value:...`, with the parameters last.
    """
    optimum = global_optimum(program, parameters)
    found = implicit_derivatives(optimum.form, optimum.solution, names)
    slopes = {"objective": optimum.form.sense * found.cost, "decisions": found.decisions.T}
    results = {f"d:{key}": value for key, value in (slopes | _named(found.named)).items()}
    is_optimal = optimum.cause == SearchCause.NONE
    return _only_if(is_optimal, _report(optimum) | results) | _status(optimum.cause)


def at_decision(
    program: NonlinearProgram, parameters: Scalars, decisions: Sequence[Array], derivatives: bool
) -> Results:
    """The program at any decision, which may lie outside its range or break a constraint.

    | key | holds |
    |---|---|
    | `objective`, `decisions`, `value:...`, `sides` | as in `optimum_of`; NaN without a value |
    | `gradient`, `hessian` | with `derivatives` only |
    | `slacks`, `keeps` | for each constraint: how far inside it the decision is, and if it is |
    | `in_range` | for each decision: whether it is in its range, and whole if it should be |
    | `is_feasible` | whether it has a value, is in range and keeps every constraint |
    | `is_accurate` | whether integrals, differential equations and roots met their tolerance |
    """
    form = StandardForm(program, parameters)
    x, free, count = stacked(decisions), jnp.asarray(form.free_case), form.constraint_count
    results: Results = {}
    if derivatives:
        values, slopes = expanded(form, x, free, free, jnp.zeros(form.row_count), jnp.bool_(True))
        results = _curvature(form, slopes.gradient, slopes.cost_hessian)
    else:
        values = form.values(x, free, free, True)
    rows, sizes = values.rows[:count], values.row_sizes[:count]
    slacks = jnp.where(form.is_equality[:count], -jnp.abs(rows), rows)
    keeps = slacks >= -TOLERANCE * sizes
    in_range = (x >= form.low) & (x <= form.high) & (~form.is_whole | (x == jnp.floor(x)))
    has_value = ~jnp.isnan(values.cost)
    results |= _values(form, x, values) | {
        "sides": values.all_sides,
        "slacks": jnp.where(values.is_void[:count], np.inf, slacks),
        "keeps": keeps,
        "in_range": in_range,
        "is_feasible": has_value & all_of(in_range) & all_of(keeps),
        "is_accurate": values.is_accurate,
    }
    return {name: value for name, value in results.items() if value.size}
