"""The identity of a study: what must agree before its store is resumed."""

import json
from typing import Any

import numpy as np

from accjax.engine.grid._grid import Grid
from accjax.problems import digest_of

# Stores of format 1 lack the entries whose names start with this, and resume without them.
_OPTIONAL_ENTRY = "the checksum of "


def study_of(grid: Grid, types: dict[str, str], attributes: dict[str, Any]) -> dict[str, Any]:
    """All that defines a study. Each key is the words by which an error names that difference."""
    study = json.loads(attributes["scenario"]) | _own_functions(grid)
    study["dtype"] = attributes["precision"]
    study["variables"] = ", ".join(types)
    sizes = zip(grid.dims, grid.cells.shape, strict=True)
    study["the shape of the axes"] = " × ".join(f"{dim} ({size})" for dim, size in sizes)
    for key, label in grid.coords.items():
        values = label.values if isinstance(label.dtype, np.dtype) else np.array(label.data, object)
        ends = f"{values.flat[0]} to {values.flat[-1]} along {', '.join(map(str, label.dims))}"
        study[f"the axis {key}"] = f"{ends} (checksum {digest_of(values)})"
    return dict(study)


def _own_functions(grid: Grid) -> dict[str, str]:
    """Checksums of the user's functions, since the record holds only their names."""
    entries: dict[str, str] = {}
    for number, problem in enumerate(grid.all_problems, 1):
        for name, digests in problem.function_digests().items():
            words = f"the {name} of choice {number}" if name in grid.axes else name
            entries |= {key.format(words): digest for key, digest in digests.items()}
    return entries


def _flattened(study: dict[str, Any]) -> dict[str, Any]:
    flat = dict(study)
    for title in ("parameters", "decisions", "constraints", "labels"):
        flat |= {f"{title}.{name}": entry for name, entry in flat.pop(title, {}).items()}
    return flat


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """A line of an error message for each entry in which two studies differ."""
    # A model's parameters and constraints are tables, of which only some entries may differ.
    stored, wanted = _flattened(stored), _flattened(wanted)
    return [
        f"  {name} is {stored.get(name, 'absent')} there, and {wanted.get(name, 'absent')} here"
        for name in stored | wanted
        if stored.get(name) != wanted.get(name)
        and (name in stored or not name.startswith(_OPTIONAL_ENTRY))
    ]
