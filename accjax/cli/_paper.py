"""`accjax paper`: prints the paper's published figures beside those that accjax computes."""

from typing import Any

import typer

from accjax.cli._console import print_json, print_rows
from accjax.cli._options import JSON

_MARKS = {"misprint": "known misprint", "MISMATCH": "MISMATCH"}


def paper(as_json: bool = JSON) -> None:
    """Recompute Examples 1 to 4 and Table 2. Exits with 1 on an unexplained mismatch."""
    from accjax.studies import compare_with_paper

    figures = compare_with_paper()
    counts = figures.verdict.value_counts()
    if as_json:
        print_json(figures.to_dict("records"))
    else:
        in_table = figures.place.str.startswith("Table 2")
        _print_examples(figures[~in_table])
        _print_table(figures[in_table])
        print(
            f"\nUnder paper-tables, {counts.get('agrees', 0)} published figures agree, "
            f"{counts.get('misprint', 0)} are known misprints, and {counts.get('MISMATCH', 0)} "
            "differ otherwise."
            "\nUnder paper, PTP_2 differs, as the published figures do not follow from Eq. 19 as "
            "printed."
        )
    if "MISMATCH" in counts:
        raise typer.Exit(1)


def _texts(row: Any) -> list[str]:
    """The three versions of a figure, to one more decimal than was printed."""
    printed = len((row["published"] or "0.0000").partition(".")[2])
    decimals = 0 if row["figure"] == "regime" else printed + 1
    computed = (row[name] for name in ("paper-tables", "paper"))
    return [row["published"], *(v if isinstance(v, str) else f"{v:.{decimals}f}" for v in computed)]


def _print_examples(figures: Any) -> None:
    rows = [["", "", "published", "paper-tables", "paper", ""]]
    for place, group in figures.groupby("place", sort=False):
        for index, row in enumerate(group.to_dict("records")):
            mark = _MARKS.get(row["verdict"], "")
            rows.append(["" if index else place, row["figure"], *_texts(row), mark])
    print_rows(rows, "llrrrl")


def _print_table(figures: Any) -> None:
    print("\nTable 2")
    rows = [["", "", *figures.figure.unique(), ""]]
    for place, group in figures.groupby("place", sort=False):
        records = group.to_dict("records")
        marks = ", ".join(
            f"{row['figure']}: {_MARKS[row['verdict']]}"
            for row in records
            if row["verdict"] in _MARKS
        )
        published, tables, printed = zip(*map(_texts, records), strict=True)
        rows.append([place.removeprefix("Table 2, "), "published", *published, marks])
        rows += [["", "paper-tables", *tables, ""], ["", "paper", *printed, ""]]
    print_rows(rows, "llrrrrrl")
