"""`accjax sensitivity`: runs one of five studies, and prints, saves or draws it."""

from enum import StrEnum
from pathlib import Path

import typer

from accjax._errors import InputError
from accjax._output import PICTURE_FORMATS, TABLE_FORMATS
from accjax.cli._console import note, print_report
from accjax.cli._options import (
    EXAMPLE,
    FILE,
    GREYSCALE,
    PICTURE,
    SETTINGS,
    SYMBOLS,
    VARY,
    WIDTH,
    base_from,
    check_outputs,
    look_from,
    names_from,
    option,
)
from accjax.cli._values import axes_from, distributions_from, with_units_typed
from accjax.scenario import require_scenario


class Method(StrEnum):
    DERIVATIVES = "derivatives"
    TABLE = "table"
    SOBOL = "sobol"
    POLICIES = "policies"
    CARBON = "carbon"


def sensitivity(
    file: Path | None = FILE,
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    method: Method | None = typer.Option(
        None, help="By default sobol if --range is given, else derivatives.", show_default=False
    ),
    vary: list[str] | None = VARY,
    ranges: list[str] | None = option(
        "--range",
        "NAME=LOW:HIGH",
        "For sobol: a parameter's range, or its distribution. Repeatable.",
    ),
    samples: int = typer.Option(2**14, help="For sobol: base samples, a power of 2."),
    seed: int = typer.Option(0, help="For sobol."),
    change: float = typer.Option(0.2, help="For table without --vary: the share to move by."),
    carbon: list[str] | None = option(
        "--carbon",
        "NAMES",
        "For policies: all, or some of none, tax, cap-and-trade, cap-and-offset, strict-cap.",
    ),
    outputs: list[str] | None = option(
        "--outputs", "NAMES", "The results to study, such as waste,profit."
    ),
    output: str | None = option(
        "--output",
        "NAME",
        "The result that --plot draws. By default profit, or a model's objective.",
    ),
    out: Path | None = option("--out", "FILE", "Write it to a .csv, .md, .tex or .nc file."),
    plot: Path | None = PICTURE,
    width: str | None = WIDTH,
    symbols: bool = SYMBOLS,
    greyscale: bool = GREYSCALE,
) -> None:
    """Study what the optimum depends on.

    \b
    derivatives  exact derivatives and elasticities; --vary makes a grid of them
    table        one parameter at a time, as the paper's Table 2; --vary gives the values
    sobol        shares of variance over each --range
    policies     advance, cash, credit and mixed terms under each carbon policy
    carbon       profit and emissions as the carbon price rises; --vary gives the prices

    \b
    In place of LOW:HIGH, --range takes LOW:HIGH:log, normal(MEAN, SD),
    normal(MEAN, SD, LOW, HIGH), lognormal(MEDIAN, SIGMA), triangular(LOW, MODE, HIGH),
    or any of SciPy's, as in scipy.beta(2, 5, scale=0.5).
    """
    base = base_from(file, example, settings)
    check_outputs((out, TABLE_FORMATS), (plot, PICTURE_FORMATS))
    is_latex = out is not None and out.suffix.lower() == ".tex"
    # Without a picture, --symbols may be meant for a LaTeX table.
    is_for_table_only = is_latex and not plot
    look = look_from(plot, width, symbols and not is_for_table_only, greyscale)
    method = method or (Method.SOBOL if ranges else Method.DERIVATIVES)
    axes = axes_from(vary, base)
    _check_method(method, [*axes], bool(ranges), bool(carbon), bool(plot))
    import numpy as np

    import accjax
    from accjax.problems import instance_of
    from accjax.reports import study_report

    spreads = distributions_from(ranges, base)
    base = with_units_typed(with_units_typed(base, "--vary", vary), "--range", ranges)
    options = {name: np.array(values) for name, values in axes.items()}
    schema = instance_of(base).using([*axes, *spreads], options).schema
    wanted = schema.studied_results(names_from(outputs))
    if output and output not in wanted:
        wanted += schema.studied_results(output)
    kept = schema.usual_results_and(wanted)
    study = {
        Method.DERIVATIVES: lambda: accjax.sensitivity(base, axes, outputs=wanted),
        Method.TABLE: lambda: accjax.one_at_a_time(
            base, axes or None, change=change, outputs=wanted if outputs or output else None
        ),
        Method.SOBOL: lambda: accjax.sobol(
            base, spreads, outputs=wanted, samples=samples, seed=seed
        ),
        Method.POLICIES: lambda: accjax.compare_policies(
            require_scenario(base), carbon=names_from(carbon), variables=kept
        ),
        Method.CARBON: lambda: accjax.carbon_curve(
            require_scenario(base), axes.get("carbon_price"), variables=kept
        ),
    }[method]()
    if out:
        accjax.save_table(study, out, symbols=symbols and is_latex)
        note(f"Wrote {out}.")
    else:
        is_sweep = method in (Method.POLICIES, Method.CARBON)
        print_report(study_report(study, wanted if is_sweep else None))
    if plot:
        from accjax.cli._plot import draw_saved

        drawn = (
            accjax.plots.carbon_tradeoff(study, **look)
            if method == Method.CARBON
            else draw_saved(
                study, output or (None if schema.objective in wanted else wanted[0]), **look
            )
        )
        accjax.plots.save(drawn, plot)
        note(f"Wrote {plot}.")


def _check_method(
    method: Method, varied: list[str], has_ranges: bool, has_policies: bool, has_plot: bool
) -> None:
    """Refuses the options that the method does not take."""
    if has_ranges != (method == Method.SOBOL):
        raise InputError("--method sobol and --range go together, as in --range unit_cost=25:35.")
    takes_no_axes = method in (Method.SOBOL, Method.POLICIES)
    has_other_axes = method == Method.CARBON and varied != ["carbon_price"]
    if varied and (takes_no_axes or has_other_axes):
        raise InputError(f"--method {method} cannot vary {', '.join(varied)}.")
    if has_policies and method != Method.POLICIES:
        raise InputError("--carbon chooses among policies, so give --method policies too.")
    if has_plot and varied and method == Method.DERIVATIVES:
        raise InputError("--plot draws the derivatives at one scenario, so leave out --vary.")
