"""Write the table of parameters in parameters.md from the one that the package uses."""

import re
from pathlib import Path

from accjax.scenario._table import FIELDS

PAGE = Path(__file__).with_name("parameters.md")


def updated(page: str) -> str:
    rows = ["| name | symbol | unit | rule | if left out | meaning |", "|---" * 6 + "|"]
    for name, field in FIELDS.items():
        default = "required" if field.required else "chosen" if field.default is None else "0"
        unit = field.units.replace("$", "money")
        cells = [f"`{name}`", field.symbol or "", unit, field.rule, default, field.meaning]
        rows.append(f"| {' | '.join(cells)} |")
    return re.sub(r"(?m)(^\|.*\n)+", lambda _: "\n".join(rows) + "\n", page, count=1)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
