"""From a list of products to an order plan.

lists           reads and checks a buyer's file, and gives `Products`
search          finds their best plans under the `Rules`, and gives a `Solution`
replenishment   works out `TodaysOrder` from those plans and the stock in hand
replay          tries that rule on the shop's past sales, and gives a `Replay`
report          puts that in a buyer's terms, beside today's figures, as a `Plan`
workbook        writes a `Plan` as a workbook with order sheets, or as CSV
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning._catalogue import catalogue, make_plan, rules_from
    from accjax.planning.lists import ReadingOptions, date_in
    from accjax.planning.replay import RULE_TITLES, Replay, replay_options
    from accjax.planning.report import (
        LARGE_FALL,
        LOSS_NOTE,
        SALES_FALL_NOTE,
        SKIPPED,
        TOTALS,
        Plan,
        SheetOptions,
    )
    from accjax.planning.workbook import naming_columns, write_plan_csv
else:
    __getattr__, __all__ = front_door(__name__)
