"""What `accjax solve` prints for a model of the user's own."""

from collections.abc import Iterable, Iterator
from typing import Any

from accjax._report import Report, Row, Section
from accjax.engine import OptimumReport, report_on
from accjax.problems import ModelInstance
from accjax.reports._parts import Solved, no_optimum, notes_section
from accjax.scenario import Status, shown_units


def solved_model(instance: ModelInstance, device: str | None) -> Solved:
    report = report_on(instance, device)
    if report.is_optimal:
        cases = [(case,) for case in report.cases()]
        sections = [
            _decision(report),
            _constraints(report),
            Section("cases", "Cases that hold", cases, "l", is_list=True),
            _hessian(report),
            notes_section([report.curvature()]),
        ]
    else:
        status = Status(report.found["status"].item())
        sections = [no_optimum(status), notes_section([report.why_no_optimum()])]
    return Solved(Report(sections, [report.bound_warning()]), _as_json(report))


def _status(report: OptimumReport) -> str:
    return Status(report.found["status"].item()).name.lower()


def _figure(value: float) -> str:
    return f"{value + 0.0:,.9g}"


def _figure_at_a_border(value: float) -> str:
    """In full where it is a hair from a round number, which may lie on the other side of a jump."""
    is_nearly_round = 0 < abs(value - float(f"{value:.6g}")) < 1e-9 * abs(value)
    return f"{value:,.15g}" if is_nearly_round else _figure(value)


def _decision(report: OptimumReport) -> Section:
    problem, units = report.base.problem, shown_units()
    schema, has_cases = problem.schema, bool(report.cases())

    def rows(names: Iterable[str]) -> Iterator[Row]:
        for name in names:
            may_be_at_a_jump = name in schema.decisions and has_cases
            value = report.found[name].item() * units.of(name).scale
            figure = (_figure_at_a_border if may_be_at_a_jump else _figure)(value)
            yield name, figure, units.described(name, schema.results[name].title)

    others = [
        n for n in schema.result_names.values() if n not in (schema.objective, *schema.decisions)
    ]
    groups = {
        "Maximum" if problem.structure.maximizes else "Minimum": [schema.objective],
        "Decisions": schema.decisions,
        "Values": others,
    }
    table: list[Row] = []
    for heading, names in groups.items():
        table += [(heading,), *rows(names)] if names else []
    return Section("decision", rows=table, align="lrl", is_list=True)


def _remark_on_units(report: OptimumReport) -> str:
    """For figures that are not converted, where others are."""
    schema = report.base.schema
    is_converted = any(shown_units().of(n).scale != 1 for n in (*schema.inputs, *schema.results))
    return " (in the units of the equations)" if is_converted else ""


def _constraints(report: OptimumReport) -> Section:
    texts, binding = report.base.model.to_dict().get("constraints", {}), report.binding()
    rows = [
        (name, texts[name], "binds" if name in binding else "has slack", _figure(price))
        for name, price in report.shadow_prices().items()
    ]
    title = "Constraints, with the change in the objective for each unit added to the right side"
    return Section("constraints", title + _remark_on_units(report), rows, "lllr", is_list=True)


def _hessian(report: OptimumReport) -> Section:
    names, hessian = report.hessian()
    rows = [(n, *(f"{h + 0.0:.6g}" for h in row)) for n, row in zip(names, hessian, strict=True)]
    title = f"Hessian of {report.base.schema.objective}{_remark_on_units(report)}"
    return Section("hessian", title, rows, "l" + "r" * len(names), (), ("", *names), is_list=True)


def _as_json(report: OptimumReport) -> dict[str, Any]:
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
