"""The public names, arguments, flags and variables, one to a line.

`python -m tests.helpers.surface` adds the present ones to data/surface.txt.
No line may ever leave it.
"""

import contextlib
import inspect
import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import typer

import accjax
from accjax.cli import main
from accjax.cli._app import app
from tests.helpers.paths import DATA

RECORD = DATA / "surface.txt"


def names_and_arguments():
    base = accjax.example(1)
    owners = {
        "accjax": (accjax, accjax.__all__),
        "accjax.plots": (accjax.plots, accjax.plots.__all__),
        "accjax.model": (accjax.model, ["Parameters", "ptp1", "ptp2", "ptp3", "ptp4"]),
        "Scenario": (base, [name for name in dir(base) if name[0] != "_"]),
        "Parameters": (base.parameters, [*base.to_dict(), "cash_share", "replace"]),
    }
    for title, (owner, names) in owners.items():
        for name in names:
            value = getattr(owner, name)
            yield f"{title}.{name}"
            if inspect.isroutine(value) or value is accjax.Scenario:
                yield from arguments(f"{title}.{name}", value)
    for position, name in enumerate(inspect.signature(accjax.optimum).return_annotation._fields):
        yield f"optimum: field {position} is {name}"


def arguments(title, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{title} takes {each.name}"
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{title} takes {each.name} at {position}"
        if each.default is not each.empty:
            yield f"{title} does without {each.name}"


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(list(words))
    return out.getvalue()


def flags():
    for command in ["", *typer.main.get_command(app).commands]:
        text = printed(*command.split(), "--help")
        for line in re.findall(r"(?m)^  (-\S+(?: \S+)*)", text):
            flag = re.findall(r"(?<![\w-])--?[a-z][\w-]*", line)
            yield from (f"$ accjax {command} {each}" for each in flag)
            values = re.findall(r"[a-z]+(?=\|)|(?<=\|)[a-z]+", line)
            yield from (f"$ accjax {command} {flag[0]} {value}" for value in values)


def variables():
    base, random = accjax.example(1), np.random.default_rng(0)
    prices = random.uniform(50, 80, 60)
    sales = pd.DataFrame({"price": prices, "quantity": random.poisson(60 * np.exp(-0.03 * prices))})
    fit = accjax.fit_demand(sales, period="week")
    grid = accjax.sweep(base, {"unit_cost": [25, 30, 35]})
    seen = grid[["price", "cycle_time"]].to_dataframe()
    results = {
        "solve": accjax.solve(base, by_regime=True),
        "sweep": grid,
        "evaluate": accjax.evaluate(base, price=65, cycle_time=0.15),
        "sensitivity": accjax.sensitivity(base),
        "one_at_a_time": accjax.one_at_a_time(base),
        "sobol": accjax.sobol(base, {"unit_cost": (25, 35)}, samples=16),
        "compare_policies": accjax.compare_policies(base),
        "carbon_curve": accjax.carbon_curve(base),
        "fit_demand": fit,
        "compare_demand": accjax.compare_demand(sales, period="week"),
        "recommend": accjax.recommend(fit, base),
        "calibrate": accjax.calibrate(base, seen, ["order_cost"]),
    }
    for call, result in results.items():
        for name, variable in result.variables.items():
            yield f"{call}: {name} over ({', '.join(variable.dims)})"
            if variable.dims == (name,) and variable.dtype.kind in "UO":
                yield from (f"{call}: {name} has {label}" for label in variable.values)
        yield from (f"{call}: attribute {name}" for name in result.attrs)
        if "status" in result:
            codes = zip(result.status.flag_values, result.status.flag_meanings.split(), strict=True)
            yield from (f"{call}: status {code} is {word}" for code, word in codes)
    products = pd.DataFrame({"unit_cost": [30], "current_price": [60], "current_cycle_time": [0.2]})
    yield from (f"catalogue: {name}" for name in accjax.catalogue(products, base))
    for key, value in json.loads(printed("solve", "--example", "1", "--json")).items():
        yield f"solve --json: {key}"
        if isinstance(value, dict):
            yield from (f"solve --json: {key}.{inner}" for inner in value)


def surface():
    with warnings.catch_warnings(action="ignore", category=accjax.InputWarning):
        return {*names_and_arguments(), *flags(), *variables()}


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())), "utf-8")
