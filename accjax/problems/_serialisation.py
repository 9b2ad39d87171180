"""A problem's values as results record them: in the terms of strict JSON, or by a checksum."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from accjax.scenario import OWN_LAW, Formula

# How a record names a user's function, which it cannot hold.
OWN_FUNCTION = OWN_LAW


def plain_value(value: Any) -> Any:
    if isinstance(value, float):
        return str(value) if math.isinf(value) else value
    if isinstance(value, Mapping):
        return {name: plain_value(each) for name, each in value.items()}
    if isinstance(value, Formula):
        return value.text
    if callable(value):
        return f"{OWN_FUNCTION}{getattr(value, '__qualname__', type(value).__qualname__)}"
    return value


def digest_of(*arrays: Any) -> str:
    """Stores hold these, so the recipe must stay as it is."""
    digest = hashlib.sha256()
    for array in map(np.asarray, arrays):
        is_text = array.dtype.kind in "OUT"
        digest.update(
            json.dumps([str(v) for v in array.flat]).encode() if is_text else array.tobytes()
        )
    return digest.hexdigest()[:16]
