"""Write the tables of parameters and results in parameters.md from those that the package uses."""

import re
from collections.abc import Iterator
from pathlib import Path

from accjax.scenario import ALL_FIELDS, RESULTS

PAGE = Path(__file__).with_name("parameters.md")


def parameters() -> Iterator[list[str]]:
    yield ["name", "symbol", "unit", "rule", "if left out", "meaning"]
    for name, field in ALL_FIELDS.items():
        unset = {"fixed_price": "chosen", "carbon_sale_price": "`carbon_price`"}
        default = unset.get(name, "required") if field.default is None else f"{field.default:g}"
        yield [f"`{name}`", field.symbol or "", field.units, field.rule, default, field.meaning]


def results() -> Iterator[list[str]]:
    yield ["variable", "symbol", "unit", "kept", "meaning"]
    kept = {"studies": "sweeps and studies", "sweeps": "sweeps", None: "if asked for"}
    for name, result in RESULTS.items():
        when = "by `evaluate`" if result.source == "evaluate" else kept[result.usual_in]
        yield [
            f"`{name}`",
            result.symbol or "",
            result.units,
            when + (f", with {result.needs}" if result.needs else ""),
            result.meaning,
        ]


def updated(page: str) -> str:
    for head, *body in (parameters(), results()):
        lines = [f"| {' | '.join(row)} |\n".replace("$", "money") for row in (head, *body)]
        lines.insert(1, "|---" * len(head) + "|\n")
        before, _, after = re.split(rf"(?m)^\| {head[0]} \|.*\n(\|.*\n)+", page, maxsplit=1)
        page = "".join([before, *lines, after])
    return page


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
