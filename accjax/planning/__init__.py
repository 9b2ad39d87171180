"""From a list of products to an order plan."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning._catalogue import catalogue, make_plan, rules_from
    from accjax.planning._outcome import SKIPPED, TOTALS, Plan
    from accjax.planning._plan_file import write_plan_csv
    from accjax.planning._plan_notes import LOSS
    from accjax.planning._sales_changes import FALL, LARGE_FALL
else:
    __getattr__, __all__ = front_door(__name__)
