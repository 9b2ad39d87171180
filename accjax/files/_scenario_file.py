"""Reads a TOML file, or the record in a stored result, as a `Scenario` or a `Model`.

A scenario gives values to the built-in model, and a model file states a user's own equations. In a
scenario file, the quotes that people leave out are added before `tomllib` parses it. It may also
hold figures that only a list of products uses, such as `vat`.
"""

import difflib
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from accjax._errors import InputError, warn
from accjax._output import PathLike
from accjax.files._model_file import is_model, model_from
from accjax.files._settings import list_values, naming, typed_values
from accjax.files.formats._text import decode, read_bytes
from accjax.files.headers._names import case_is_lost, recognise
from accjax.scenario import CHOICES, TABLES, Model, Scenario, keywords_of

if TYPE_CHECKING:
    import xarray as xr

MOST_BYTES = 2**20
# TOML wants quotes around `λ`, `Shelf life (days)` and `30 days`. People leave them out.
_ASSIGNMENT = re.compile(r"""\s*([^\s#=\["'][^#="]*?|"[^"]*"|'[^']*')\s*=\s*([^#]*?)\s*(?:#.*)?""")
_UNQUOTED_KEY = re.compile(r"(?<=[{,])\s*(\w+)(?=\s*=(?!=))")
_ONE_LINE = "Each name needs one line, such as: unit_cost = 30."
_RESULTS = (".nc", ".zarr")


def load_scenario(source: "PathLike | xr.Dataset") -> Scenario | Model:
    """Read a TOML file, or the scenario that a dataset, store or netCDF file records.

    A file with `maximize` or `minimize` gives a `Model`.

    Returns:
        A `Scenario` or a `Model`, with the units in which it was typed.

    Example:
        >>> import accjax
        >>> accjax.save_scenario(accjax.example(2), "second.toml")
        >>> accjax.load_scenario("second.toml") == accjax.example(2)
        True
    """
    stated = read_file(source)
    if isinstance(stated, Model):
        return stated
    with naming(source if isinstance(source, str | Path) else "The scenario"):
        return Scenario(**stated)


def scenario_values(source: "PathLike | xr.Dataset") -> dict[str, Any]:
    """What a source states, under the names of the table. It need not be a whole scenario."""
    return _without_list_figures(source, *base_values(source))


def read_file(source: "PathLike | xr.Dataset") -> Model | dict[str, Any]:
    """The model that a source holds, or else the values of a scenario, which need not be whole."""
    stated, for_lists = _stated_in(source)
    return stated if isinstance(stated, Model) else _without_list_figures(source, stated, for_lists)


def _without_list_figures(
    source: object, values: dict[str, Any], for_lists: dict[str, float]
) -> dict[str, Any]:
    if for_lists:
        warn(f"{source}: {', '.join(for_lists)}: not used here, only by accjax catalogue.")
    return values


def base_values(source: "PathLike | xr.Dataset") -> tuple[dict[str, Any], dict[str, float]]:
    """As `scenario_values`, and beside them the figures that only a list of products takes."""
    stated, for_lists = _stated_in(source)
    if isinstance(stated, Model):
        place = source if isinstance(source, str | Path) else "The dataset"
        raise InputError(
            f"{place}: This is a model file, but a scenario of the built-in model is needed."
        )
    return stated, for_lists


def _stated_in(source: "PathLike | xr.Dataset") -> tuple[Model | dict[str, Any], dict[str, float]]:
    """The model or the scenario's values, and the figures that only a list of products takes."""
    if hasattr(source, "attrs"):
        from accjax.engine import scenario_of

        recorded = scenario_of(cast("xr.Dataset", source), "The dataset")
        return recorded if isinstance(recorded, Model) else keywords_of(recorded), {}
    path = Path(source).expanduser()
    if path.suffix.lower() in _RESULTS:
        from accjax.engine import open_results

        with open_results(path) as results:
            return _stated_in(results)
    data = read_bytes(path, MOST_BYTES)
    text, table = _toml_in(data, source)
    with naming(source):
        if not is_model(table):
            return _values_in(table)
        _warn_of_guessed_letters(data, source)
        return model_from(table, text), {}


