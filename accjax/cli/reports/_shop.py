"""What `accjax solve` prints for a shop under random demand: the rule, and what it earns."""

from typing import TYPE_CHECKING

from accjax.cli._console import amount, print_json, print_rows
from accjax.scenario import (
    DAYS_A_YEAR,
    RESULTS,
    STATUS_WORDS,
    Scenario,
    Status,
    cash_flows,
    limits_in,
    limits_in_words,
)

if TYPE_CHECKING:
    from accjax.engine import SolvedShop


def solve_shop(scenario: Scenario, device: str | None, as_json: bool) -> None:
    from accjax.engine import tuned_shop
    from accjax.problems import instance_of

    instance = instance_of(scenario)
    shop = tuned_shop(instance, "This report", device)
    best, status = shop.best, Status(shop.best["status"])
    is_optimal = status == Status.OPTIMAL
    names = (*cash_flows(shop.problem.choices), "profit") if is_optimal else ()
    flows = {name: best[name] for name in names}
    notes = _notes(shop) if is_optimal else [instance.why_no_optimum(status)]
    if as_json:
        figures = {
            name: best[name] for name in best if name == "carbon_cost" or not RESULTS[name].sign
        }
        if "binding_limits" in best:
            figures["binding_limits"] = limits_in(best["binding_limits"])
        figures |= {"status": STATUS_WORDS[status], "cycle_days": best["cycle_time"] * DAYS_A_YEAR}
        words = {"rule": shop.rule() if is_optimal else None, "notes": notes}
        print_json(figures | words | {"cash_flows": flows, "scenario": instance.record()})
        return
    if is_optimal:
        _print_advice(shop)
        print("\nWhere the money goes, a year at present value:")
        signed = {RESULTS[n].title: (RESULTS[n].sign or 1) * flow for n, flow in flows.items()}
        print_rows([(f"  {title}", f"{flow + 0.0:,.2f}") for title, flow in signed.items()], "lr")
    else:
        print(f"No optimum: the status is {STATUS_WORDS[status]}.")
    if notes:
        print("", *notes, sep="\n")


def _print_advice(shop: "SolvedShop") -> None:
    best = shop.best
    days, ordered = round(best["cycle_time"] * DAYS_A_YEAR), best["order_quantity"]
    wasted = f" ({best['waste'] / ordered:.1%} of what is bought)" if ordered else ""
    rows = [
        ("Price", amount(best["price"]), "a unit" + " (fixed)" * bool(shop.values["fixed_price"])),
        ("Order", amount(ordered), "units on average"),
        ("Every", f"{days:,}", "day" if days == 1 else "days"),
        (
            "Profit",
            amount(best["profit"]),
            f"a year (standard error {amount(best['profit_error'])})",
        ),
        ("Fill rate", f"{best['fill_rate']:.1%}", "of customers find stock"),
        ("Waste", amount(best["waste"]), f"units a cycle{wasted}"),
        ("Emissions", amount(best["emissions"]), "a year"),
    ]
    print_rows(rows, "lrl")
    print(f"\nThe rule: {shop.rule()}")


def _notes(shop: "SolvedShop") -> list[str]:
    notes = [shop.certain_plan()]
    if binding := shop.best.get("binding_limits"):
        notes.append(f"Limits that bind: {limits_in_words(binding)}.")
    if not shop.best["profitable"]:
        notes.append("Trading does not pay here: closing down would do as well, or better.")
    return [note for note in notes if note]
