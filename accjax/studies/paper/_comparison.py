"""The paper's examples and Table 2, computed afresh and set beside the printed figures."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd

from accjax.engine import evaluate, solve
from accjax.scenario import OUTPUTS, example, numeric_name
from accjax.studies._one_at_a_time import ARROWS, one_at_a_time, trend_of
from accjax.studies.paper import _published

_ENTRIES = {"hessian SS": (0, 0), "hessian ST": (0, 1), "hessian TT": (1, 1)}
# The tolerance for emissions in Table 2, which the paper computed at a rounded optimum.
_TABLE_EMISSIONS = 0.02


class Figure(NamedTuple):
    place: str
    name: str
    printed: str | None
    computed: Any
    tolerance: float


def compare_with_paper() -> pd.DataFrame:
    """A row for each figure: as published, under `paper-tables` and under `paper`.

    "verdict" judges `paper-tables`: "agrees", "misprint" (a known one), "MISMATCH", or
    "not printed" for a regime's figure that the paper leaves out.

    Returns:
        A `pandas.DataFrame` with the columns "place", "figure", "published", "paper-tables",
        "paper" and "verdict".

    Example:
        >>> import accjax
        >>> figures = accjax.compare_with_paper()
        >>> int((figures.verdict == "MISMATCH").sum())
        0
    """
    rows = [
        (each.place, each.name, each.printed or "", each.computed, other.computed, _verdict(each))
        for each, other in zip(_figures("paper-tables"), _figures("paper"), strict=True)
    ]
    columns = ["place", "figure", "published", "paper-tables", "paper", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def _verdict(figure: Figure) -> str:
    place, name, printed, computed, tolerance = figure
    if printed is None:
        return "not printed"
    is_arrow = isinstance(computed, str)
    agrees = computed == printed if is_arrow else abs(computed - float(printed)) <= tolerance
    if agrees:
        return "agrees"
    meant = _published.MISPRINTS.get((place, name))
    if meant and abs(computed - float(meant)) <= _rounding(name, meant):
        return "misprint"
    return "MISMATCH"


def _rounding(name: str, printed: str) -> float:
    """Half a unit of the last digit that counts. Profit has six significant ones."""
    number = Decimal(printed)
    last = number.adjusted() - 5 if name == "profit" else int(number.as_tuple().exponent)
    return 0.5 * 10.0**last


def _figures(formulation: str) -> Iterator[Figure]:
    for (number, regime), printed in _published.EXAMPLES.items():
        computed = _example_figures(number, regime, formulation)
        place = f"Example {number}" + (f", PTP_{regime}" if regime else "")
        for name in computed if regime else printed:
            text = printed.get(name)
            tolerance = (
                _determinant_rounding(printed)
                if text and name == "determinant"
                else _rounding(name, text or "0")
            )
            yield Figure(place, name, text, computed[name], tolerance)
    values = {symbol: list(rows) for symbol, (_, rows) in _published.TABLE_2.items()}
    table = one_at_a_time(example(1).replace(formulation=formulation), values)
    for symbol, (arrows, rows) in _published.TABLE_2.items():
        part = table.sel(parameter=numeric_name(symbol))
        for step, (value, line) in enumerate(rows.items()):
            for name, text in zip(OUTPUTS, line.split(), strict=True):
                tolerance = _TABLE_EMISSIONS if name == "emissions" else _rounding(name, text)
                place = f"Table 2, {symbol} = {value}"
                yield Figure(place, name, text, float(part[name][step]), tolerance)
        for name, arrow, text in zip(OUTPUTS, arrows, line.split(), strict=True):
            # The arrows describe the printed digits. Unrounded, Q* rises and then falls in k_l.
            trend = trend_of(part[name].values.round(len(text.partition(".")[2])))
            yield Figure(f"Table 2, {symbol} trend", name, arrow, ARROWS[trend], 0)


def _example_figures(number: int, regime: int | None, formulation: str) -> dict[str, float]:
    scenario = example(number).replace(formulation=formulation)
    if regime is None:
        best = {str(name): float(value) for name, value in solve(scenario).items()}
        return best | {
            "emissions, again": best["emissions"],
            "excess": best["emissions"] - scenario.carbon_cap,
        }
    own = solve(scenario, by_regime=True).sel(candidate=regime)
    best = {name: float(own[name]) for name in ("price", "cycle_time", "profit")}
    hessian = evaluate(
        scenario, price=best["price"], cycle_time=best["cycle_time"], regime=regime
    ).hessian.values
    entries = {name: float(hessian[index]) for name, index in _ENTRIES.items()}
    determinant = float(hessian[0, 0] * hessian[1, 1] - hessian[0, 1] ** 2)
    return best | entries | {"determinant": determinant}


def _determinant_rounding(printed: dict[str, str]) -> float:
    """The error of ss·tt - st² to first order, since the paper computed it from rounded entries."""
    ss, st, tt = (abs(float(printed[name])) for name in _ENTRIES)
    d_ss, d_st, d_tt = (_rounding(name, printed[name]) for name in _ENTRIES)
    return float(ss * d_tt + tt * d_ss + 2 * st * d_st)
