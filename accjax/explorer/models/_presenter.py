"""Shows a user's model on the page: its objective around the optimum, and its file to download."""

import numpy as np

from accjax._report import Report
from accjax.engine import decisions_to_draw, objective_around
from accjax.explorer._presenter import Figures, Presenter, Surface
from accjax.files import model_text
from accjax.problems import Instance, ModelInstance
from accjax.reports import report

# Along each side of the surface. More is smoother and slower.
_POINTS = 101


class ModelPresenter(Presenter):
    def notes(self, best: Figures) -> list[str]:
        notes = super().notes(best)
        if any(best.get(name) for name in self.schema.names_of_kind("caveat")):
            notes.append("A decision is on a bound of its range. A wider range may do better.")
        return notes

    def report(self, now: Instance) -> Report | None:
        return report(now) if isinstance(now, ModelInstance) else None

    def surface(self, now: Instance, best: Figures) -> Surface | None:
        if not isinstance(now, ModelInstance) or len(moved := decisions_to_draw(now)[:2]) < 2:
            return None
        around = objective_around(now, best, moved, _POINTS)
        allowed, has_value = around["feasible"].values, around["valid"].values
        heights = np.where(allowed, around[self.schema.objective].values, np.nan)
        x, y = moved
        has_forbidden = bool((has_value & ~allowed).any())
        return Surface(x, y, around[x].values, around[y].values, heights, has_forbidden)

    def file_text(self, now: Instance) -> str:
        return model_text(now.model) if isinstance(now, ModelInstance) else super().file_text(now)

    def python_text(self, now: Instance) -> str | None:
        if not isinstance(now, ModelInstance) or callable(now.problem.structure.objective):
            return None
        return f"accjax.{now.model!r}"
