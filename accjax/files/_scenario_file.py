"""Scenario files (TOML), and settings typed on the command line."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from accjax._errors import InputError, warn
from accjax._output import PathLike
from accjax.files._names import case_is_lost, choice_named, parameter_named, recognise
from accjax.files._text import decode, read_bytes
from accjax.scenario import CHOICES, Scenario, doubt_about, unit_parts

if TYPE_CHECKING:
    import xarray as xr

MOST_BYTES = 2**20
# TOML wants quotes around `λ`, `Shelf life (days)` and `30 days`. People leave them out.
_ASSIGNMENT = re.compile(r"""\s*([^\s#=\["'][^#="]*?|"[^"]*"|'[^']*')\s*=\s*([^#]*?)\s*(?:#.*)?""")


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the place in front of any complaint about input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def load_scenario(source: "PathLike | xr.Dataset") -> Scenario:
    """Read a TOML scenario file, or the scenario that a dataset, store or netCDF file records."""
    values = scenario_values(source)
    with naming(source if isinstance(source, str | Path) else "The scenario"):
        return Scenario(**values)


def scenario_values(source: "PathLike | xr.Dataset") -> dict[str, Any]:
    """What a source states, under the names of the table. It need not be a whole scenario."""
    if hasattr(source, "attrs"):
        from accjax.engine import scenario_of

        return scenario_of(cast("xr.Dataset", source), "The dataset").to_dict()
    path = Path(source).expanduser()
    if path.suffix.lower() in (".nc", ".zarr"):
        from accjax.engine import open_results

        with open_results(path) as results:
            return scenario_values(results)
    # Only comments and currency signs can be outside ASCII here, so a guess does no harm.
    text = decode(read_bytes(path, MOST_BYTES), path, guess_aloud=False)
    quoted = "".join(f"{_quoted(line)}\n" for line in text.splitlines())
    with naming(source):
        try:
            entries = list(_flattened(tomllib.loads(quoted)))
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            line = re.search(r"line (\d+)", str(error))
            quote = (
                f" The line is: {text.splitlines()[int(line[1]) - 1].strip()[:80]}" if line else ""
            )
            raise InputError(
                f"{error}. Each name needs one line, such as: unit_cost = 30.{quote}"
            ) from None
        keys = [key for key, _ in entries]
        if len(keys) > 1 and "B" in keys and case_is_lost("B", keys):
            raise InputError(
                "B among names that are all in capitals could be the paper's b or its B. "
                "Write unit_emissions or carbon_cap."
            )
        return typed_values(entries)


def _quoted(line: str) -> str:
    found = _ASSIGNMENT.fullmatch(line)
    if found is None:
        return line
    key, value = found[1].strip("\"'"), found[2]
    try:
        tomllib.loads(f"value = {value}")
    except ValueError:
        if value.startswith(("[", "{", '"', "'")):
            return line
        value = f"'{value.strip('“”‘’„').replace(chr(39), '’')}'"
    return f"'{key}' = {value}"


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Headings such as [carbon] only group names."""
    for key, value in table.items():
        if isinstance(value, dict) and (value or recognise(key) is None):
            yield from _flattened(value)
        else:
            yield key, value


def typed_values(entries: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    spelled: dict[str, str] = {}
    for key, value in entries:
        name, unit = parameter_named(key)
        if name in values:
            raise InputError(f"{name} is given twice, as {spelled[name]!r} and {key!r}.")
        values[name], spelled[name] = _typed_value(name, unit, value), key
    return values


def _typed_value(name: str, unit: str, value: Any) -> Any:
    if name in CHOICES:
        return choice_named(name, value)
    if (
        name == "fixed_price"
        and isinstance(value, str)
        and value.strip().casefold() in ("none", "free")
    ):
        return None
    if isinstance(value, str):
        from accjax.files._numbers import parse_values

        return parse_values(name, [value], unit)[0]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} is {value!r}, but must be a number.")
    parts = unit_parts(name, unit)
    number = float(str(value))
    if not parts and (doubt := doubt_about(name, number)):
        warn(doubt)
    top, bottom = math.prod(parts.values()).as_integer_ratio()
    return number * top / bottom
