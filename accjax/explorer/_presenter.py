"""`Presenter`: the words, units and controls with which the page shows a kind of problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax.explorer._units import Unit
from accjax.files import plain_number
from accjax.problems import USUAL_ADVICE, Instance, ResultSpec, Schema, Status

Json = dict[str, Any]
Figures = dict[str, Any]
Floats = NDArray[np.float64]
# Sizes beyond this, or below its inverse, would give a slider no usable step.
LARGEST = 1e100


class Surface(NamedTuple):
    """The objective over two decisions, by their values. It is NaN where it is not allowed."""

    x: str
    y: str
    across: Floats
    up: Floats
    heights: Floats
    has_forbidden: bool


class Presenter:
    """The default, which needs only a problem's schema. Each kind of problem may subclass it."""

    # The most cells along a side of a live map.
    map_side = 200

    def __init__(self, schema: Schema) -> None:
        self.schema = schema

    # Words

    def unit(self, name: str) -> Unit:
        return Unit(1, self.schema.spec(name).units)

    def title(self, name: str) -> str:
        return self.schema.spec(name).title

    def label(self, name: str) -> str:
        words = self.unit(name).words
        return f"{self.title(name)} ({words})" if words else self.title(name)

    def result(self, name: str) -> ResultSpec:
        spec = self.schema.spec(name)
        return spec if isinstance(spec, ResultSpec) else ResultSpec(name, spec.title)

    def binding_words(self, name: str, mask: int) -> str:
        """For a value of the result `name`, which is a set of constraints."""
        members = self.result(name).members_in(mask)
        verb = "binds" if len(members) < 2 else "bind"
        return f"{' and '.join(members) or 'no constraint'} {verb}"

    def constraint_border_words(self) -> str:
        return "a constraint starts to bind"

    def headline(self, best: Figures) -> str:
        decided = [name for name in self.schema.decisions if name in best]
        parts = [f"{name} = {best[name]:,.6g}" for name in decided]
        return f"The optimum is at {', '.join(parts)}." if parts else "There is an optimum."

    def notes(self, best: Figures) -> list[str]:
        binding = [name for name in self.schema.names_of_kind("constraints") if best.get(name)]
        return [f"At the optimum, {self.binding_words(n, int(best[n]))}." for n in binding]

    def advice(self, status: Status) -> str:
        """What to do about stored cells with this status, whose problem is not at hand."""
        return USUAL_ADVICE[status]

    def cash_flow_sign(self, name: str) -> int:
        """1 or -1 for a result that is a term of the objective, and else 0."""
        return 0

    # Controls

    def groups(self, now: Instance) -> dict[str, str]:
        """The numeric inputs that have a control, each with the heading that it stands under."""
        return dict.fromkeys(now.numbers, "Parameters")

    def can_vary(self, now: Instance, name: str) -> bool:
        return True

    def control_extras(self, now: Instance, name: str) -> Json:
        """Entries that add to a control's usual ones, or replace them."""
        return {}

    def preferred_axes(self, start: Instance) -> Sequence[str]:
        """The first two that are set, and are not 0, make the first map."""
        return [*start.numbers]

    def stated(self, now: Instance, name: str) -> Any:
        """An input or a choice as the user set it, or None if it is optional and not set."""
        return now.options[name] if name in now.options else now.numbers[name]

    def typical_size(self, start: Instance, name: str, best: Figures) -> float:
        """A slider reaches to twice this."""
        value = start.numbers[name]
        return value if 1 / LARGEST < abs(value) < LARGEST else 1.0

    def read(self, now: Instance, name: str, text: str) -> float | None:
        """As `number`, but None where a visitor has cleared an optional input."""
        return self.number(name, text)

    def number(self, name: str, text: str) -> float:
        """The number that a visitor has typed, in the problem's own units."""
        return plain_number(name, text)

    # Detail panels, each None where the problem has no such thing.

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        return None

    def stock(self, now: Instance, best: Figures) -> tuple[Floats, Floats] | None:
        """Days since the delivery, and the stock at each."""
        return None

    # Downloads, and code to copy

    def file_text(self, now: Instance) -> str:
        raise InputError("No file can hold this problem.")

    def python_text(self, now: Instance) -> str | None:
        """An expression that makes this instance, if there is one."""
        return None
