"""Many scenarios: axes, chunks, stores and the cluster."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.engine._axes import Axes, read_axis, require_axis_fits
    from accjax.engine._bare import (
        DECISIONS,
        POLICY,
        books_of_policies,
        optima,
        optimum_inputs,
        policy_inputs,
    )
    from accjax.engine._cluster import connect
    from accjax.engine._datasets import (
        as_results,
        kernel_for,
        labelled,
        require_free_names,
        table_columns,
    )
    from accjax.engine._evaluate import evaluate
    from accjax.engine._export import results_frame, save_results, write_csv
    from accjax.engine._grid import Arrays, Cells, make_grid
    from accjax.engine._labels import (
        ResultKind,
        describe,
        kind_of_result,
        plain_scenario,
        provenance,
        recorded_axes,
        recorded_table,
    )
    from accjax.engine._lifting import Bounds
    from accjax.engine._memory import require_memory
    from accjax.engine._no_optimum import why_no_optimum
    from accjax.engine._plain import with_plain_labels
    from accjax.engine._reasons import arrays_after_formulas, reasons_for, values_seen
    from accjax.engine._record import scenario_of, without_false_record, witnessed
    from accjax.engine._runner import progress_bar, require_room, run
    from accjax.engine._saved import open_results
    from accjax.engine._sweep import optimum_grid, solve, solve_cells, sweep, usual_kernel
    from accjax.engine._tally import Tally
else:
    __getattr__, __all__ = front_door(__name__)
