"""`accjax init` and `accjax solve`."""

from pathlib import Path

from accjax._errors import InputError, warn
from accjax.cli._console import note, print_json, print_report
from accjax.cli._options import (
    DEVICE,
    EXAMPLE,
    FILE,
    JSON,
    SETTINGS,
    argument,
    base_from,
    names_from,
    option,
    switch,
)
from accjax.files import (
    MODEL_TEMPLATES,
    TEMPLATE,
    TEMPLATE_HEADING,
    model_template,
    scenario_text,
    twist_tables,
    write_scenario_text,
)


def init(
    file: Path = argument("The .toml file to write."),
    force: bool = switch("--force", "Replace the file if it exists."),
    twists: list[str] | None = option(
        "--with", "TWIST", "Add a decision: advertising, cooling, green or credit. Repeatable."
    ),
    model: str | None = option(
        "--model", "NAME", f"Write a model file with equations: {', '.join(MODEL_TEMPLATES)}."
    ),
) -> None:
    """Write a commented scenario file, or a model file, to edit."""
    if file.exists() and not force:
        raise InputError(f"{file} exists. Choose another name, or replace it with --force.")
    if model is None:
        tables, comments = twist_tables(names_from(twists) or ())
        text = scenario_text(TEMPLATE | tables, TEMPLATE_HEADING, comments)
    elif twists:
        raise InputError("--with adds to a scenario. To add to a model, edit its equations.")
    else:
        text = model_template(model)
    write_scenario_text(text, file)
    note(f"Wrote {file}. Edit it, then run: accjax solve {file}")


def solve(
    file: Path | None = FILE,
    example: int | None = EXAMPLE,
    settings: list[str] | None = SETTINGS,
    as_json: bool = JSON,
    device: str | None = DEVICE,
) -> None:
    """Find the best price and order, and show where the money goes. Or solve a model file."""
    scenario = base_from(file, example, settings)
    from accjax.reports import solved

    report, figures = solved(scenario, device)
    if not as_json:
        print_report(report)
        return
    print_json(figures)
    for warning in report.warnings:
        warn(warning)
