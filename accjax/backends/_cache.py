"""Compiled programs kept on disk between runs of the command line.

JAX's own cache still traces the program, which takes longer than the rest of `accjax solve`,
and its writes are not atomic. An entry is code, so only a private folder is trusted.
"""

import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np
from jax.experimental import serialize_executable

from accjax._output import whole_file
from accjax.backends._cache_folder import is_private, private_folder

MOST_ENTRIES = 64
_DIGEST_BYTES = 32


def cached(key: str, device: Any, build: Callable[[], Any]) -> Any:
    """The stored program, or a new one. No fault of the cache ever stops a run."""
    folder = private_folder()
    if folder is None:
        return build()
    identity = f"{key} {device.device_kind} {device.id} {_installation()}".encode()
    entry = folder / f"{hashlib.sha256(identity).hexdigest()}.program"
    with suppress(Exception):
        stored = entry.read_bytes()
        digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if is_private(entry) and hashlib.sha256(identity + body).digest() == digest:
            code, inputs, outputs = pickle.loads(body)
            return serialize_executable.deserialize_and_load(
                code, inputs, outputs, backend=device.client, execution_devices=[device]
            )
    program = build()
    with suppress(Exception):
        body = pickle.dumps(serialize_executable.serialize(program))
        entry.unlink(missing_ok=True)
        with whole_file(entry) as scratch:
            scratch.touch(0o600)
            scratch.write_bytes(hashlib.sha256(identity + body).digest() + body)
        by_age = sorted(folder.glob("*.program"), key=lambda path: path.stat().st_mtime)
        for old in by_age[:-MOST_ENTRIES]:
            old.unlink()
    return program


@cache
def _installation() -> str:
    """Everything else that machine code depends on. A home folder may serve several machines."""
    source = hashlib.sha256()
    package = Path(__file__).parents[1]
    for layer in ("scenario", "model", "solver", "backends", "fitting"):
        for path in sorted((package / layer).glob("*.py")):
            source.update(path.read_bytes())
    features = getattr(np._core._multiarray_umath, "__cpu_features__", "")  # type: ignore[attr-defined]
    parts = [jax.__version__, jaxlib.version.__version__, sys.version, platform.node(), features]
    return repr([source.hexdigest(), os.environ.get("XLA_FLAGS"), *parts])
