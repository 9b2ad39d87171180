"""From a `Solution` to a `Plan`: figures in a buyer's terms, beside today's, with notes."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.report._columns import PlanTable, tabulate
    from accjax.planning.report._extrapolation import warn_of_extrapolated_prices
    from accjax.planning.report._letterhead import SheetOptions, letterhead_of
    from accjax.planning.report._notes import LOSS_NOTE, SALES_FALL_NOTE
    from accjax.planning.report._orders import with_todays_order
    from accjax.planning.report._plan import SKIPPED, TOTALS, Plan, plan_for_list
    from accjax.planning.report._sales_changes import LARGE_FALL
else:
    __getattr__, __all__ = front_door(__name__)
