"""A scenario, solved afresh for every view."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from accjax._errors import InputError, unknown
from accjax.engine import optima, reasons_for, sweep
from accjax.explorer._spans import slider_for, widened
from accjax.explorer._units import label_of, title_of, unit_of
from accjax.explorer._view import SIDE, Axis, Figures, Json, Mask, Sheet, Span, View, edges_around
from accjax.files import typed_values
from accjax.scenario import (
    ALL_FIELDS,
    CHOICE_MEANINGS,
    CHOICES,
    FIELDS,
    LIMITS,
    SHORTAGE_FIELDS,
    Formula,
    Scenario,
    Status,
    advice_for,
    choices_in,
    field_of,
    numbers_of,
    possible_causes,
    results_of,
)

_OWN_LAW = "your own"
_LONGEST_TEXT = 100
# Each group of the table starts at one of these.
_GROUP_FROM = {
    "demand_scale": "Product",
    "advance_share": "Payment and interest",
    "unit_emissions": "Carbon",
    "fixed_price": "Product",
    LIMITS[0]: "Limits",
    "carbon_sale_price": "Carbon",
    SHORTAGE_FIELDS[0]: "Shortages",
}


def solved(scenario: Scenario) -> Figures:
    """Every result, as for a map, so that one program serves both."""
    choices = choices_in(scenario)
    names = results_of(choices)
    found = optima(choices, numbers_of(scenario), 1, also=names)
    return {name: found[name].item() for name in names}


class LiveView(View):
    def __init__(self, start: Scenario, origin: Sequence[str]) -> None:
        super().__init__(origin, "Scenario")
        self.start = self.now = start
        best = solved(start)
        self._sliders = {name: slider_for(name, start, best) for name in (*start.own, *ALL_FIELDS)}
        # The text that was refused, and why, by parameter.
        self._refused: dict[str, tuple[str, str]] = {}
        usual = [*start.own, "supplier_credit_period", "order_cost", "unit_cost", *ALL_FIELDS]
        in_use = (name for name in usual if name in self.axes() and getattr(start, name))
        self.x, self.y, *_ = dict.fromkeys([*in_use, *self.axes()])

    def _groups(self) -> dict[str, str]:
        groups, group = dict.fromkeys(self.now.own, "Your own"), ""
        for name in ALL_FIELDS:
            group = _GROUP_FROM.get(name, group)
            if name not in SHORTAGE_FIELDS or self.now.shortages != "none":
                groups[name] = group
        return groups

    def axes(self) -> dict[str, str]:
        return {name: title_of(name) for name in self._groups() if name not in self.now.choose}

    def variables(self) -> list[str]:
        return list(results_of(choices_in(self.now, (self.x, self.y))))

    def _value(self, name: str) -> float | None:
        """None for what is optional and not set."""
        value: float | None = self.now.own.get(name, vars(self.now).get(name))
        return value

    def _has_changed(self, name: str) -> bool:
        now, start = (each.own.get(name, vars(each).get(name)) for each in (self.now, self.start))
        return bool(now != start)

    def controls(self) -> list[Json]:
        numbers = [self._number(name, group) for name, group in self._groups().items()]
        controls = [*numbers, *map(self._choice, CHOICES)]
        for control in controls:
            if control["name"] in self._refused:
                control["text"], control["error"] = self._refused[control["name"]]
        return controls

    def _number(self, name: str, group: str) -> Json:
        unit, (low, high, step) = unit_of(name), self._sliders[name]
        control = {"name": name, "group": group, "title": title_of(name), "unit": unit.words}
        control["help"] = field_of(name).meaning
        if name in self.now.choose:
            bounds = " to ".join(map(unit.text, self.now.choose[name]))
            return control | {"text": "", "empty": "chosen", "note": f"The best from {bounds}"}
        if isinstance(formula := self.now.formulas.get(name), str):
            control["note"] = f"Then becomes {formula}"
        text = unit.text(self._value(name))
        resting = high if text == "inf" or field_of(name).default == np.inf else low
        return control | {
            "text": text,
            "empty": "best" if name == "fixed_price" else "not set",
            "changed": self._has_changed(name),
            "slider": [low, high, step, resting if text in ("", "inf") else float(text)],
        }

    def _choice(self, name: str) -> Json:
        now, start = getattr(self.now, name), getattr(self.start, name)
        return {
            "name": name,
            "group": "Choices",
            "title": name.capitalize(),
            "help": CHOICE_MEANINGS[name],
            "options": [*CHOICES[name], *[_OWN_LAW] * callable(start)],
            "text": _OWN_LAW if callable(now) else now,
            "changed": self._has_changed(name),
        }

    def change(self, typed: Mapping[str, str]) -> None:
        for name in typed.keys() - {*self.start.own, *ALL_FIELDS, *CHOICES}:
            raise unknown("parameter", name, self.axes())
        # A value that was refused may fit now that another has moved.
        waiting = {name: text for name, (text, _) in self._refused.items() if name not in typed}
        self._refused = {}
        try:
            self.now = self._with({**typed, **waiting})
        except InputError:
            for name, text in {**typed, **waiting}.items():
                try:
                    self.now = self._with({name: text})
                except InputError as error:
                    self._refused = self._refused | {name: (text, str(error))}
        self._sliders = {n: widened(each, n, self._value(n)) for n, each in self._sliders.items()}
        others = (name for name in self.axes() if name not in (self.x, self.y))
        # Without shortages, their parameters can be no axes.
        x, y = (name if name in self.axes() else next(others) for name in (self.x, self.y))
        self.show(x, y, None)

    def _with(self, typed: Mapping[str, str]) -> Scenario:
        return self.now.replace(**{name: self._read(name, text) for name, text in typed.items()})

    def _read(self, name: str, text: str) -> Any:
        if name in CHOICES:
            if text not in self._choice(name)["options"]:
                raise unknown(name, text, CHOICES[name])
            return getattr(self.start, name) if text == _OWN_LAW else text
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"{name} must be a number, of at most {_LONGEST_TEXT} characters.")
        if not text.strip() and (name == "fixed_price" or name in ALL_FIELDS.keys() - FIELDS):
            return None
        entry = name, unit_of(name).spelled_out(text.strip())
        values = typed_values([entry], {"own": self.now.own})
        return values["own"][name] if name in self.now.own else values[name]

    def move_to(self, across: float, up: float) -> None:
        self.change({self.x: f"{across:.8g}", self.y: f"{up:.8g}"})

    def _ends(self, name: str) -> Span:
        """Of the map, in the model's units."""
        whole, field, scale = self._sliders[name][:2], field_of(name), unit_of(name).scale
        low, high = (end / scale for end in self.window.get(name, whole))
        low, high = max(low, field.lowest), min(high, field.highest)
        if low >= high:
            return whole[0] / scale, whole[1] / scale
        return high / SIDE if field.positive and not low else low, high

    def _axis(self, name: str) -> Axis:
        unit, value = unit_of(name), self._value(name)
        low, high = (end * unit.scale for end in self._ends(name))
        digits = 4 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
        texts = [repr(float(f"{each:.{digits}g}")) for each in np.linspace(low, high, SIDE)]
        return Axis(
            name,
            label_of(name),
            edges_around(low, high, SIDE),
            [text.removesuffix(".0") for text in texts],
            None if value is None or value == np.inf else value * unit.scale,
        )

    def sheet(self) -> Sheet:
        if self.variable not in self.variables():
            self.variable = "profit"
        axes = {name: np.linspace(*self._ends(name), SIDE) for name in (self.x, self.y)}
        cells = sweep(self.now, axes, variables=self.variables(), progress=False)
        return Sheet(cells, self._axis(self.x), self._axis(self.y))

    def reasons(self, sheet: Sheet) -> Iterator[tuple[Status, Mask, str]]:
        axes = (self.x, self.y)
        choices = choices_in(self.now, axes)
        for status, cells, advice in super().reasons(sheet):
            if status == Status.INVALID:
                grids = np.meshgrid(*(sheet.cells[name].values for name in axes), indexing="ij")
                varied = {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}
                for rule in reasons_for(
                    numbers_of(self.now, axes) | varied, choices, cells.ravel()
                ):
                    broken = rule.cells.reshape(cells.shape)
                    cells = cells & ~broken
                    yield status, broken, f"For example: {rule.explain(int(broken.argmax()))}"
            if cells.any():
                is_unbounded = status == Status.UNBOUNDED
                yield (
                    status,
                    cells,
                    advice_for(status, possible_causes(choices)) if is_unbounded else advice,
                )

    def figures(self) -> Figures:
        return solved(self.now)

    def scenario(self) -> Scenario:
        return self.now

    def repeat(self) -> dict[str, str]:
        ends = {name: self._ends(name) for name in (self.x, self.y)}
        changes = {
            name: getattr(self.now, name) if name in CHOICES else self._value(name)
            for name in (*self.now.own, *ALL_FIELDS, *CHOICES)
            if self._has_changed(name)
        }
        marks = list(dict.fromkeys([self.variable, "regime", "extrapolated"]))
        words = ["accjax", "sweep", *(self.origin or ["scenario.toml"])]
        for name, value in changes.items() if self.origin else ():
            words += ["--set", f"{name}={value}"]
        for name, (low, high) in ends.items():
            words += ["--vary", f"{name}={low!r}:{high!r}:{SIDE}"]
        words += ["--variables", ",".join(marks), "--out", "map.nc", "--plot", "map.png"]
        axes = ", ".join(f"{n!r}: linspace({a!r}, {b!r}, {SIDE})" for n, (a, b) in ends.items())
        lines = [
            f"import accjax\nfrom numpy import {'inf, ' * ('=inf' in repr(self.now))}linspace\n",
            f"scenario = accjax.{self.now!r}",
            f"axes = {{{axes}}}",
            f"results = accjax.sweep(scenario, axes, variables={marks!r})",
            f"accjax.plots.heat_map(results, {self.variable!r})",
        ]
        laws = choices_in(self.now).functions.values()
        if all(isinstance(law, Formula) for law in laws):
            return {"command": shlex.join(words), "python": "\n".join(lines)}
        changed = ", ".join(f"{name}={value!r}" for name, value in changes.items())
        lines[1] = f"scenario = scenario.replace({changed})  # the one with your own functions"
        return {
            "command": "# A command cannot hold your own functions.",
            "python": "\n".join(lines),
        }
