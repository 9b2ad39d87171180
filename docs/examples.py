"""Runs the manual's examples. As a script, it rewrites their outputs and the gallery's pictures.

    python docs/examples.py [PAGE.md ...]

Blocks marked `python` and `sh` are run. `py` and `console` mark those too long or large for that.
A `text` block right after an example quotes what it prints. A line `...` stands for lines left out.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from accjax.cli import main

DOCS = Path(__file__).resolve().parent
# The experiments on the page of findings have tests of their own.
PAGES = [DOCS.parent / "README.md", *sorted(set(DOCS.glob("*.md")) - {DOCS / "findings.md"})]
_BLOCK = r"(?:(?!^```).*\n)*"
_EXAMPLE = re.compile(
    rf"(?m)^```(?P<language>python|sh)\n(?P<code>{_BLOCK})```\n(?:\n```text\n(?P<quote>{_BLOCK})```)?"
)
_NUMBER = re.compile(r"-?\d[\d,]*\.?\d*(?:e[+-]?\d+)?")
_GAP = "...\n"


class Printed(NamedTuple):
    example: re.Match[str]
    results: str
    # Notes on stderr among the results, as a terminal shows them.
    everything: str


class _Tee(io.StringIO):
    def __init__(self, copy: io.StringIO) -> None:
        super().__init__()
        self._copy = copy

    def write(self, text: str) -> int:
        self._copy.write(text)
        return super().write(text)


def examples_in(page: Path) -> list[re.Match[str]]:
    return [*_EXAMPLE.finditer(page.read_text("utf-8"))]


def commands_in(code: str) -> list[list[str]]:
    return [shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines()]


def run(page: Path) -> Iterator[Printed]:
    """Each example in turn, in the current folder. Later ones see the names of earlier ones."""
    shutil.copytree(DOCS / "samples", "docs/samples", dirs_exist_ok=True)
    names: dict[str, Any] = {}
    for example in examples_in(page):
        results = _Tee(everything := io.StringIO())
        with contextlib.redirect_stdout(results), contextlib.redirect_stderr(everything):
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec"), names)
            else:
                for command in commands_in(example["code"]):
                    _run_command(command, everything)
        yield Printed(example, results.getvalue(), everything.getvalue())


def _run_command(command: list[str], printed: io.StringIO) -> None:
    if command[0] != "accjax":
        raise ValueError(f"{command[0]} cannot be run here. Mark its block as console.")
    try:
        main(command[1:])
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"{shlex.join(command)} failed:\n{printed.getvalue()}") from None


def is_quoted_from(quote: str, printed: str) -> bool:
    """Whether the quote's stretches are printed, in order. Spacing and last digits may differ."""
    lines, start = _lines(printed), 0
    for stretch in map(_lines, re.split(r"(?m)^\.\.\.\n", quote)):
        places = range(start, len(lines) - len(stretch) + 1)
        found = (at for at in places if all(map(_is_same_line, stretch, lines[at:])))
        if (at := next(found, None)) is None:
            return False
        start = at + len(stretch)
    return True


def _lines(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _is_same_line(quoted: str, printed: str) -> bool:
    if _NUMBER.sub("#", quoted) != _NUMBER.sub("#", printed):
        return False
    return all(map(_is_same_number, _NUMBER.findall(quoted), _NUMBER.findall(printed)))


def _is_same_number(quoted: str, printed: str) -> bool:
    """Another processor may round the last decimal the other way, or differ in the ninth digit."""
    if quoted == printed or "." not in quoted.rstrip("."):
        return quoted == printed
    mantissa, _, exponent = quoted.partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    one, other = (float(each.replace(",", "")) for each in (quoted, printed))
    return abs(one - other) <= max(1.01 * last_place, 1e-9 * abs(one))


def _requoted(quote: str, printed: str) -> str:
    """Each stretch keeps its length, and starts at the first line that differs only in numbers."""
    if _GAP not in quote:
        return printed.strip("\n") + "\n"
    lines, stretches = printed.splitlines(keepends=True), []
    shapes = [_NUMBER.sub("#", " ".join(line.split())) for line in lines]
    for stretch in re.split(r"(?m)^\.\.\.\n", quote):
        first = _NUMBER.sub("#", next(iter(_lines(stretch)), ""))
        start = shapes.index(first) if first in shapes else 0
        stretches.append("".join(lines[start : start + stretch.count("\n")]))
    return _GAP.join(stretches)


def refresh(page: Path) -> None:
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, _, printed in reversed([*run(page)]):
            quote = example["quote"]
            if quote is not None and not (quote and is_quoted_from(quote, printed)):
                start, end = example.span("quote")
                text = text[:start] + _requoted(quote, printed) + text[end:]
        for picture in re.findall(r"\]\((figures/examples/[^)]+)\)", text):
            (DOCS / picture).parent.mkdir(exist_ok=True)
            shutil.copy(Path(picture).name, DOCS / picture)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if examples_in(each):
            refresh(each)
