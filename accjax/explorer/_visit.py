"""One open page: answers each JSON request that its script sends.

A reply has two parts: "said" is JSON for the page's text, and "columns" are arrays for Bokeh.

Requests come on three channels, each with a thread of its own, so that the decision never waits for
a map. Only those on the channel "decision" change the view. The others read the latest view.
"""

import json
import logging
from collections.abc import Callable, Hashable
from copy import copy
from typing import Any

import numpy as np

from accjax._errors import InputError, without_warnings
from accjax.explorer._address import address_of, view_at
from accjax.explorer._decision import decision
from accjax.explorer._details import details
from accjax.explorer._downloads import contents
from accjax.explorer._map import drawn
from accjax.explorer._presenter import Figures, Json
from accjax.explorer._refinement import Refinement
from accjax.explorer._report import report_panel
from accjax.explorer._view import View

CHANNELS = ("decision", "map", "details")


class Visit:
    def __init__(self, first: View, on_change: Callable[[View], None] = lambda view: None) -> None:
        self._first = self._view = first
        self._on_change = on_change
        self._at_start: Figures = {}
        self._maps = Refinement()
        self._has_ended = False

    def end(self) -> None:
        """Gives up the map that is being solved."""
        self._has_ended = True

    def _wanted_map(self) -> Hashable:
        return None if self._has_ended else self._view.map_key()

    def answer(self, channel: str, request: str) -> Json:
        """A reply to any text at all. A request that fails changes nothing."""
        respond = {"decision": self._decide, "map": self._draw, "details": self._look_closer}
        columns: Json = {}
        try:
            # The page says for itself which cells have no optimum.
            with without_warnings(), self._first.presenter.wording():
                said, columns = respond[channel](json.loads(request))
            text = json.dumps(said, allow_nan=False)
        except InputError as error:
            text = json.dumps({"problem": self._first.presenter.with_titles(str(error))})
        except Exception as error:
            logging.getLogger("accjax").exception("The page's request failed.")
            text = json.dumps({"problem": f"That request failed: {error}"})
        return {"said": text, "columns": columns}

    def _decide(self, asked: Json) -> tuple[Json, Json]:
        view, left_out = self._moved(asked)
        self._at_start = self._at_start or self._first.figures()
        said = {
            "serial": view.serial,
            "title": view.title,
            "controls": view.controls(),
            "axes": [*view.axes().items()],
            "variables": [(name, view.presenter.title(name)) for name in view.variables()],
            "x": view.x,
            "y": view.y,
            "variable": view.variable,
            "decision": decision(view, self._at_start),
            "repeat": view.repeat(),
            "address": address_of(view, self._first),
        }
        if left_out:
            said["problem"] = f"Part of this address was left out. {' '.join(left_out)}"
        self._view = view
        self._on_change(view)
        return said, {}

    def _moved(self, asked: dict[str, Any]) -> tuple[View, list[str]]:
        """The new view, and why any part of an address could not be used."""
        left_out: list[str] = []
        if "address" in asked:
            view, left_out = view_at(asked["address"], self._first)
        else:
            view = copy(self._view)
        view.serial = self._view.serial + 1
        if "move" in asked:
            view.move_to(*map(float, asked["move"]))
        if "values" in asked:
            view.change(asked["values"], asked.get("slid", ()))
        if asked.get("window"):
            left, right, bottom, top = map(float, asked["window"])
            view.zoom((left, right), (bottom, top))
        elif "window" in asked:
            view.window = {}
        view.show(asked.get("x"), asked.get("y"), asked.get("variable"))
        return view, left_out

    def _draw(self, asked: Json) -> tuple[Json, Json]:
        view = self._view
        if "download" in asked:
            file = contents(view, asked["download"], lambda: self._maps.fine_map(view))
            return {"download": asked["download"]}, {"file": {"bytes": np.frombuffer(file, "u1")}}
        cells, is_final = self._maps.next_map(view, self._wanted_map)
        said: Json = {"serial": view.serial, "is_final": is_final}
        if cells is None:
            return said, {}
        said["map"], columns = drawn(view, cells)
        return said, columns

    def _look_closer(self, asked: Json) -> tuple[Json, Json]:
        view = self._view
        part = "report" if asked.get("report") else "details"
        columns: Json = {}
        try:
            if part == "report":
                said = report_panel(view.instance(), view.presenter)
            else:
                said, columns = details(view.instance(), view.presenter, view.variable)
        except InputError as error:
            said = {"missing": view.presenter.with_titles(str(error))}
        return {"serial": view.serial, part: said}, columns
