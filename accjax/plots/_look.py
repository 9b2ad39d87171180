"""The options that every picture takes: its width, symbols and greyscale.

Together they are its look.

Decorators keep the look in a context variable while a picture is drawn, so that no helper needs it
as an argument. They do the same for the schema, which has the titles of all names, and for
the user's units.
"""

import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, ParamSpec, TypedDict, TypeVar

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgb

from accjax._errors import unknown
from accjax._output import inches
from accjax.plots._printing import figure_of, set_in_print
from accjax.problems import Base, Schema, in_users_units, instance_of, schema_of

P = ParamSpec("P")
Drawn = TypeVar("Drawn")

_GREYS = LinearSegmentedColormap.from_list("accjax-greys", ["0.2", "0.88"])
# The weights of red, green and blue in brightness (ITU-R BT.601).
_LUMA = (0.299, 0.587, 0.114)


class Look(TypedDict, total=False):
    """The keywords that every picture takes."""

    width: str | None
    """"one-column" (85 mm), "two-column" (175 mm), or a length such as "90 mm" or "3.5 in".

    It is the width of the whole figure, also of one whose axes you give.
    """
    symbols: bool
    """Write the paper's symbols for the names that have one."""
    greyscale: bool
    """Use no colour."""


_LOOK: ContextVar[Look] = ContextVar("look")
_SCHEMA: ContextVar[Schema] = ContextVar("schema")


def with_schema(draw: Callable[P, Drawn]) -> Callable[P, Drawn]:
    """Let the schema of a picture's first argument name all that it shows."""
    first = next(iter(inspect.signature(draw).parameters))

    @functools.wraps(draw)
    def drawing(*args: P.args, **options: P.kwargs) -> Drawn:
        token = _SCHEMA.set(_schema_for(args[0] if args else options.get(first)))
        try:
            return draw(*args, **options)
        finally:
            _SCHEMA.reset(token)

    return in_users_units(drawing)


def _schema_for(shown: object) -> Schema:
    if isinstance(shown, xr.Dataset | xr.DataArray):
        return schema_of(shown)
    if isinstance(shown, Base):
        # That of its results, which may hold more than its own schema lists.
        return schema_of(xr.Dataset(attrs=instance_of(shown).schema.record()))
    # The picture itself says what is wrong with such an argument.
    return schema_of(xr.Dataset())


def schema() -> Schema:
    return _SCHEMA.get(None) or schema_of(xr.Dataset())


def with_look(draw: Callable[P, Drawn]) -> Callable[P, Drawn]:
    """Put a picture's `**look` in force while it is drawn, and then set it at its width."""

    named = [*inspect.signature(draw).parameters][:-1]

    @functools.wraps(draw)
    def drawing(*args: P.args, **options: P.kwargs) -> Drawn:
        look: Any = {name: value for name, value in options.items() if name not in named}
        if unknown_names := look.keys() - Look.__optional_keys__:
            known = [*named, *Look.__annotations__]
            raise TypeError(str(unknown("option", min(unknown_names), known)))
        width = inches(look.get("width"))
        token = _LOOK.set(look)
        try:
            drawn = draw(*args, **options)
        finally:
            _LOOK.reset(token)
        if width:
            set_in_print(figure_of(drawn), width)
        return drawn

    return with_schema(drawing)


def print_width() -> float | None:
    return inches(_LOOK.get({}).get("width"))


def uses_symbols() -> bool:
    return _LOOK.get({}).get("symbols", False)


def is_grey() -> bool:
    return _LOOK.get({}).get("greyscale", False)


def ink(colour: str) -> str:
    """The colour, or in greyscale the grey that a printer would make of it."""
    return to_hex((float(np.dot(to_rgb(colour), _LUMA)),) * 3) if is_grey() else colour


def colour_map() -> Any:
    return _GREYS if is_grey() else "viridis"
