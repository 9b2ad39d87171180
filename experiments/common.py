"""The options that every experiment takes."""

import argparse
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from accjax import plots


class Experiment:
    def __init__(self, description: str | None, **files: str) -> None:
        """`files` are options that name a file to read, with their help."""
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument(
            "--out", type=Path, default=Path("output"), help="folder for the results"
        )
        parser.add_argument("--small", action="store_true", help="a quick run on few cells")
        for name, meaning in files.items():
            parser.add_argument(f"--{name}", type=Path, help=meaning)
        options = parser.parse_args()
        self.files: dict[str, Path | None] = {name: getattr(options, name) for name in files}
        self.out: Path = options.out
        self.small: bool = options.small
        self.out.mkdir(parents=True, exist_ok=True)

    def save(self, axes: Any, name: str) -> None:
        plots.save(axes, self.out / name, dpi=80)
        print(f"Wrote {self.out / name}")


def panels(rows: int, columns: int, **options: Any) -> Any:
    return plt.subplots(
        rows, columns, figsize=(6 * columns, 5 * rows), layout="constrained", **options
    )[1]
