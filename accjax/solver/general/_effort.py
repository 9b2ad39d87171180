"""How much of a program is searched. It depends on the program's form, never on its values."""

import math
from typing import NamedTuple

from accjax._jaxprs import all_equations, name_of, trace
from accjax.solver.general._moves import single_move_count
from accjax.solver.general._standard_form import StandardForm


class Effort(NamedTuple):
    """Each figure trades time against the chance to miss a narrow valley.

    benchmarks/model_audit.py shows that chance, and benchmarks/models.py the time.
    """

    samples: int  # of the box
    most_starts: int  # taken from the local minima among them
    # Where the samples have fewer local minima than this, evenly scattered starts are added.
    least_starts: int
    # So many more are added if the best that they reach lies in a corner or on a plateau.
    spare_starts: int
    line_samples: int  # 0 for no lines
    # A start from the end of a positive range lies within this factor of the incumbent.
    reach: float
    # Whether smaller boxes around the incumbent are sampled too, for ripples or many small steps.
    zooms: bool = False
    most_joint_moves: int = 0  # that change several switches or whole numbers at once


def _has_waves(form: StandardForm) -> bool:
    """A sine has a valley in each period, and no comparison or rounding tells of them."""
    jaxpr, _ = trace(form.sampled, form.low)
    return any(name_of(equation) in ("sin", "cos", "tan") for equation in all_equations(jaxpr))


def effort_for(form: StandardForm) -> Effort:
    """More for more decisions and cases, and for closed forms, which cost little."""
    size, moves = form.size, single_move_count(form)
    if not form.program.is_exact:
        is_plain = size <= 3 and not moves
        effort = Effort(
            samples=40 if is_plain else min(48 * max(size, 2), 256),
            most_starts=min(2 + size + moves, 16),
            least_starts=1 if size <= 3 else size,
            spare_starts=size if size > 1 else 0,
            line_samples=0 if is_plain else 64 if form.is_whole.any() else 12,
            reach=4,
            most_joint_moves=60,
        )
    else:
        is_plain = size <= 2 and not moves and not form.constraint_count
        effort = Effort(
            samples=64 if is_plain else min(128 * size, 512),
            most_starts=min(4 + 2 * size + 2 * moves, 32),
            least_starts=1 if is_plain else 2 * size,
            spare_starts=2 * size - 2 if is_plain else min(8 * size - 8, 32),
            line_samples=16 if is_plain else 64,
            reach=4 if is_plain else math.inf,
            most_joint_moves=700,
        )
    if not _has_waves(form):
        if not form.is_rounding.any():
            return effort
        return effort._replace(samples=max(effort.samples, 256), most_starts=32, zooms=True)
    samples = min(256 * size**2, 1024 if form.program.is_exact else 512)
    return effort._replace(samples=samples, most_starts=32, line_samples=samples // 4, zooms=True)
