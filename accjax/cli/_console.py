"""Tables and JSON on stdout, and notes on stderr."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from accjax._amounts import amount as amount

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS_SHOWN = 200


def note(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(values: Any) -> None:
    """Strict JSON: NaN becomes null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(each) for key, each in value.items()}
        if isinstance(value, list):
            return [*map(strict, value)]
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    print(json.dumps(strict(values), indent=2, ensure_ascii=False, default=str))


def print_rows(rows: Iterable[Sequence[str]], align: str) -> None:
    """Columns padded to fit, left (l) or right (r). Nothing is ever cut to the terminal's width."""
    from rich.cells import cell_len

    table = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
    for row in table:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (
            cell + gap if side == "l" else gap + cell
            for cell, gap, side in zip(row, gaps, align, strict=True)
        )
        print("  ".join(cells).rstrip())


def print_frame(table: "pd.DataFrame") -> None:
    from accjax.studies import cell_text

    shown = table.head(MOST_ROWS_SHOWN)
    align = "".join(
        "l" if all(isinstance(v, str) for v in shown.iloc[:, i]) else "r"
        for i in range(shown.shape[1])
    )
    print_rows([list(map(str, table.columns)), *shown.map(cell_text).values.tolist()], align)
    if len(table) > len(shown):
        note(f"Showing {len(shown)} of {len(table):,} rows. Write them all with --out.")
