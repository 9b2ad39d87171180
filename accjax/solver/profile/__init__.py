"""The profile profit: the paper's profit with the price maximised out, so that times are left.

A cycle's times give its `UnitCycle`, that gives a `PricingProblem`, and its best price gives a
`PricedCycle`. The searches in time work on that, and each returns a `Solution`.
"""

from accjax.solver.profile._bounds import (
    FOR_EVER,
    INSTANT,
    ProfitBound,
    gain_of_spoiling,
    least_marginal_gain,
    longest_shortage,
    longest_stock,
    profit_bound,
)
from accjax.solver.profile._limits import (
    LIMITED_FIGURES,
    feasibility_tolerance,
    is_active,
    price_range,
    shortest_cycle,
    slacks_of,
)
from accjax.solver.profile._price import (
    PricedCycle,
    best_price,
    demand_at,
    price_is_unbounded,
    priced,
    profit_at,
)
from accjax.solver.profile._price_scan import bound_of_table
from accjax.solver.profile._profit import (
    Stock,
    curvature_jumps,
    plain_profile,
    priced_cycle,
    stock_of,
    surplus_of_empty_cycle,
    takes_fourth_formula,
    unit_cycle,
)
from accjax.solver.profile._screen import formula_results, formulas_and_rules, keeps_rules, screen
from accjax.solver.profile._solution import (
    Decision,
    Ranges,
    Solution,
    beats,
    decision_of,
    figures_at,
    has_plain_price,
    parameters_at,
    status_if,
    stock_time_of,
)
