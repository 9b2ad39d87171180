"""What `accjax solve` prints for a shop under random demand: the rule, and what it earns."""

from accjax._amounts import amount
from accjax._report import Report, Section
from accjax.engine import SolvedShop, tuned_shop
from accjax.problems import Instance, mean_order, skips_orders
from accjax.reports._parts import Solved, cash_flow_section, money, no_optimum, notes_section
from accjax.scenario import (
    DAYS_A_YEAR,
    RESULTS,
    STATUS_WORDS,
    Status,
    cash_flows,
    limits_in,
    limits_in_words,
)


def solved_random_demand(instance: Instance, device: str | None) -> Solved:
    shop = tuned_shop(instance, "This report", device)
    best, status = shop.best, Status(shop.best["status"])
    is_optimal = status == Status.OPTIMAL
    names = (*cash_flows(shop.problem.choices), "profit") if is_optimal else ()
    flows = {name: best[name] for name in names}
    notes = _notes(shop) if is_optimal else [instance.why_no_optimum(status)]
    figures = {name: best[name] for name in best if name == "carbon_cost" or not RESULTS[name].sign}
    if "binding_limits" in best:
        figures["binding_limits"] = limits_in(best["binding_limits"])
    figures |= {"status": STATUS_WORDS[status], "cycle_days": best["cycle_time"] * DAYS_A_YEAR}
    figures |= {"rule": shop.rule() if is_optimal else None, "notes": notes}
    figures |= {"cash_flows": flows, "scenario": instance.record()}
    sections = [no_optimum(status)]
    if is_optimal:
        rule = Section("rule", notes=[f"The rule: {shop.rule()}"])
        sections = [_decision(shop), rule, cash_flow_section(flows)]
    return Solved(Report([*sections, notes_section(notes)]), figures)


def _decision(shop: SolvedShop) -> Section:
    best = shop.best
    days, ordered = round(best["cycle_time"] * DAYS_A_YEAR), best["order_quantity"]
    every, size = (f"{days:,}", "day" if days == 1 else "days"), mean_order(best)
    if skips_orders(best):
        every = (
            f"{best['order_interval'] * DAYS_A_YEAR:,.1f}",
            "days on average, as the stock runs low",
        )
    cycles = size / ordered if ordered else 1
    wasted = f" ({best['waste'] / ordered:.1%} of what is bought)" if ordered else ""
    rows = [
        ("Price", money(best["price"]), "a unit" + " (fixed)" * bool(shop.values["fixed_price"])),
        ("Order", amount(size), "units on average"),
        ("Every", *every),
        (
            "Profit",
            money(best["profit"]),
            f"a year (standard error {money(best['profit_error'])})",
        ),
        ("Fill rate", f"{best['fill_rate']:.1%}", "of customers find stock"),
        ("Waste", amount(best["waste"] * cycles), f"units of an order{wasted}"),
        ("Emissions", amount(best["emissions"]), "a year"),
    ]
    return Section("decision", rows=rows, align="lrl")


def _notes(shop: SolvedShop) -> list[str]:
    notes = [shop.certain_plan()]
    if binding := shop.best.get("binding_limits"):
        notes.append(f"Limits that bind: {limits_in_words(binding)}.")
    if not shop.best["profitable"]:
        notes.append("Trading does not pay here: closing down would do as well, or better.")
    return [note for note in notes if note]
