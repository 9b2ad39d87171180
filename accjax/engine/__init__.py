"""Many cells of any problem: grids, threads, datasets, stores and the cluster."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.engine._evaluate import evaluate
    from accjax.engine._live_bases import live_base
    from accjax.engine._memory import require_memory
    from accjax.engine._recorded_scenario import (
        instance_behind,
        scenario_of,
        with_check_values,
        without_false_record,
    )
    from accjax.engine._solve import explain_status, report_on, solve
    from accjax.engine._sweep import optimum_arrays, solve_cells, sweep, usual_kernel
    from accjax.engine.compute._feeder import require_room
    from accjax.engine.compute._progress import progress_bar
    from accjax.engine.compute._runner import kernel_for, run
    from accjax.engine.compute._tally import Tally
    from accjax.engine.grid._axes import Axes, read_axis
    from accjax.engine.grid._cells import Cells
    from accjax.engine.grid._grid import evaluation_grid, optimum_grid
    from accjax.engine.grid._typed_axes import Reader, axis_in_text, options_in_text, without_log
    from accjax.engine.models._neighbourhood import decisions_to_draw, objective_around
    from accjax.engine.models._report import OptimumReport
    from accjax.engine.paper._arrays import books_of_policies, optima
    from accjax.engine.paper._no_optimum import why_no_optimum
    from accjax.engine.paper._relaxation import Relaxation
    from accjax.engine.results._datasets import (
        as_results,
        labelled,
        require_free_names,
        table_columns,
    )
    from accjax.engine.results._export import results_frame, save_results, write_csv
    from accjax.engine.results._opening import open_results
    from accjax.engine.results._provenance import (
        ResultKind,
        describe,
        kind_of_result,
        provenance,
        recorded_axes,
        recorded_table,
        with_units_recorded,
    )
    from accjax.engine.results._serialisation import with_plain_labels
    from accjax.engine.shop._arrays import books_of_rules, shop_optima
    from accjax.engine.shop._next_order import next_order
    from accjax.engine.shop._report import SolvedShop, has_random_demand, solved_shop, tuned_shop
    from accjax.engine.store._cluster import connect
else:
    __getattr__, __all__ = front_door(__name__)