def _warn_of_guessed_letters(data: bytes, source: PathLike) -> None:
    """A model has no known words to check a code page by, and its names become those of results."""
    is_wide = b"\0" in data
    if not is_wide and data.decode("utf-8", "ignore").encode() != data:
        warn(f"{source} is not UTF-8, so letters such as θ may be misread. Save it as UTF-8.")


def _toml_in(data: bytes, source: PathLike) -> tuple[str, dict[str, Any]]:
    """A file's text and its table."""
    # A wrong guess at the code page can garble a name or a sign, but never a number.
    text = decode(data, source, warns_of_guess=False)
    text = re.sub(r"\r\n?", "\n", text)
    # Adding quotes works line by line, and could misread what is a model as it stands.
    with suppress(RecursionError, ValueError):
        if is_model(table := tomllib.loads(text)):
            return text, table
    try:
        return text, tomllib.loads("".join(f"{line}\n" for line in _quoted_lines(text)))
    except (RecursionError, ValueError) as error:
        line = re.search(r"line (\d+)", str(error))
        quote = f" The line is: {text.splitlines()[int(line[1]) - 1].strip()[:80]}" if line else ""
        raise InputError(f"{source}: {error}. {_ONE_LINE}{quote}") from None


def _values_in(table: dict[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
    try:
        entries = list(_flattened(table))
    except RecursionError:
        raise InputError(f"Its headings are nested too deep. {_ONE_LINE}") from None
    keys = [key for key, _ in entries]
    if len(keys) > 1 and "B" in keys and case_is_lost("B", keys):
        raise InputError(
            "B among names that are all in capitals could be the paper's b or its B. "
            "Write unit_emissions or carbon_cap."
        )
    try:
        for_lists, entries = list_values(entries)
        return typed_values(entries), for_lists
    except InputError as error:
        raise InputError(f"{error}{_misspelt_heading(table)}") from None


def _quoted_lines(text: str) -> Iterator[str]:
    """Each line with its missing quotes. Lines between triple quotes stay as they are."""
    within_text = False
    for line in text.splitlines():
        yield line if within_text else _quoted(line)
        within_text ^= len(re.findall("\"{3}|'{3}", line.partition("#")[0])) % 2 == 1


def _quoted(line: str) -> str:
    """The line with quotes around its key, and around its value if TOML needs them there."""
    found = _ASSIGNMENT.fullmatch(line)
    if found is None:
        return line
    key, value = found[1].strip("\"'"), found[2]
    try:
        tomllib.loads(f"value = {value}")
    except ValueError:
        if value.startswith(("[", "{", '"', "'")):
            rest = line.partition("=")[2]
            if value.startswith("{"):
                rest = _UNQUOTED_KEY.sub(r" '\1'", rest)
            return f"'{key}' ={rest}"
        value = f"'{value.strip('“”‘’„').replace(chr(39), '’')}'"
    return f"'{key}' = {value}"


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The keys and values, without headings such as [carbon], which only group names.

    Entries of [own], [formulas] and [choose] keep their heading, as in `own.reach`.
    """
    for key, value in table.items():
        if not isinstance(value, dict) or not (value or recognise(key) is None):
            yield key, value
        elif (title := key.strip().casefold()) in TABLES:
            for name, entry in value.items():
                # Older files use [choose] as a plain heading above choices such as `demand`.
                is_choice = title == "choose" and name in CHOICES and isinstance(entry, str)
                yield (name if is_choice else f"{title}.{name}"), entry
        else:
            yield from _flattened(value)


def _misspelt_heading(table: dict[str, Any]) -> str:
    """A hint for an error message, if a heading is close to that of a known table."""
    for key, value in table.items():
        nearest = difflib.get_close_matches(key.casefold(), TABLES, n=1, cutoff=0.7)
        if isinstance(value, dict) and nearest and nearest[0] != key.casefold():
            return f" Is the heading [{key}] meant as [{nearest[0]}]?"
    return ""
