"""The errors and warnings that accjax gives about its input, and helpers to word and route them."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class InputError(ValueError):
    """Input that breaks a rule. The message names the field, the value and the rule."""


class InputWarning(UserWarning):
    """Input that was used, but that deserves a second look."""


class InfeasibleCellsWarning(InputWarning):
    """Some cells have no answer, and the only reason is that their limits cannot be met."""


_KEPT_WARNINGS: ContextVar[list[str] | None] = ContextVar("said", default=None)
_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)


@contextmanager
def keeping_warnings() -> Iterator[list[str]]:
    """Collects a copy of this thread's warnings, for a file that is to hold them too."""
    said: list[str] = []
    token = _KEPT_WARNINGS.set(said)
    try:
        yield said
    finally:
        _KEPT_WARNINGS.reset(token)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silences our warnings in this thread alone, which Python's own filters cannot do."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def warn(message: str, category: type[InputWarning] = InputWarning) -> None:
    """Warn at the first caller outside the package."""
    if _QUIET.get():
        return
    if (said := _KEPT_WARNINGS.get()) is not None:
        said.append(message)
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(what: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), names, n=1)
    if nearest:
        return InputError(f"Unknown {what} {name!r}. Did you mean {names[nearest[0]]!r}?")
    return InputError(f"Unknown {what} {name!r}. Choose from: {', '.join(names.values())}.")
