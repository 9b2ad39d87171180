"""Tables and JSON on stdout, and notes on stderr."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from accjax._errors import warn
from accjax._report import Report, aligned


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
    """Columns padded to fit, left (l) or right (r)."""
    print(*aligned(rows, align), sep="\n")


def print_report(report: Report) -> None:
    """What is no result goes to stderr."""
    print(Report(section._replace(left_out=0) for section in report.sections))
    for section in report.sections:
        if section.left_out:
            note(f"{section.shortening()} Write them all with --out.")
    for warning in report.warnings:
        warn(warning)
