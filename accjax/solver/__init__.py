"""The optimum of one scenario, and its derivatives."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.solver._cells import books, optima, optimum_derivatives, policy_derivatives
    from accjax.solver._limits import greater, lesser, price_range
    from accjax.solver._optimum import optimum
    from accjax.solver._price import best_price
    from accjax.solver.general import at_decision, optimum_derivatives_of, optimum_of
else:
    __getattr__, __all__ = front_door(__name__)
