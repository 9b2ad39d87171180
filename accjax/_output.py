"""Checks output paths and picture widths, and writes files safely.

A file is written under a scratch name and then renamed, so it appears whole or not at all. Text in
a CSV file is escaped, so that a spreadsheet does not run it as a formula.
"""

import os
import re
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from accjax._errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
SAVED_AS = (".nc", ".csv")
TABLE_FORMATS = (*SAVED_AS, ".md", ".tex")
PICTURE_FORMATS = (".png", ".svg", ".pdf")
_COLUMNS = {"one-column": "85 mm", "two-column": "175 mm"}
_PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1, "pt": 72.27}

# Seconds between tries, about five in all. A reader holds a chunk for far less than that.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 1, 1)

# A spreadsheet runs a CSV field that starts like this, unless it is a plain number.
_FORMULA = r"\s*[=+\-@]|[\t\r]"
_SIGNED_NUMBER = r"\s*[+\-][0-9.,]*(?:[eE][+\-]?[0-9]+)?%?\s*"


def inches(width: object) -> float | None:
    """A figure's width in inches. Points are TeX's, as `\\the\\columnwidth` prints them."""
    if width is None:
        return None
    text = str(width).strip().lower()
    found = re.fullmatch(r"(\d+(?:\.\d*)?) ?(mm|cm|in|pt)", _COLUMNS.get(text, text))
    if found:
        length = float(found[1]) / _PER_INCH[found[2]]
        millimetres = round(_PER_INCH["mm"] * length, 6)
        if 50 <= millimetres <= 500:
            return length
    raise InputError(
        f"The width is {width!r}, but must be one-column, two-column, or from 50 to 500 mm with "
        "its unit, as in 90mm, 9cm, 3.5in or 252pt."
    )


def scratch_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:80]}.{uuid.uuid4().hex[:12]}.partial")


def writable(path: PathLike, suffixes: Collection[str]) -> Path:
    """Refuse an output path now, rather than after the work."""
    # A Path has made one slash of a URL's two. A drive has a single letter.
    if re.search(r"://|^\w{2,}:[/\\]", str(path)):
        raise InputError(f"Cannot write {path}: give a path on a local or mounted file system.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(suffixes)}.")
    try:
        if target.suffix.lower() != ".zarr" and target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder, or not an ordinary file.")
        if not target.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {path}: it is read-only.")
        probe = scratch_beside(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    return target


def is_same_file(one: PathLike, other: PathLike) -> bool:
    first, second = Path(one).expanduser(), Path(other).expanduser()
    return first.exists() and second.exists() and first.samefile(second)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is written."""
    target = path.resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        flush_to_disk(scratch)
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        move_into_place(scratch, target)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(error.errno, reason, str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)


def move_into_place(source: Path, target: Path) -> None:
    """An atomic rename of a file or a folder."""
    _once_readers_let_go(lambda: source.replace(target))


def remove_file(path: Path) -> None:
    _once_readers_let_go(lambda: path.unlink(missing_ok=True))


def _once_readers_let_go(change: Callable[[], object]) -> None:
    """Tries the change again after pauses, since Windows refuses it while a file is open."""
    for pause in _PAUSES:
        try:
            change()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    change()


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def without_formulas(table: "pd.DataFrame") -> "pd.DataFrame":
    """For CSV: an apostrophe before any text that a spreadsheet would run as a formula."""
    import pandas as pd

    def defused(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "biufMm":
            return column
        text = column.astype("str")
        risky = text.str.match(_FORMULA, na=False)
        if risky.any():
            risky &= ~text.str.fullmatch(_SIGNED_NUMBER, na=False)
            return text.mask(risky, "'" + text[risky])
        return column

    safe = pd.DataFrame({i: defused(table.iloc[:, i]) for i in range(table.shape[1])}, copy=False)
    safe.columns = defused(pd.Series(list(table.columns), dtype=object))
    return safe
