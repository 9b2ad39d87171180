"""What the commands print, as a `Report` that Python and the page can show too."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.reports._fits import fit_report, fit_tables, has_forecast
    from accjax.reports._kinds import report, solved
    from accjax.reports._studies import study_report
else:
    __getattr__, __all__ = front_door(__name__)
