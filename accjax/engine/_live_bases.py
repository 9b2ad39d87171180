"""The base of a result, where that has a user's own functions, which no record can hold.

It is kept beside the result and not within it, so that the result can still be pickled.
"""

import weakref

import xarray as xr

from accjax.problems import OWN_FUNCTION, Instance

# By the id of a result, until that is collected.
_BASES: dict[int, Instance] = {}


def keep_base(result: xr.Dataset, base: Instance) -> None:
    if OWN_FUNCTION in result.attrs["scenario"]:
        _BASES[id(result)] = base
        weakref.finalize(result, _BASES.pop, id(result), None)


def live_base(result: xr.Dataset) -> Instance | None:
    return _BASES.get(id(result))
