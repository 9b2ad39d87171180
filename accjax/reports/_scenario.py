"""What `accjax solve` prints for a scenario: the advice, and where the money goes."""

from accjax._amounts import amount
from accjax._report import Report, Section
from accjax.engine import optima, why_no_optimum
from accjax.problems import certain_demand_note, instance_of, values_seen
from accjax.reports._chosen import chosen_notes, chosen_rows, gain_of_choosing
from accjax.reports._limits import (
    carbon_rows,
    limit_report,
    limits_section,
    shortage_rows,
    shown_results,
)
from accjax.reports._parts import (
    Figures,
    Solved,
    cash_flow_section,
    money,
    no_optimum,
    notes_section,
    unit_of,
)
from accjax.scenario import (
    EXTRAPOLATED,
    STATUS_WORDS,
    Scenario,
    Status,
    cash_flows,
    choices_in,
    numbers_of,
    shown_units,
)
from accjax.scenario import example as paper_example
from accjax.studies import EXAMPLES


def solved_scenario(scenario: Scenario, device: str | None) -> Solved:
    # No dataset, since xarray would import Dask for it, which takes longer than solving.
    choices = choices_in(scenario)
    found = optima(choices, numbers_of(scenario), 1, device, also=shown_results(scenario))
    best = {name: found[name].item() for name in instance_of(scenario).schema.kept_results()}
    if choices.reports_shortages:
        best["lost_sales"] = found["lost_sales"].item()
    status, flows = Status(best["status"]), {}
    # The parameters as the model sees them: after formulas, and with optimised ones at their best.
    seen = values_seen(scenario, best)
    best |= limit_report(scenario, seen, best, device)
    if status == Status.OPTIMAL:
        flows = {name: found[name].item() for name in (*cash_flows(choices), "profit")}
        notes = _notes(scenario, seen, best)
        if scenario.choose:
            best["gain_of_choosing"] = gain_of_choosing(scenario, best["profit"], device)
            notes = chosen_notes(scenario, best, best["gain_of_choosing"]) + notes
    else:
        notes = [why_no_optimum(numbers_of(scenario), choices, status, device)]
    sections = [no_optimum(status)]
    if status == Status.OPTIMAL:
        remark = f"(regime {best['regime']}, {scenario.formulation})"
        sections = [
            _decision(scenario, seen, best),
            limits_section(seen, best),
            cash_flow_section(flows, remark),
        ]
    extras = {"status": STATUS_WORDS[status], "cycle_days": best["cycle_time"] * 365}
    extras |= {"cash_flows": flows, "notes": notes, "scenario": instance_of(scenario).record()}
    return Solved(Report([*sections, notes_section(notes)]), best | extras)


def _decision(scenario: Scenario, seen: Figures, best: Figures) -> Section:
    time = unit_of("cycle_time")
    # A user who gave years gets days too, and one who has a unit gets that alone.
    in_years = f" ({best['cycle_time']:.5g} years)" if shown_units().time != time.words else ""
    rows = [
        ("Price", money(best["price"]), "a unit (fixed)" if seen["fixed_price"] else "a unit"),
        ("Order", amount(best["order_quantity"]), "units"),
        ("Every", amount(best["cycle_time"] * time.scale), time.words + in_years),
        *shortage_rows(best),
        *chosen_rows(scenario, best),
        ("Profit", money(best["profit"]), "a year"),
        ("Emissions", amount(best["emissions"]), "a year"),
        *carbon_rows(seen, best),
    ]
    return Section("decision", rows=rows, align="lrl")


def _notes(scenario: Scenario, seen: Figures, best: Figures) -> list[str]:
    notes = []
    if not best["profitable"]:
        allowances = seen["carbon_sale_price"] * seen["carbon_cap"]
        selling = (
            f" and selling the allowances would bring {money(allowances)} a year"
            if allowances
            else " would do better"
        )
        notes.append(f"Trading makes a loss even at its best: closing down{selling}.")
    if best["extrapolated"]:
        notes.append(EXTRAPOLATED)
    if note := certain_demand_note(best, seen, choices_in(scenario)):
        notes.append(note)
    for number in (1, 3):
        if (
            scenario.formulation != "paper-tables"
            and scenario.to_dict() | {"formulation": "paper"} == paper_example(number).to_dict()
        ):
            notes.append(
                f"The published profit, {float(EXAMPLES[number, None]['profit']):,.2f}, does not "
                "follow from the paper's Eq. 19 as printed; --set formulation=paper-tables "
                "reproduces it."
            )
    return notes
