"""The page's detail panels: a tornado chart, the objective's surface, and the stock."""

import numpy as np

from accjax._errors import InputError
from accjax.explorer._colours import on_a_scale
from accjax.explorer._live import solved
from accjax.explorer._map import image_of
from accjax.explorer._presenter import Figures, Json, Presenter, Surface
from accjax.explorer._view import Axis, edges_around
from accjax.problems import Instance, Status
from accjax.studies import one_at_a_time

# The tornado chart shows this many parameters, each moved down and up by this share.
_RANKED, _CHANGE = 8, 0.1


def details(now: Instance, presenter: Presenter, variable: str) -> tuple[Json, Json]:
    """The panels' text as JSON, and the columns of data that Bokeh draws."""
    best = solved(now)
    if best["status"] != Status.OPTIMAL:
        raise InputError("There is no optimum here to look at more closely.")
    is_quantity = variable in now.schema.names_of_kind("quantity")
    output = variable if is_quantity else now.schema.objective
    said: Json = {"ranking": ranking(now, presenter, output), "ranked": presenter.label(output)}
    columns: Json = {}
    if surface := presenter.surface(now, best):
        said["surface"], columns = _drawn(surface, presenter, best)
    if stock := presenter.stock(now, best):
        said["stock_labels"] = presenter.stock_labels(now)
        columns["stock"] = {"x": stock[0], "y": stock[1]}
    return said, columns


def _drawn(surface: Surface, presenter: Presenter, best: Figures) -> tuple[Json, Json]:
    pixels, key = on_a_scale(surface.heights)
    axes, optimum = [], {}
    for side, name, values in (("x", surface.x, surface.across), ("y", surface.y, surface.up)):
        scale = presenter.unit(name).scale
        edges = edges_around(values[0] * scale, values[-1] * scale, len(values))
        axes.append(Axis(name, presenter.label(name), edges, [], None))
        optimum[side] = [best[name] * scale]
    said = {
        "key": key,
        "objective": presenter.title(presenter.schema.objective),
        "labels": [axis.label for axis in axes],
        "forbidden": surface.has_forbidden,
    }
    return said, {"surface": image_of(pixels, *axes), "optimum": optimum}


def ranking(now: Instance, presenter: Presenter, output: str) -> list[Json]:
    """The parameters that move the output most, each taken a tenth down and a tenth up."""
    if not any(now.value(name) for name in now.parameters_in_use):
        return []
    # All outputs, so that the map's program serves.
    table = one_at_a_time(now, change=_CHANGE, outputs=now.schema.names_of_kind("quantity"))
    at_base = table["at_base"].sel(output=output).item()
    moves = table[output].values[:, [0, -1]] - at_base
    reach = np.nan_to_num(np.abs(moves)).max(axis=1)
    unit, noise = presenter.unit(output), 1e-9 * abs(at_base)
    return [
        {
            "title": presenter.title(str(table["parameter"].values[row])),
            "shares": np.nan_to_num(moves[row] / reach.max()).tolist(),
            "texts": [("+" if move > 0 else "") + unit.figure(move) for move in moves[row]],
        }
        for row in np.argsort(-reach)[:_RANKED]
        if reach[row] > noise
    ]
