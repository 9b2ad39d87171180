"""How much of a program is searched. It depends on the program's form, never on its values."""

from typing import NamedTuple

from accjax._jaxprs import all_equations, name_of, trace
from accjax.solver.general._neighbours import single_moves
from accjax.solver.general._standard_form import StandardForm


class Effort(NamedTuple):
    """Each figure trades time against the chance to miss a narrow valley. The audit set them."""

    samples: int
    most_starts: int
    # Where the samples have fewer local minima than this, evenly scattered starts are added.
    least_starts: int
    # So many more are added if the best that they reach lies in a corner or on a plateau.
    spare_starts: int
    line_samples: int
    most_joint_moves: int


def _has_waves(form: StandardForm) -> bool:
    """A sine has a valley in each period, and no switch tells of them."""
    jaxpr, _ = trace(form.sampled, form.low)
    return any(name_of(equation) in ("sin", "cos", "tan") for equation in all_equations(jaxpr))


def effort_for(form: StandardForm) -> Effort:
    """More for more decisions and cases, and for closed forms, which cost little."""
    size, moves, is_exact = form.size, len(single_moves(form)), form.program.is_exact
    if _has_waves(form):
        if is_exact:
            return Effort(256 if size == 1 else 1024, 32, 2 * size, 4 * size, 256, 700)
        return Effort(min(128 * size, 512), 16, size, size, 64, 60)
    if not is_exact:
        return Effort(
            samples=(64 if moves else 32, 48, 64, 128, 192, 256, 256, 256)[size - 1],
            most_starts=min(2 + size + moves, 16),
            least_starts=1 if size <= 3 else size,
            spare_starts=size if size > 1 else 0,
            line_samples=64 if form.is_whole.any() else 10,
            most_joint_moves=60,
        )
    if size <= 2 and not moves and not form.constraint_count:
        return Effort(64, 6, 1, 2 * size - 2, 16, 0)
    return Effort(
        samples=min(128 * size, 512),
        most_starts=min(4 + 2 * size + 2 * moves, 32),
        least_starts=2 * size,
        spare_starts=min(8 * size - 8, 32),
        line_samples=64,
        most_joint_moves=700,
    )
