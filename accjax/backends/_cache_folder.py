"""Where compiled programs are kept, if anywhere. Needs no JAX."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

# Empty until a choice is made, which may be None.
_chosen: list[Path | None] = []


def keep_programs_in(folder: Path | None) -> None:
    """Choose for the whole process, ahead of ACCJAX_CACHE_DIR and ACCJAX_NO_CACHE."""
    _chosen[:] = [folder]


def usual_cache_folder() -> Path | None:
    if os.environ.get("ACCJAX_NO_CACHE", "").lower() not in ("", "0", "false", "no", "off"):
        return None
    named = os.environ.get("ACCJAX_CACHE_DIR") or platformdirs.user_cache_dir("accjax")
    return Path(named).expanduser()


def private_folder() -> Path | None:
    """The cache's folder, made if need be. None if there is none that can be trusted."""
    with suppress(OSError, RuntimeError):
        folder = _chosen[0] if _chosen else usual_cache_folder()
        if folder is not None:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if is_private(folder):
                return folder
    return None


def is_private(path: Path) -> bool:
    """Whether nobody else can write there."""
    if sys.platform == "win32":
        return True
    status = path.stat()
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid == os.getuid() and not others_may_write
