"""A lock file that allows only one run at a time to write to a store."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from accjax._errors import InputError


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Holds the store's lock.

    Where the file system has locks, it is freed even if the process dies.
    """
    file, has_locks = path.with_name(f".{path.name}.lock"), _has_locks(path.parent)
    lock = FileLock(file) if has_locks else SoftFileLock(file)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        stale = "" if has_locks else f" If that run is dead, delete {file}."
        raise InputError(
            f"{path} is in use by another run. Wait for it, or stop it.{stale}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Whether the file system supports `flock`. Without it, filelock's usual lock is not safe."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True
