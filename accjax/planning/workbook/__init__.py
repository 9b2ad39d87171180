"""Writes a `Plan` as a workbook with order sheets, or as CSV."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.workbook._columns import naming_columns
    from accjax.planning.workbook._saving import PLAN_FORMATS, save_plan, write_plan_csv
else:
    __getattr__, __all__ = front_door(__name__)
