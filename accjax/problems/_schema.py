"""The table of a problem's inputs and the table of its results."""

import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError, unknown
from accjax.scenario import GREEK_LETTERS, STATUS_WORDS
from accjax.scenario import Status as Status

Names = Iterable[str] | str
Floats = NDArray[np.float64]
# quantity:    a real number, which can be studied and differentiated.
# code, flag:  a small whole number, and yes or no.
# case:        which case of a piecewise objective holds, from 1. Maps draw borders between cases.
# constraints: a bit for each constraint that binds.
# caveat:      a flag on results that deserve doubt. Maps hatch such cells.
Kind = Literal["quantity", "code", "flag", "case", "constraints", "caveat"]
_SYMBOL = re.compile(r"([^\W\d_])(?:_([A-Za-z0-9]+)|([0-9]+))?")


@dataclass(frozen=True)
class InputSpec:
    """One numeric input. Its range is for sliders and fits: a problem checks its own cells."""

    name: str
    title: str
    units: str = ""
    meaning: str = ""
    lowest: float = -math.inf
    highest: float = math.inf
    is_positive: bool = False
    rule: str = "finite"  # the range in words


@dataclass(frozen=True)
class ResultSpec:
    name: str
    title: str
    units: str = ""
    meaning: str = ""
    kind: Kind = "quantity"
    # Where it appears without being asked for: in sweeps, or in studies too.
    usual_in: Literal["studies", "sweeps"] | None = "studies"
    # Of a set of constraints, the name of each bit from the lowest.
    members: tuple[str, ...] = ()

    @property
    def is_quantity(self) -> bool:
        return self.kind == "quantity"

    @property
    def is_flag(self) -> bool:
        return self.kind in ("flag", "caveat")

    def dtype(self, precision: str) -> str:
        if self.is_quantity:
            return precision
        if self.is_flag:
            return "bool"
        return next(f"int{bits}" for bits in (8, 32, 64) if len(self.members) < bits)

    def members_in(self, mask: int) -> list[str]:
        return [name for bit, name in enumerate(self.members) if mask >> bit & 1]

    def members_in_words(self, mask: int) -> str:
        return " and ".join(self.members_in(mask)) or "none"


STATUS = ResultSpec(
    "status", "Status", "", "Whether there is an optimum, and if not, why", "code", "sweeps"
)


