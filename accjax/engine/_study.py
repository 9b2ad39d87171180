"""What must agree before a store is resumed."""

import hashlib
import json
import re
from typing import Any

import numpy as np

from accjax.backends import tracing
from accjax.engine._grid import Grid
from accjax.model import keyed, trace_own_laws

# Stores of earlier releases lack the entries that begin so.
_WHOLE_LAW = "the checksum of "


def study_of(grid: Grid, types: dict[str, str], attributes: dict[str, Any]) -> dict[str, Any]:
    """Under the names that a refusal gives."""
    study = json.loads(attributes["scenario"])
    with tracing("float64"):
        study |= _own_laws(grid)
    study["dtype"] = attributes["precision"]
    study["variables"] = ", ".join(types)
    sizes = zip(grid.dims, grid.cells.shape, strict=True)
    study["the shape of the axes"] = " × ".join(f"{dim} ({size})" for dim, size in sizes)
    for key, label in grid.coords.items():
        values = label.values if isinstance(label.dtype, np.dtype) else np.array(label.data, object)
        ends = f"{values.flat[0]} to {values.flat[-1]} along {', '.join(map(str, label.dims))}"
        study[f"the axis {key}"] = f"{ends} (checksum {_digest(values)})"
    return dict(study)


def _own_laws(grid: Grid) -> dict[str, str]:
    laws = {}
    for number, choices in enumerate(grid.all_choices, 1):
        known: dict[str, Any] = keyed(choices).functions
        for name, traced in trace_own_laws(choices).items():
            key = f"the {name} of choice {number}" if name in grid.axes else name
            text, addresses = re.subn(r"0x[0-9a-f]+", "", str(traced))
            laws[key] = f"function {_digest(np.array([text], object), *traced.consts)}"
            # This also covers arrays in nested functions, but an address would change it each run.
            if not addresses:
                laws[f"{_WHOLE_LAW}{key}"] = known[name].digest[:16]
    return laws


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        is_text = array.dtype.kind in "OUT"
        digest.update(
            json.dumps([str(v) for v in array.flat]).encode() if is_text else array.tobytes()
        )
    return digest.hexdigest()[:16]


def differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    return [
        f"  {name} is {stored.get(name, 'absent')} there, and {wanted.get(name, 'absent')} here"
        for name in stored | wanted
        if stored.get(name) != wanted.get(name)
        and (name in stored or not name.startswith(_WHOLE_LAW))
    ]
