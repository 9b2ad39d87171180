"""What the tests of buyers' lists share."""

import io
import re
import shlex
import warnings
from pathlib import Path

import pandas as pd

import accjax
from tests.helpers.paths import DATA

FAULTS = DATA / "catalogues"
SHOP = FAULTS / "shop.toml"
FIGURES = ["price", "order_quantity", "cycle_days", "profit"]
MILK = {
    "Product": "Milk",
    "Unit cost": 0.95,
    "Shelf life (days)": 12,
    "Demand scale (per day)": 1000,
    "Price sensitivity": 1.4,
}
USUAL = {
    "Product": "Milk",
    "unit_cost": 0.95,
    "Shelf life (days)": 12,
    "Sales per day": 100,
    "current_price": 1.59,
    "Current cycle (days)": 3,
}


def shop(**changes):
    """The sample shop, selling milk."""
    milk = {"c": 0.95, "x": 12 / 365, "a": 365_000, "λ": 1.4}
    return accjax.Scenario(**accjax.files.scenario_values(SHOP), **milk).replace(**changes)


def figures_of(scenario):
    best = accjax.solve(scenario)
    return [best.price, best.order_quantity, 365 * best.cycle_time, best.profit]


def saved(*rows, name="list.csv"):
    """Rows are dicts, or lines of text."""
    if isinstance(rows[0], dict):
        pd.DataFrame(rows, dtype=object).to_csv(name, index=False)
    else:
        Path(name).write_text("\n".join(rows), "utf-8")
    return name


def planned(source, base=SHOP, **options):
    """The plan, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan = accjax.catalogue(source, base, **options)
    assert {each.category for each in caught} <= {accjax.InputWarning}
    return plan, "\n".join(str(each.message) for each in caught)


def suggested(message):
    """The options in a message, as a shell would pass them on."""
    return [shlex.split(each) for each in re.findall(r'--(?:column|set) "[^"]*"', message)]


def printed(run):
    assert run.code == 0, run.err
    return pd.read_csv(io.StringIO(run.out))
