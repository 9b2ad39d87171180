"""What `accjax catalogue --replay` prints."""

import math
import textwrap
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, TextIO

from accjax.cli._console import note, print_rows

if TYPE_CHECKING:
    from accjax.planning import Plan, Replay

# The plan's file has all products.
_MOST_PRODUCTS_SHOWN, _LONGEST_NAME, _LINE_WIDTH = 30, 28, 100
_FORMATS = {"profit": ",.2f", "waste": ",.0f", "fill_rate": ".1%", "sold": ",.0f"}


def report_replay(plan: "Plan", file: TextIO) -> None:
    if plan.replay is None:
        return
    from accjax.planning import RULE_TITLES

    replay = plan.replay
    totals = [
        [RULE_TITLES[rule], *(_shown(figures[name], name) for name in _FORMATS)]
        for rule, figures in replay.totals.iterrows()
    ]
    with redirect_stdout(file):
        print(f"\n{replay.title}")
        print_rows([["", "profit", "waste, units", "fill rate", "sold, units"], *totals], "lrrrr")
        print()
        print_rows(_by_product(plan, replay), "l" + "r" * replay.products.shape[1])
        print(flush=True)
    if len(replay.rows) > _MOST_PRODUCTS_SHOWN:
        note(f"Showing {_MOST_PRODUCTS_SHOWN} of {len(replay.rows):,} products. The plan has all.")
    for text in replay.notes:
        note(textwrap.fill(text, _LINE_WIDTH, initial_indent="- ", subsequent_indent="  "))


def _shown(value: float, name: str) -> str:
    return "n/a" if math.isnan(value) else format(value, _FORMATS[name])


def _by_product(plan: "Plan", replay: "Replay") -> list[list[str]]:
    """Two rows of headers, and a row for each product."""
    from accjax.planning import naming_columns

    figures = [name for name in _FORMATS if f"rule_{name}" in replay.products]
    rules = list(replay.totals.index)
    rows = [
        ["", *(name.replace("_", " ") * (rule == "rule") for name in figures for rule in rules)],
        [
            "product",
            *(rule.replace("_", " ").removesuffix(" plan") for _ in figures for rule in rules),
        ],
    ]
    naming = [column.shown().astype("str").fillna("") for column in naming_columns(plan)]
    left_out = [row for row, reason in enumerate(replay.reasons) if reason]
    for row in [*replay.rows, *left_out][:_MOST_PRODUCTS_SHOWN]:
        words = " ".join(cells.iloc[row] for cells in naming).split()
        label = " ".join(words)[:_LONGEST_NAME] or f"row {plan.table.rows[row]}"
        values = replay.products.iloc[row]
        texts = (_shown(values[f"{rule}_{name}"], name) for name in figures for rule in rules)
        rows.append([label, *texts])
    return rows