class Schema:
    """How a problem's inputs and results are named, described and read.

    Here a number has no unit, and a name has one spelling. The paper's schema adds both.
    """

    # Inputs that are no numbers, with their options. Each set of options is a problem of its own.
    choices: Mapping[str, Sequence[str]] = {}
    # Whether a value may come with a unit, to be converted.
    has_units = False
    # The statuses that results list in their attributes.
    statuses: tuple[str, ...] = STATUS_WORDS

    def __init__(
        self,
        inputs: Iterable[InputSpec],
        results: Iterable[ResultSpec],
        objective: str,
        decisions: Sequence[str] = (),
    ) -> None:
        """The `objective` and the `decisions` are among the results. `status` is always one."""
        self.inputs = {spec.name: spec for spec in inputs}
        self.results = {spec.name: spec for spec in results}
        self.results.setdefault("status", STATUS)
        self.objective, self.decisions = objective, tuple(decisions)

    def input_spec(self, name: str) -> InputSpec:
        """For any name, such as that of a label which a user has added to results."""
        return self.inputs.get(name) or InputSpec(name, name)

    def spec(self, name: str) -> InputSpec | ResultSpec:
        return self.results.get(name) or self.input_spec(name)

    def first_of_kind(self, kind: Kind) -> str:
        """The name of the first result of this kind, or an empty string."""
        return next(iter(self.names_of_kind(kind)), "")

    def names_of_kind(self, *kinds: Kind) -> list[str]:
        return [name for name, spec in self.results.items() if spec.kind in kinds]

    def tex(self, name: str) -> str | None:
        """The symbol of an input or a result, between dollar signs, if it has one.

        Here a name is its own symbol if it is one letter, perhaps with a subscript: `k_u`, `t0`.
        """
        found = _SYMBOL.fullmatch(name)
        if found is None or name not in (*self.inputs, *self.results):
            return None
        letter, subscript = found[1], found[2] or found[3]
        if letter in GREEK_LETTERS:
            letter = f"\\{GREEK_LETTERS[letter]}"
        elif not letter.isascii():
            return None
        return f"${letter}_{{{subscript}}}$" if subscript else f"${letter}$"

    def unabbreviated(self, name: str) -> str:
        """The name that a symbol stands for. Any other text stays as it is."""
        return name

    def parameter_name(self, key: object) -> str:
        """The numeric input that a user means."""
        name = unicodedata.normalize("NFKC", str(key))
        if name in self.inputs:
            return name
        if name in self.decisions:
            raise InputError(
                f"{name} is a decision, which the search chooses. To hold it or vary it, make it "
                "a parameter."
            )
        raise unknown("parameter", key, self.inputs)

    def axis_name(self, key: object, with_decisions: bool = False) -> str:
        """As `parameter_name`, where a choice will do too, and perhaps a decision."""
        name = unicodedata.normalize("NFKC", str(key))
        if name in self.choices or (with_decisions and name in self.decisions):
            return name
        return self.parameter_name(key)

    def numbers(self, name: str, values: Any) -> Floats | None:
        """The values of an input or a result as floats, or None if they are no numbers."""
        try:
            array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMA(values) else values
            array = np.asarray(array)
            is_text = array.dtype.kind == "O" and any(isinstance(v, str) for v in array.flat)
            if array.dtype.kind not in "iufO" or is_text:
                return None
            return array.astype(np.float64, copy=False)
        except (TypeError, ValueError, OverflowError):
            return None

    def checked_option(self, choice: str, value: Any) -> Any:
        if value not in self.choices[choice]:
            raise unknown(choice, value, self.choices[choice])
        return value

    def is_option(self, choice: str, label: Any) -> bool:
        """Whether a label is a value of that choice, and not a user's own word for something."""
        return label in self.choices[choice]

    def named_parameters(self, names: Names) -> tuple[str, ...]:
        return _distinct("parameter", tuple(map(self.parameter_name, _listed(names))))

    def kept_results(self, names: Names | None = None) -> tuple[str, ...]:
        """What a sweep keeps, in the table's order. The status is always one."""
        if names is None:
            return tuple(name for name, spec in self.results.items() if spec.usual_in)
        wanted = self._known("result", _listed(names), self.results)
        return tuple(name for name in self.results if name in wanted or name == "status")

    def usual_results_and(self, names: Names) -> tuple[str, ...]:
        """For small jobs, where sharing the usual program saves more than computing less would."""
        return self.kept_results([*self.kept_results(), *_listed(names)])

    def studied_results(self, names: Names | None = None) -> tuple[str, ...]:
        """What a study reports on, in the order given."""
        if names is None:
            return tuple(name for name, spec in self.results.items() if spec.usual_in == "studies")
        wanted = _distinct("output", _listed(names))
        return self._known("output", wanted, self.names_of_kind("quantity"))

    def _known(self, what: str, names: tuple[str, ...], known: Collection[str]) -> tuple[str, ...]:
        for name in names:
            if name not in known:
                raise self.no_such_result(what, name, known)
        return names

    def no_such_result(self, what: str, name: str, known: Collection[str]) -> InputError:
        return unknown(what, name, known)

    def attributes(self, name: str) -> dict[str, Any]:
        """Those of an input or a result in a dataset, after the CF conventions."""
        spec = self.spec(name)
        attributes: dict[str, Any] = {"long_name": spec.title, "units": spec.units or "1"}
        if name == "status":
            attributes["flag_values"] = np.arange(len(self.statuses), dtype=np.int8)
            attributes["flag_meanings"] = " ".join(self.statuses)
        if isinstance(spec, ResultSpec) and spec.members:
            attributes["flag_masks"] = 2 ** np.arange(len(spec.members), dtype=spec.dtype(""))
            attributes["flag_meanings"] = " ".join(spec.members)
        return attributes | self.marker

    @property
    def marker(self) -> dict[str, Any]:
        """On each variable, so that one taken out of its dataset is not read as the paper's."""
        return {"accjax_format": 3}

    def is_marked(self, attributes: Mapping[Any, Any]) -> bool:
        return all(attributes.get(key) == value for key, value in self.marker.items())

    def record(self) -> dict[str, str]:
        """The attribute from which `recorded_schema` makes these tables again."""
        tables = {
            "inputs": {name: [spec.title, spec.units] for name, spec in self.inputs.items()},
            "results": {
                name: [spec.title, spec.units, spec.kind, spec.members]
                for name, spec in self.results.items()
            },
            "objective": self.objective,
            "decisions": self.decisions,
        }
        return {"accjax_schema": json.dumps(tables)}


def recorded_schema(record: str) -> Schema:
    """Enough to draw and to tabulate results, without the problem that gave them."""
    tables = json.loads(record)
    return Schema(
        [InputSpec(name, title, units) for name, (title, units) in tables["inputs"].items()],
        [
            ResultSpec(name, title, units, kind=kind, members=tuple(members))
            for name, (title, units, kind, members) in tables["results"].items()
        ],
        tables["objective"],
        tables["decisions"],
    )


def _listed(names: Names) -> tuple[str, ...]:
    # A coordinate of another result yields arrays, not text.
    plain = names.to_numpy().tolist() if hasattr(names, "to_numpy") else names
    return (str(plain),) if isinstance(plain, str) else tuple(map(str, plain))


def _distinct(what: str, names: tuple[str, ...]) -> tuple[str, ...]:
    if not names:
        raise InputError(f"Name at least one {what}.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The {what} {name} is given twice.")
    return names
