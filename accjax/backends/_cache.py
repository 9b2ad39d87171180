"""Compiled programs kept on disk.

JAX's own cache still traces the program, which takes longer than the rest of `accjax solve`,
and its writes are not atomic. An entry is code, so only a private folder is trusted.

Method: an entry is named by a hash of all that its code depends on, and the least recently used
entries are dropped. Invariant: an entry is loaded only if its checksum holds, for that same key.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import jax
import jaxlib.version

from accjax._output import whole_file
from accjax.backends._cache_folder import is_private, private_folder

# An entry takes from a tenth of a megabyte to a few, and seconds to compile again.
MOST_ENTRIES = 256
_DIGEST_BYTES = 32
_WITHOUT_EFFECT_ON_CODE = re.compile("cache|_log|dump|traceback|pprint|platform|devices")
Built = TypeVar("Built")


def kept(
    key: str,
    build: Callable[[], Built],
    pack: Callable[[Built], Any],
    unpack: Callable[[Any], Built],
) -> Built:
    """The stored program, or a new one. No fault of the cache ever stops a run.

    `pack` gives something to pickle, or None for a program that must not be stored.
    """
    folder = private_folder()
    if folder is None:
        return build()
    identity = f"{key} {_installation()} {_settings_of_jax()}".encode()
    entry = folder / f"{hashlib.sha256(identity).hexdigest()}.program"
    with suppress(Exception):
        stored = entry.read_bytes()
        digest, body = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if is_private(entry) and hashlib.sha256(identity + body).digest() == digest:
            # The time of the file is that of its last use.
            with suppress(OSError):
                entry.touch(0o600)
            return unpack(pickle.loads(body))
    program = build()
    with suppress(Exception):
        if (packed := pack(program)) is not None:
            _store(entry, identity, pickle.dumps(packed))
    return program


def _store(entry: Path, identity: bytes, body: bytes) -> None:
    entry.unlink(missing_ok=True)
    with whole_file(entry) as scratch:
        scratch.touch(0o600)
        scratch.write_bytes(hashlib.sha256(identity + body).digest() + body)
    by_last_use = sorted(entry.parent.glob("*.program"), key=lambda path: path.stat().st_mtime)
    for old in by_last_use[:-MOST_ENTRIES]:
        old.unlink()


@cache
def _installation() -> str:
    """All the source and the libraries that a program could depend on."""
    source = hashlib.sha256()
    package = Path(__file__).parents[1]
    paths = sorted(package.glob("*.py"))
    for layer in ("scenario", "model", "solver", "backends", "problems", "planning/search"):
        paths += sorted((package / layer).rglob("*.py"))
    for path in paths:
        source.update(path.read_bytes())
    return repr([source.hexdigest(), jax.__version__, jaxlib.version.__version__, sys.version])


def _settings_of_jax() -> str:
    settings = sorted(jax.config.values.items())
    return repr([each for each in settings if not _WITHOUT_EFFECT_ON_CODE.search(each[0])])
