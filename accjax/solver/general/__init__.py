"""One global search for any piecewise smooth program. docs/general-search.md has the method."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.solver.general._results import (
        at_decision,
        optimum_derivatives_of,
        optimum_of,
    )
    from accjax.solver.general._search import global_optimum
else:
    __getattr__, __all__ = front_door(__name__)
