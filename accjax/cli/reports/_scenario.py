"""What `accjax solve` prints for a scenario: the advice, and where the money goes."""

from accjax.cli._console import amount, print_json, print_rows
from accjax.cli.reports._chosen import chosen_notes, chosen_rows, gain_of_choosing
from accjax.cli.reports._limits import (
    Figures,
    carbon_rows,
    limit_report,
    print_limits,
    shortage_rows,
    shown_results,
)
from accjax.scenario import (
    EXTRAPOLATED,
    RESULTS,
    STATUS_WORDS,
    Scenario,
    Status,
    cash_flows,
    choices_in,
    numbers_of,
)
from accjax.scenario import example as paper_example


def solve_scenario(scenario: Scenario, device: str | None, as_json: bool) -> None:
    # No dataset, since xarray would import Dask for it, which takes longer than solving.
    from accjax.engine import optima, why_no_optimum
    from accjax.problems import instance_of, values_seen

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
    if as_json:
        extras = {"status": STATUS_WORDS[status], "cycle_days": best["cycle_time"] * 365}
        extras |= {"cash_flows": flows, "notes": notes, "scenario": instance_of(scenario).record()}
        print_json(best | extras)
        return
    if status == Status.OPTIMAL:
        _print_advice(scenario, seen, best, flows)
    else:
        print(f"No optimum: the status is {STATUS_WORDS[status]}.")
    if notes:
        print("", *notes, sep="\n")


def _print_advice(
    scenario: Scenario, seen: Figures, best: Figures, flows: dict[str, float]
) -> None:
    rows = [
        ("Price", amount(best["price"]), "a unit (fixed)" if seen["fixed_price"] else "a unit"),
        ("Order", amount(best["order_quantity"]), "units"),
        ("Every", amount(best["cycle_time"] * 365), f"days ({best['cycle_time']:.5g} years)"),
        *shortage_rows(best),
        *chosen_rows(scenario, best),
        ("Profit", amount(best["profit"]), "a year"),
        ("Emissions", amount(best["emissions"]), "a year"),
        *carbon_rows(seen, best),
    ]
    print_rows(rows, "lrl")
    print_limits(seen, best)
    print(
        f"\nWhere the money goes, a year at present value (regime {best['regime']}, "
        f"{scenario.formulation}):"
    )
    signed = {RESULTS[name].title: (RESULTS[name].sign or 1) * flow for name, flow in flows.items()}
    print_rows([(f"  {title}", f"{flow + 0.0:,.2f}") for title, flow in signed.items()], "lr")


def _notes(scenario: Scenario, seen: Figures, best: Figures) -> list[str]:
    from accjax.problems import shelf_life_note
    from accjax.studies import EXAMPLES

    notes = []
    if not best["profitable"]:
        allowances = seen["carbon_sale_price"] * seen["carbon_cap"]
        selling = (
            f" and selling the allowances would bring {amount(allowances)} a year"
            if allowances
            else " would do better"
        )
        notes.append(f"Trading makes a loss even at its best: closing down{selling}.")
    if best["extrapolated"]:
        notes.append(EXTRAPOLATED)
    if note := shelf_life_note(best, seen, choices_in(scenario)):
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
