"""A model as people read it."""

import textwrap
from collections.abc import Mapping
from typing import Any

from accjax._report import Report, Row, Section
from accjax.scenario.units._display import Units


def summary_of(parts: Mapping[str, Any], units: Units, with_equations: bool) -> Report:
    """`parts` are the model's keywords. Without its equations, only the tables are left."""
    labels = parts.get("labels", {})

    def figure(name: str, value: float | str) -> str:
        return value if isinstance(value, str) else f"{value * units.of(name).scale:,.10g}"

    def words(name: str) -> str:
        return units.described(name, labels.get(name, name))

    def decision(name: str, bounds: Any) -> Row:
        is_whole = isinstance(bounds, Mapping)
        ends = (bounds["from"], bounds["to"]) if is_whole else bounds
        low, high = (figure(name, end) for end in ends)
        return name, f"{low} to {high}{', whole' * is_whole}", words(name)

    decisions = [decision(name, bounds) for name, bounds in parts["decisions"].items()]
    parameters = [
        (n, figure(n, value), words(n)) for n, value in parts.get("parameters", {}).items()
    ]
    tables = [
        Section("decisions", "Decisions", decisions, "lll", is_list=True),
        Section("parameters", "Parameters", parameters, "lrl", is_list=True),
    ]
    if not with_equations:
        return Report(tables)
    sense = "maximize" if "maximize" in parts else "minimize"
    goal = parts[sense] if isinstance(parts[sense], str) else "your own function"
    equations = textwrap.indent(textwrap.dedent(parts.get("equations", "")).strip(), "  ")
    constraints = [*parts.get("constraints", {}).items()]
    return Report(
        [
            Section(
                "equations",
                notes=[f"{sense.capitalize()} {goal}{', where' * bool(equations)}", equations],
            ),
            Section("constraints", "Subject to", constraints, "ll", is_list=True),
            *tables,
        ]
    )
