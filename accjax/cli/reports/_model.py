"""What `accjax solve` prints for a model of the user's own."""

from typing import TYPE_CHECKING, Any

from accjax._errors import warn
from accjax.cli._console import print_json, print_rows
from accjax.scenario import Model, Status

if TYPE_CHECKING:
    from accjax.engine import OptimumReport


def solve_model(model: Model, device: str | None, as_json: bool) -> None:
    from accjax.engine import report_on
    from accjax.problems import ModelInstance

    report = report_on(ModelInstance.of(model), device)
    if as_json:
        print_json(_as_json(report))
    elif report.is_optimal:
        _print_optimum(report)
    else:
        print(f"No optimum: the status is {_status(report)}.\n\n{report.why_no_optimum()}")
    if warning := report.bound_warning():
        warn(warning)


def _status(report: "OptimumReport") -> str:
    return Status(report.found["status"].item()).name.lower()


def _figure(value: float) -> str:
    return f"{value + 0.0:,.9g}"


def _figure_at_a_border(value: float) -> str:
    """In full where it is a hair from a round number, which may lie on the other side of a jump."""
    is_nearly_round = 0 < abs(value - float(f"{value:.6g}")) < 1e-9 * abs(value)
    return f"{value:,.15g}" if is_nearly_round else _figure(value)


def _print_optimum(report: "OptimumReport") -> None:
    problem = report.base.problem
    schema, cases = problem.schema, report.cases()

    def figure(name: str) -> str:
        may_be_at_a_jump = name in schema.decisions and bool(cases)
        return (_figure_at_a_border if may_be_at_a_jump else _figure)(report.found[name].item())

    def rows(names: Any) -> list[tuple[str, str, str]]:
        titles = {name: schema.results[name].title for name in names}
        return [
            (f"  {name}", figure(name), "" if title == name else title)
            for name, title in titles.items()
        ]

    others = [
        n for n in schema.result_names.values() if n not in (schema.objective, *schema.decisions)
    ]
    sections = {
        "Maximum" if problem.structure.maximizes else "Minimum": [schema.objective],
        "Decisions": schema.decisions,
        "Values": others,
    }
    # One table, so that all sections line up.
    table: list[tuple[str, str, str]] = []
    for title, names in sections.items():
        table += [(f"{title}:", "", ""), *rows(names)] if names else []
    print_rows(table, "lrl")
    if prices := report.shadow_prices():
        print(
            "\nConstraints, with the change in the objective for each unit added to the right side:"
        )
        texts, binding = report.base.model.to_dict()["constraints"], report.binding()
        lines = [
            (f"  {name}", texts[name], "binds" if name in binding else "has slack", _figure(price))
            for name, price in prices.items()
        ]
        print_rows(lines, "lllr")
    if cases:
        print("\nCases that hold:", *(f"  {case}" for case in cases), sep="\n")
    names, hessian = report.hessian()
    if names:
        print(f"\nHessian of {schema.objective}:")
        entries = [
            [f"  {n}", *(f"{h + 0.0:.6g}" for h in row)]
            for n, row in zip(names, hessian, strict=True)
        ]
        print_rows([["", *names], *entries], "l" + "r" * len(names))
    print(f"\n{report.curvature()}")


def _as_json(report: "OptimumReport") -> dict[str, Any]:
    """The report as JSON. An added key that the model already uses gets a final `_`."""
    schema = report.base.problem.schema
    figures = {name: report.found[name].item() for name in schema.names_of_kind("quantity")}
    figures["status"] = _status(report)
    added: dict[str, Any] = {"notes": [] if report.is_optimal else [report.why_no_optimum()]}
    if report.is_optimal:
        names, hessian = report.hessian()
        added["notes"] = [*filter(None, [report.curvature(), report.bound_warning()])]
        added["cases"] = report.cases()
        added["hessian"] = {
            name: dict(zip(names, row, strict=True))
            for name, row in zip(names, hessian.tolist(), strict=True)
        }
        figures[schema.binding] = report.binding()
        figures[schema.on_bound] = report.bounds_reached()
        figures[schema.is_definite] = report.found[schema.is_definite].item()
    added["model"] = report.base.record()
    for key, value in added.items():
        while key in figures:
            key += "_"
        figures[key] = value
    return figures
