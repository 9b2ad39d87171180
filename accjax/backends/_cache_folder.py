"""Where compiled programs are kept, if anywhere. Needs no JAX."""

import os
import sys
from contextlib import suppress
from pathlib import Path

_folder: Path | None = None


def keep_programs_in(folder: Path | None) -> None:
    global _folder
    _folder = folder


def private_folder() -> Path | None:
    if _folder is not None:
        with suppress(OSError):
            _folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_private(_folder):
                return _folder
    return None


def is_private(path: Path) -> bool:
    """Whether nobody else can write there."""
    if sys.platform == "win32":
        return True
    status = path.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022
