"""The page's view of a scenario or a model, which solves its map again after every change.

The map is a sweep over two parameters. The point is the current value of all parameters.
"""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from accjax._errors import InputError, unknown
from accjax.engine import optimum_arrays, sweep
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.explorer._sliders import Slider, slider_around, widened
from accjax.explorer._view import Axis, MapCells, Mask, Span, View, edges_around
from accjax.problems import Instance, Status

_OWN_FUNCTION = "your own"
_LONGEST_TEXT = 100


def solved(instance: Instance) -> Figures:
    """The optimum at one point.

    It has every result, as a map does, so that one program serves both.
    """
    names = instance.schema.results
    found = optimum_arrays(instance.problem, instance.numbers, 1, also=names)
    return {name: found[name].item() for name in names}


class LiveView(View):
    def __init__(self, start: Instance, presenter: Presenter, origin: Sequence[str]) -> None:
        super().__init__(presenter, origin, "Scenario")
        self.start = self.now = start
        if len(self.axes()) < 2:
            raise InputError("A map needs two parameters, and this problem has fewer.")
        best = solved(start)
        self._sliders = {name: self._first_slider(name, best) for name in start.schema.inputs}
        # The text that was refused, and why, by parameter.
        self._refused: dict[str, tuple[str, str]] = {}
        preferred = presenter.preferred_axes(start)
        in_use = (name for name in preferred if name in self.axes() and start.value(name))
        self.x, self.y, *_ = dict.fromkeys([*in_use, *self.axes()])

    def _first_slider(self, name: str, best: Figures) -> Slider:
        size = self.presenter.typical_size(self.start, name, best) * self.presenter.unit(name).scale
        return slider_around(size, self.start.schema.inputs[name].is_positive)

    def axes(self) -> dict[str, str]:
        shown = self.presenter.groups(self.now)
        return {n: self.presenter.title(n) for n in shown if self.presenter.can_vary(self.now, n)}

    def variables(self) -> list[str]:
        return list(self.now.using((self.x, self.y)).schema.results)

    def _stated(self, name: str) -> Any:
        return self.presenter.stated(self.now, name)

    def _shown_value(self, name: str) -> float | None:
        value = self._stated(name)
        return None if value is None else value * self.presenter.unit(name).scale

    def _has_changed(self, name: str) -> bool:
        return bool(self._stated(name) != self.presenter.stated(self.start, name))

    def controls(self) -> list[Json]:
        groups = self.presenter.groups(self.now)
        controls = [self._number(name, group) for name, group in groups.items()]
        controls += map(self._choice, self.now.options)
        for control in controls:
            control |= self.presenter.control_extras(self.now, control["name"])
            if control["name"] in self._refused:
                control["text"], control["error"] = self._refused[control["name"]]
        return controls

    def _number(self, name: str, group: str) -> Json:
        unit, spec = self.presenter.unit(name), self.now.schema.inputs[name]
        control = {"name": name, "group": group, "title": spec.title, "unit": unit.words}
        control["help"] = spec.meaning
        if not self.presenter.can_vary(self.now, name):
            return control
        text, (low, high, step) = unit.text(self._stated(name)), self._sliders[name]
        # A slider without a finite value rests at the end where the input has no effect.
        resting = high if self.now.value(name) == np.inf else low
        return control | {
            "text": text,
            "empty": "not set",
            "changed": self._has_changed(name),
            "slider": [low, high, step, resting if text in ("", "inf", "-inf") else float(text)],
        }

    def _choice(self, name: str) -> Json:
        now = self.now.options[name]
        return {
            "name": name,
            "group": "Choices",
            "title": self.presenter.title(name),
            "options": self._options(name),
            "text": _OWN_FUNCTION if callable(now) else now,
            "changed": self._has_changed(name),
        }

    def _options(self, name: str) -> list[str]:
        own = [_OWN_FUNCTION] if callable(self.start.options[name]) else []
        return [*self.start.schema.choices[name], *own]

    def change(self, typed: Mapping[str, str]) -> None:
        if unknown_names := typed.keys() - {*self._sliders, *self.start.options}:
            raise unknown("parameter", min(unknown_names), self.axes())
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
        inputs = self.now.schema.inputs
        self._sliders = {
            name: widened(slider, self._shown_value(name), inputs[name].is_positive)
            for name, slider in self._sliders.items()
        }
        # A new choice can take an axis away.
        others = (name for name in self.axes() if name not in (self.x, self.y))
        x, y = (name if name in self.axes() else next(others) for name in (self.x, self.y))
        self.show(x, y, None)

    def _with(self, typed: Mapping[str, str]) -> Instance:
        return self.now.replace({name: self._read(name, text) for name, text in typed.items()})

    def _read(self, name: str, text: str) -> Any:
        if name in self.start.options:
            if text not in self._options(name):
                raise unknown(name, text, self.start.schema.choices[name])
            return self.start.options[name] if text == _OWN_FUNCTION else text
        if len(text) > _LONGEST_TEXT:
            raise InputError(f"{name} must be a number, of at most {_LONGEST_TEXT} characters.")
        return self.presenter.read(self.now, name, text)

    def move_to(self, across: float, up: float) -> None:
        self.change({self.x: f"{across:.8g}", self.y: f"{up:.8g}"})

    def _ends(self, name: str) -> Span:
        """The ends of a parameter's range on the map, in the problem's own units."""
        whole, spec = self._sliders[name][:2], self.now.schema.inputs[name]
        scale = self.presenter.unit(name).scale
        low, high = (end / scale for end in self.window.get(name, whole))
        low, high = max(low, spec.lowest), min(high, spec.highest)
        if low >= high:
            return whole[0] / scale, whole[1] / scale
        if spec.is_positive and low == 0:
            # The parameter may not be 0, so the map starts about one cell above it.
            low = high / self.presenter.map_side
        return low, high

    def _axis(self, name: str) -> Axis:
        low, high = (end * self.presenter.unit(name).scale for end in self._ends(name))
        # A narrow window far from 0 needs more digits to tell its cells apart.
        digits = 4 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
        texts = [
            repr(float(f"{each:.{digits}g}"))
            for each in np.linspace(low, high, self.presenter.map_side)
        ]
        point = self._shown_value(name)
        return Axis(
            name,
            self.presenter.label(name),
            edges_around(low, high, self.presenter.map_side),
            [text.removesuffix(".0") for text in texts],
            point if point is not None and np.isfinite(point) else None,
        )

    def map_cells(self) -> MapCells:
        if self.variable not in self.variables():
            self.variable = self.now.schema.objective
        axes = {
            name: np.linspace(*self._ends(name), self.presenter.map_side)
            for name in (self.x, self.y)
        }
        cells = sweep(self.now, axes, variables=self.variables(), progress=False)
        return MapCells(cells, self._axis(self.x), self._axis(self.y))

    def advice(self, status: Status) -> str:
        return " ".join(self.now.using((self.x, self.y)).problem.advice(status))

    def reasons(self, shown: MapCells) -> Iterator[tuple[Status, Mask, str]]:
        """Invalid cells are told apart by the rule that they break."""
        axes = (self.x, self.y)
        varying = self.now.using(axes)
        for status, cells, advice in super().reasons(shown):
            if status == Status.INVALID:
                grids = np.meshgrid(*(shown.cells[name].values for name in axes), indexing="ij")
                varied = {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}
                numbers = {**varying.numbers, **varied}
                for rule in varying.problem.broken_rules(numbers, cells.ravel()):
                    broken = rule.cells.reshape(cells.shape)
                    cells = cells & ~broken
                    yield status, broken, f"For example: {rule.explain(int(broken.argmax()))}"
            if cells.any():
                yield status, cells, advice

    def figures(self) -> Figures:
        return solved(self.now)

    def instance(self) -> Instance:
        return self.now

    def repeat(self) -> dict[str, str]:
        ends = {name: self._ends(name) for name in (self.x, self.y)}
        names = (*self._sliders, *self.now.options)
        changes = {name: self._stated(name) for name in names if self._has_changed(name)}
        kept = [*dict.fromkeys([self.variable, *self.now.schema.names_of_kind("case", "caveat")])]
        if expression := self.presenter.python_text(self.now):
            command = self._command(changes, ends, kept)
        else:
            command = "# A command cannot hold your own functions."
            changed = ", ".join(f"{name}={value!r}" for name, value in changes.items())
            expression = f"scenario.replace({changed})  # the one with your own functions"
        axes = ", ".join(
            f"{n!r}: linspace({a!r}, {b!r}, {self.presenter.map_side})"
            for n, (a, b) in ends.items()
        )
        has_inf = np.inf in map(self._stated, self._sliders)
        lines = [
            f"import accjax\nfrom numpy import {'inf, ' if has_inf else ''}linspace\n",
            f"scenario = {expression}",
            f"axes = {{{axes}}}",
            f"results = accjax.sweep(scenario, axes, variables={kept!r})",
            f"accjax.plots.heat_map(results, {self.variable!r})",
        ]
        return {"command": command, "python": "\n".join(lines)}

    def _command(self, changes: dict[str, Any], ends: dict[str, Span], kept: list[str]) -> str:
        words = ["accjax", "sweep", *(self.origin or ["scenario.toml"])]
        # Without an origin, the file is the download, which holds the changes.
        for name, value in changes.items() if self.origin else ():
            words += ["--set", f"{name}={value}"]
        for name, (low, high) in ends.items():
            words += ["--vary", f"{name}={low!r}:{high!r}:{self.presenter.map_side}"]
        words += ["--variables", ",".join(kept), "--out", "map.nc", "--plot", "map.png"]
        return shlex.join(words)
