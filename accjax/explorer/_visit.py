"""One open page: answers each JSON request that its script sends.

A reply has two parts: "said" is JSON for the page's text, and "columns" are arrays for Bokeh.
"""

import json
import logging
from copy import copy
from typing import Any

import numpy as np

from accjax._errors import InputError, without_warnings
from accjax.explorer._decision import decision
from accjax.explorer._details import details
from accjax.explorer._downloads import contents
from accjax.explorer._map import drawn
from accjax.explorer._presenter import Figures, Json
from accjax.explorer._view import View


class Visit:
    def __init__(self, first: View) -> None:
        self._first = self._view = first
        self._at_start: Figures = {}

    def answer(self, request: str) -> Json:
        """A reply to any text at all. A request that fails changes nothing."""
        said: Json
        columns: Json = {}
        try:
            # The page says for itself which cells have no optimum.
            with without_warnings():
                said, columns = self._answer(json.loads(request))
            text = json.dumps(said, allow_nan=False)
        except InputError as error:
            text = json.dumps({"problem": str(error)})
        except Exception as error:
            logging.getLogger("accjax").exception("The page's request failed.")
            text = json.dumps({"problem": f"That request failed: {error}"})
        return {"said": text, "columns": columns}

    def _answer(self, asked: Json) -> tuple[Json, Json]:
        if "download" in asked:
            data = np.frombuffer(contents(self._view, asked["download"]), np.uint8)
            return {"download": asked["download"]}, {"file": {"bytes": data}}
        if "details" in asked:
            try:
                view = self._view
                said, columns = details(view.instance(), view.presenter, view.variable)
            except InputError as error:
                said, columns = {"missing": str(error)}, {}
            return {"details": said}, columns
        view = self._moved(asked)
        self._at_start = self._at_start or self._first.figures()
        picture, columns = drawn(view)
        said = {
            "title": view.title,
            "controls": view.controls(),
            "axes": [*view.axes().items()],
            "variables": [(name, view.presenter.title(name)) for name in view.variables()],
            "variable": view.variable,
            "decision": decision(view, self._at_start),
            "map": picture,
            "repeat": view.repeat(),
        }
        self._view = view
        return said, columns

    def _moved(self, asked: dict[str, Any]) -> View:
        view = copy(self._first if asked.get("restart") else self._view)
        if "move" in asked:
            view.move_to(*map(float, asked["move"]))
        if "values" in asked:
            view.change(asked["values"])
        if asked.get("window"):
            left, right, bottom, top = map(float, asked["window"])
            view.zoom((left, right), (bottom, top))
        elif "window" in asked:
            view.window = {}
        view.show(asked.get("x"), asked.get("y"), asked.get("variable"))
        return view
