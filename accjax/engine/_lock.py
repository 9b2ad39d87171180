"""One run at a time in a store."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from accjax._errors import InputError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Where the file system has locks, this one ends with its process, however that ends."""
    try:
        lock = _acquired(path)
    except Timeout as error:
        raise InputError(
            f"{path} is in use by another run. Wait for it, or stop it. If that run was killed on "
            f"a file system without locks, delete {error.lock_file}."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _acquired(path: Path) -> BaseFileLock:
    lock: BaseFileLock = FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        # Under another name, since the failed attempt may have left its file.
        lock = SoftFileLock(path.with_name(f".{path.name}.busy"))
        lock.acquire(timeout=0)
    return lock
