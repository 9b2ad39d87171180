"""The page's view of a scenario or a model, which solves its map again after every change.

The map is a sweep over two parameters. The point is the current value of all parameters.
"""

import shlex
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown
from accjax.engine import optimum_arrays, sweep
from accjax.explorer._presenter import Figures, Json, Presenter
from accjax.explorer._sliders import Slider, slider_around, widened
from accjax.explorer._view import Axis, Mask, Span, View, edges_around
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
        super().__init__(presenter, origin, type(start.source).__name__)
        self.start = self.now = start
        if len(self.axes()) < 2:
            raise InputError("A map needs two parameters, and this problem has fewer.")
        best = solved(start)
        self._first_sliders = {name: self._first_slider(name, best) for name in start.schema.inputs}
        self._sliders = self._first_sliders
        # The text that was refused, and why, by parameter. None stands for a reset.
        self._refused: dict[str, tuple[str | None, str]] = {}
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
                text, error = self._refused[control["name"]]
                control["text"] = control["start"] if text is None else text
                control["error"] = self.presenter.with_titles(error)
        return controls

    def control_names(self) -> list[str]:
        return [*self._sliders, *self.start.options]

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
            "start": unit.text(self.presenter.stated(self.start, name)),
            "empty": "not set",
            "changed": self._has_changed(name),
            "slider": [low, high, step, resting if text in ("", "inf", "-inf") else float(text)],
        }

    def _choice(self, name: str) -> Json:
        now, start = (each.options[name] for each in (self.now, self.start))
        return {
            "name": name,
            "group": "Choices",
            "title": self.presenter.title(name),
            "options": self._options(name),
            "text": _OWN_FUNCTION if callable(now) else now,
            "start": _OWN_FUNCTION if callable(start) else start,
            "changed": self._has_changed(name),
        }

    def _options(self, name: str) -> list[str]:
        own = [_OWN_FUNCTION] if callable(self.start.options[name]) else []
        return [*self.start.schema.choices[name], *own]

    def change(self, typed: Mapping[str, str | None], slid: Collection[str] = ()) -> None:
        if unknown_names := typed.keys() - self.control_names():
            raise unknown("parameter", min(unknown_names), self.axes())
        # A value that was refused may fit now that another has moved.
        waiting = {name: text for name, (text, _) in self._refused.items() if name not in typed}
        self._refused = {}
        try:
            self._take({**typed, **waiting})
        except InputError:
            self._take_what_fits({**typed, **waiting})
        # A slider that narrowed while it is dragged would jump, so only other changes refit it.
        refitted = {name for name in typed if name not in slid and name not in self._refused}
        self._sliders = {
            name: self._holding_value(name, self._first_sliders[name] if name in refitted else now)
            for name, now in self._sliders.items()
        }
        # A new choice can take an axis or a result away.
        others = (name for name in self.axes() if name not in (self.x, self.y))
        x, y = (name if name in self.axes() else next(others) for name in (self.x, self.y))
        self.show(x, y, None)

    def show(self, x: str | None, y: str | None, variable: str | None) -> None:
        super().show(x, y, None)
        if self.variable not in self.variables():
            self.variable = self.now.schema.objective
        super().show(None, None, variable)

    def _holding_value(self, name: str, slider: Slider) -> Slider:
        return widened(slider, self._shown_value(name), self.start.schema.inputs[name].is_positive)

    def _take(self, typed: Mapping[str, str | None]) -> None:
        values = {name: self._read(name, text) for name, text in typed.items()}
        # So that a refusal quotes figures in the page's units, which the scenario does not keep.
        changed = self.now.shown_in(self.presenter.units).replace(values)
        self.now = changed.shown_in(self.start.units)

    def _take_what_fits(self, typed: Mapping[str, str | None]) -> None:
        """One at a time, and again for as long as each that is taken may make room for another."""
        refused: dict[str, tuple[str | None, str]] = {}
        for name, text in typed.items():
            try:
                self._take({name: text})
            except InputError as error:
                refused[name] = text, str(error)
        self._refused = refused
        if 0 < len(refused) < len(typed):
            self._take_what_fits({name: text for name, (text, _) in refused.items()})

    def changes(self) -> dict[str, str]:
        return {n: self._exact_text(n) for n in self.control_names() if self._has_changed(n)}

    def _exact_text(self, name: str) -> str:
        value = self._stated(name)
        if value is None:
            return ""
        return value if name in self.now.options else self.presenter.exact_text(name, value)

    def window_to_keep(self) -> tuple[Span, Span] | None:
        """A slider that was dragged back from afar is wider than its value alone would make it."""
        across, up = (self._sliders[name] for name in (self.x, self.y))
        fitted = [self._holding_value(name, self._first_sliders[name]) for name in (self.x, self.y)]
        if self.window or [across, up] == fitted:
            return super().window_to_keep()
        return (across.low, across.high), (up.low, up.high)

    def _read(self, name: str, text: str | None) -> Any:
        if text is None:
            return self.presenter.stated(self.start, name)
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

    def axis(self, name: str, cells: int) -> Axis:
        low, high = (end * self.presenter.unit(name).scale for end in self._ends(name))
        # A narrow window far from 0 needs more digits to tell its cells apart.
        digits = 4 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0)
        texts = [repr(float(f"{each:.{digits}g}")) for each in np.linspace(low, high, cells)]
        point = self._shown_value(name)
        return Axis(
            name,
            self.presenter.label(name),
            edges_around(low, high, cells),
            [text.removesuffix(".0") for text in texts],
            point if point is not None and np.isfinite(point) else None,
        )

    def map_key(self) -> Hashable:
        held = [(name, self._stated(name)) for name in self.control_names()]
        axes = {name: self._ends(name) for name in (self.x, self.y)}
        return *axes.items(), *(each for each in held if each[0] not in axes)

    def workload(self) -> Hashable:
        return self.now.using((self.x, self.y)).problem

    def map_columns(self) -> int:
        return self.presenter.map_side

    def map_strip(self, columns: slice) -> xr.Dataset:
        return self._solved_map(self.presenter.map_side, columns)

    def coarse_map(self) -> xr.Dataset:
        return self._solved_map(self.presenter.coarse_side, slice(None))

    def _solved_map(self, side: int, columns: slice) -> xr.Dataset:
        across, up = (np.linspace(*self._ends(name), side) for name in (self.x, self.y))
        axes = {self.x: across[columns], self.y: up}
        return sweep(self.now, axes, variables=self.variables(), progress=False)

    def advice(self, status: Status) -> str:
        return " ".join(self.now.using((self.x, self.y)).problem.advice(status))

    def reasons(self, shown: xr.Dataset) -> Iterator[tuple[Status, Mask, str]]:
        """Invalid cells are told apart by the rule that they break."""
        axes = (self.x, self.y)
        varying = self.now.using(axes)
        for status, cells, advice in super().reasons(shown):
            if status == Status.INVALID:
                grids = np.meshgrid(*(shown[name].values for name in axes), indexing="ij")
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

    def options(self) -> Mapping[str, Any]:
        return self.now.options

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
            words += ["--set", f"{name}={self._for_command(name, value)}"]
        for name, span in ends.items():
            words += [
                "--vary",
                f"{name}={self._for_command(name, *span)}:{self.presenter.map_side}",
            ]
        words += ["--variables", ",".join(kept), "--out", "map.nc", "--plot", "map.png"]
        return shlex.join(words)

    def _for_command(self, name: str, *values: Any) -> str:
        """With units if all can have them exactly. One unit would serve the bare numbers too."""
        if all(isinstance(v, float) for v in values) and self.presenter.unit(name).scale != 1:
            typed = [self.presenter.units.typed(name, value) for value in values]
            if all(isinstance(each, str) for each in typed):
                return ":".join(map(str, typed))
        return ":".join(map(str, values))
