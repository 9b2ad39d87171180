"""Model files (TOML): from a file's table to a `Model` with errors by line, and back to text."""

import json
import re
from collections.abc import Mapping
from typing import Any

from accjax._errors import InputError, unknown
from accjax.scenario import PARTS, SENSES, SETTINGS, Model, ModelError, typed_parts

_HEADING = "# A model for accjax. It has no units: a number means what its author means."
_HEADING_WITH_UNITS = "# A model for accjax. A bare number is in the unit that [units] gives it."
_NUMBER = re.compile(r"[-+−]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?")


def is_model(table: Mapping[str, Any]) -> bool:
    """Also without its objective, or with that under a heading, so that the error can say so."""
    # In a scenario file any word may be a heading.
    keys = {key.strip().casefold() for key, part in table.items() if not isinstance(part, dict)}
    return not keys.isdisjoint([*SENSES, "equations"]) or _misplaced_key(table) is not None


def model_from(table: Mapping[str, Any], text: str) -> Model:
    """`table` is what TOML makes of `text`."""
    lines = text.split("\n")
    if (key := _misplaced_key(table)) is not None:
        raise InputError(
            f"line {_line_of_key(lines, key) + 1}: {key} stands under a heading, which makes it "
            "an entry of that table. Move it above the first heading."
        )
    parts: dict[str, Any] = {}
    for key, part in table.items():
        name, line = key.strip().casefold(), _line_of_key(lines, key) + 1
        if name in parts:
            raise InputError(f"line {line}: {name} is given twice.")
        if name not in (*SENSES, *PARTS, *SETTINGS):
            advice = " A parameter goes under [parameters]." * isinstance(part, int | float)
            known = ("maximize", "minimize", *PARTS, *SETTINGS)
            raise InputError(f"line {line}: {unknown('part of a model', key, known)}{advice}")
        parts[name] = part
    if isinstance(parameters := parts.get("parameters"), dict):
        parts["parameters"] = {name: _as_number(value) for name, value in parameters.items()}
    try:
        return Model(**parts)
    except ModelError as error:
        raise InputError(error.told_at(_place_in_file(error, lines))) from None


def _as_number(value: Any) -> Any:
    """TOML has no numbers such as .5 or 5., so those arrive as text."""
    is_number = isinstance(value, str) and _NUMBER.fullmatch(value)
    return float(value.replace("−", "-")) if is_number else value


def _misplaced_key(table: Mapping[str, Any]) -> str | None:
    """TOML puts all that follows a heading into its table."""
    missing = [] if SENSES.keys() & table.keys() else [*SENSES]
    missing += [] if "equations" in table else ["equations"]
    for part in PARTS[1:]:
        entries = table.get(part)
        for key in missing if isinstance(entries, dict) else ():
            if isinstance(table[part].get(key), str):
                return key
    return None


def _line_of_key(lines: list[str], key: str, start: int = 0) -> int:
    """The index of the first line from `start` on that gives this key or heading, or `start`."""
    spelling = re.escape(key).replace("imize", "imi[sz]e")
    given = re.compile(rf"""(?:^|[\[{{,.])\s*["']?{spelling}["']?\s*[=\].]""", _case_of(key))
    found = (n for n in range(start, len(lines)) if given.search(lines[n].partition("#")[0]))
    return next(found, start)


def _case_of(key: str) -> re.RegexFlag:
    return re.IGNORECASE if key in (*SENSES, *PARTS) else re.NOFLAG


def _place_in_file(error: ModelError, lines: list[str]) -> str:
    """TOML's parser keeps no places, so the text of the faulty line is looked for in the file."""
    place = error.place
    number = _line_of_key(lines, place.part)
    if place.entry:
        number = _line_of_key(lines, place.entry, number)
    what = ", ".join(filter(None, [place.part, place.entry]))
    if faulty := place.line.rstrip():
        # TOML drops a line break right after the opening quotes.
        first = number + lines[number].rstrip().endswith(('"""', "'''"))
        for candidate in [*range(first + place.line_number - 1, len(lines)), number]:
            # On the line of its key, the text follows a quote.
            after_key = re.search(f"""["']{re.escape(faulty)}""", lines[candidate])
            if after_key or lines[candidate].startswith(faulty):
                start = after_key.start() + 1 if after_key else 0
                return f"line {candidate + 1}, character {start + place.column + 1}"
    is_in_file = re.search(place.part[:5], lines[number], re.IGNORECASE) or number > 0
    return f"line {number + 1}, {what}" if is_in_file else what


def model_text(model: Model) -> str:
    """The text of a file that reads back as this very model."""
    parts = typed_parts(model)
    blocks = [_HEADING_WITH_UNITS if "units" in parts else _HEADING]
    for name, part in parts.items():
        if callable(part):
            raise InputError("The objective is your own function, which a file cannot hold.")
        if isinstance(part, dict):
            entries = (f"{_key(key)} = {_in_toml(value)}" for key, value in part.items())
            blocks.append("\n".join([f"[{name}]", *entries]))
        elif name == "equations":
            escaped = "\n".join(_in_toml(line)[1:-1] for line in part.split("\n"))
            blocks.append(f'{name} = """\n{escaped}"""')
        else:
            blocks.append(f"{name} = {_in_toml(part)}")
    return "\n\n".join(blocks) + "\n"


def _key(name: str) -> str:
    return name if name.isascii() else _in_toml(name)


def _in_toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_in_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_in_toml, value))}]"
    if isinstance(value, str):
        is_plain = [each.isprintable() and each not in '"\\' for each in value]
        escapes = (c if plain else _escaped(c) for c, plain in zip(value, is_plain, strict=True))
        return f'"{"".join(escapes)}"'
    if isinstance(value, float) and value.is_integer() and 0 < abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value)


def _escaped(character: str) -> str:
    return f"\\{character}" if character in '"\\' else f"\\U{ord(character):08x}"
