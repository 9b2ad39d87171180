"""The mathematics, as pure JAX functions. Users get `__all__`; other layers get the rest too."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

__all__ = ["Parameters", "ptp1", "ptp2", "ptp3", "ptp4"]

if TYPE_CHECKING:
    from accjax.model._cash_flows import (
        accounts,
        cycle_of,
        fixed_cost,
        purchase_price,
        stock_emissions,
        undiscounted,
        unit_flows,
        unsold_allowances,
    )
    from accjax.model._decay import (
        Horizon,
        ageing_piece,
        ageing_stock,
        decay_rate,
        furthest_age,
        has_own_ageing,
    )
    from accjax.model._decisions_read import at_policy, order_of, with_decisions
    from accjax.model._demand import (
        demand,
        demand_curve,
        freshness,
        markup_price,
        period_sales,
        price_at_demand,
    )
    from accjax.model._formulas import applied
    from accjax.model._nonlinear_program import (
        Constraint,
        Decision,
        Evaluation,
        NonlinearProgram,
        Operands,
        Scalars,
        Switch,
        SwitchKind,
        side_of,
    )
    from accjax.model._own_functions import (
        KeyedLaw,
        as_arrays,
        is_keyed,
        jitted_by_choices,
        keyed,
        trace_own_laws,
    )
    from accjax.model._parameters import (
        Parameters,
        broadcasting,
        choices_of,
        has_own_laws,
        names_read,
        price_is_free,
    )
    from accjax.model._profit import ptp1, ptp2, ptp3, ptp4
    from accjax.model._regimes import ANY_REGIME, interval, is_extrapolated, regime_at
    from accjax.model._running_totals import Cycle, Mark, Terms, terms_of
    from accjax.model._shortages import shortage_of
    from accjax.model._traced_switches import held_switches
    from accjax.model.calculus._break_points import next_break, trial_at_break
    from accjax.model.calculus._compiler_hints import once, over, with_terms_collected
    from accjax.model.calculus._smooth_pieces import (
        differ,
        nearest_breaks,
        offset_from_break,
        pieces_at,
        traits_of,
    )
    from accjax.model.equations import keyed_structure, program_of
    from accjax.model.shop._books import fill_rate_of, shop_accounts
    from accjax.model.shop._draws import subkey
    from accjax.model.shop._estimates import (
        MOST_LENGTHENINGS,
        SECTION_DAYS,
        Estimate,
        Purpose,
        estimate,
        key_for,
    )
    from accjax.model.shop._rough_runs import Sample, rough_totals
    from accjax.model.shop._rule import (
        ByAge,
        Rule,
        figures_of,
        order_for,
        rule_of,
        shortfall,
        stock_by_age,
        weighted_stock,
        whole_orders,
    )
    from accjax.model.shop._sample import sample_days
    from accjax.model.shop._setting import (
        Mode,
        Shop,
        buying_chance,
        daily_customers,
        shop_of,
        whole_days_in,
    )
    from accjax.model.shop._simulation import Policy, no_totals
else:
    __getattr__ = front_door(__name__)[0]
