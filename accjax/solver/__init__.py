"""The optimum of one scenario, and its derivatives.

Each room imports only from those above it in this table. docs/solver.md has the methods.

| room | its job |
|---|---|
| `univariate` | the global maximum of any function of one variable |
| `profile` | the paper's profit at the best price, with its limits and bounds |
| `implicit` | derivatives of an optimum, from its optimality conditions |
| `general` | the search for model files, which needs none of the others |
| `newton`, `scan` | the quick and the careful search in time |
| `chosen` | the search over chosen parameters, or decisions that formulas read, around either |
| `shop` | the tuning of a rule under random demand, by simulation, from the optimum of the others |
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.solver._arrays import greater, lesser
    from accjax.solver._cells import evaluation, optima, optimum_derivatives, policy_derivatives
    from accjax.solver._optimum import optimum
    from accjax.solver.general import at_decision, optimum_derivatives_of, optimum_of
    from accjax.solver.profile import best_price, price_range
    from accjax.solver.shop._cells import shop_books, shop_optimum, shop_rule_books, shop_sample
else:
    __getattr__, __all__ = front_door(__name__)
