"""Sensitivity, policies and the paper's tables."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.studies._distributions import distribution_in_text
    from accjax.studies._in_units import (
        UnitsByRow,
        converted,
        frame_in_units,
        in_shown_units,
        is_as_held,
        rows_in_units,
        with_unit,
    )
    from accjax.studies._one_at_a_time import one_at_a_time, table_rows
    from accjax.studies._sensitivity import sensitivity
    from accjax.studies._sobol import sobol
    from accjax.studies._study_tables import cell_text, save_table, shown_frame, study_frame
    from accjax.studies.paper._comparison import compare_with_paper
    from accjax.studies.paper._policies import carbon_curve, compare_policies
    from accjax.studies.paper._published import EXAMPLES
else:
    __getattr__, __all__ = front_door(__name__)
