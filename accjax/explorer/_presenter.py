"""`Presenter`: the words, units and controls with which the page shows a kind of problem."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from accjax._errors import InputError
from accjax._report import Report
from accjax.explorer._units import Unit
from accjax.problems import USUAL_ADVICE, Instance, ResultSpec, Schema, Status
from accjax.scenario import Units, showing

Json = dict[str, Any]
Figures = dict[str, Any]
Floats = NDArray[np.float64]
# Sizes beyond this, or below its inverse, would give a slider no usable step.
LARGEST = 1e100
# Text in quotes, which is the visitor's own, or else a name with an underscore in it.
_QUOTED_OR_NAME = re.compile(r"""(?<!\w)'[^']*'|"[^"]*"|\b[a-z]+(?:_[a-z]+)+\b""")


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

    # The cells along a side of a live map, and of the coarse one that may come before it.
    map_side, coarse_side = 200, 25
    draws_cases = True

    def __init__(self, schema: Schema, units: Units) -> None:
        self.schema, self.units = schema, units.everyday()

    # Words

    def unit(self, name: str) -> Unit:
        shown = self.units.of(name)
        # A model of bare numbers keeps its labels as they are, with any unit in them.
        words = "" if self.units.is_plain else shown.words
        return Unit(shown.scale, words or self.schema.spec(name).units)

    def wording(self) -> AbstractContextManager[object]:
        """Within it, messages give their figures in the page's units."""
        return showing(self.units)

    def with_titles(self, message: str) -> str:
        """The message with the page's titles in place of names such as `unit_cost`."""

        def title(found: re.Match[str]) -> str:
            name = found.group()
            if name not in self.schema.inputs and name not in self.schema.results:
                return name
            starts_sentence = message[: found.start()].rstrip()[-1:] in ("", ".")
            words = self.title(name)
            return words if starts_sentence else words[0].lower() + words[1:]

        return _QUOTED_OR_NAME.sub(title, message)

    def title(self, name: str) -> str:
        """Without the unit with which a user's own label may end, since `unit` gives that."""
        return self.units.title(name, self.schema.spec(name).title)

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

    def is_main_figure(self, name: str) -> bool:
        """Whether a result stands beside the decision. The others can still be mapped."""
        return not self.cash_flow_sign(name)

    def basis(self, options: Mapping[str, Any], best: Figures) -> str:
        """What the decision rests on: which equations, and which of their cases holds."""
        return ""

    def case_meaning(self, case: int) -> str:
        """A sentence that explains a case on the map, if its name does not."""
        return ""

    def notes(self, best: Figures) -> list[str]:
        """What must be known with the decision, at once. The report follows with more."""
        binding = [name for name in self.schema.names_of_kind("constraints") if best.get(name)]
        return [f"At the optimum, {self.binding_words(n, int(best[n]))}." for n in binding]

    def report(self, now: Instance) -> Report | None:
        return None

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
        return self.units.read(name, text.strip())

    def exact_text(self, name: str, value: float) -> str:
        """Text from which `number` gives this value again. It has its unit where that matters."""
        typed, scale = self.units.typed(name, value), self.unit(name).scale
        is_with_unit = isinstance(typed, str) and scale != 1
        return str(typed) if is_with_unit else repr(float(value * scale)).removesuffix(".0")

    # Detail panels, each None where the problem has no such thing.

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        return None

    def stock(self, now: Instance, best: Figures) -> tuple[Floats, Floats] | None:
        """Times since the delivery, and the stock at each."""
        return None

    def stock_labels(self, now: Instance) -> tuple[str, str]:
        return "Time", "Stock"

    # Downloads, and code to copy

    def file_text(self, now: Instance) -> str:
        raise InputError("No file can hold this problem.")

    def python_text(self, now: Instance) -> str | None:
        """An expression that makes this instance, if there is one."""
        return None
