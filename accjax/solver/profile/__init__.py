"""The profile profit: the paper's profit with the price maximised out, so that times are left.

A cycle's times give its `UnitCycle`, that gives a `PricingProblem`, and its best price gives a
`PricedCycle`. The searches in time work on that, and each returns a `Solution`.
"""

from accjax.solver.profile._bounds import (
    FOR_EVER,
    INSTANT,
    ProfitBound,
    best_case_flows,
    gain_of_spoiling,
    least_marginal_gain,
    longest_shortage,
    longest_stock,
    profit_bound,
)
from accjax.solver.profile._limits import (
    LIMITED_FIGURES,
    feasibility,
    feasibility_tolerance,
    is_active,
    limits_demand,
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
from accjax.solver.profile._price_scan import bound_of_table, scanned_range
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
from accjax.solver.profile._regular_demand import demand_piece, may_be_regular, on_regular_stretch
from accjax.solver.profile._screen import formula_results, formulas_and_rules, keeps_rules, screen
from accjax.solver.profile._solution import (
    NO_REGIME,
    Decision,
    Ranges,
    Solution,
    beats,
    decision_of,
    figures_at,
    given_at,
    has_plain_price,
    parameters_at,
    status_if,
    stock_time_of,
)
