"""The file and the options that a fit was made with, as text, so that it can be made again."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from accjax._errors import InputError
from accjax.fitting.sales import YEAR, FitOptions
from accjax.scenario import is_duration, years_of


class RecordedFit(NamedTuple):
    # None for sales that were in memory.
    file: str | None
    demand: str
    options: FitOptions

    @classmethod
    def of(cls, sales: Any, demand: str, options: FitOptions) -> "RecordedFit":
        is_file = isinstance(sales, str | os.PathLike)
        return cls(str(Path(sales).expanduser().resolve()) if is_file else None, demand, options)

    def as_text(self) -> str:
        """JSON. An option that is left out is None."""
        given = {name: each for name, each in self.options._asdict().items() if each is not None}
        record = {"file": self.file, "demand": self.demand, **given}
        return json.dumps(record, default=_plain)

    @classmethod
    def from_text(cls, text: str, place: str) -> "RecordedFit":
        try:
            record = json.loads(text, object_hook=_restored)
            options = FitOptions.from_arguments(dict.fromkeys(FitOptions._fields) | record)
            return cls(record["file"], record["demand"], options)
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{place} does not tell how it was made, so it cannot be replayed. Make it again "
                "with accjax fit --date COLUMN --by COLUMN --out fits.nc."
            ) from error


def _plain(value: Any) -> Any:
    if is_duration(value):
        return {"seconds": round(float(years_of(value)) * YEAR)}
    return np.asarray(value).tolist() if np.asarray(value).dtype.kind in "biuf" else str(value)


def _restored(record: dict[str, Any]) -> Any:
    return np.timedelta64(record["seconds"], "s") if [*record] == ["seconds"] else record
