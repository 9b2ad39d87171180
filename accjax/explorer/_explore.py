"""`explore`: serves a page with sliders and a map of results.

A scenario or a model gets a `LiveView`, which solves on every change. A sweep gets a `StoredView`,
which only reads.
"""

import json
import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from accjax._errors import InputError, warn
from accjax._output import PathLike
from accjax.engine import ResultKind, kind_of_result, open_results
from accjax.explorer._live import LiveView
from accjax.explorer._presenter import Presenter
from accjax.explorer._stored import StoredView
from accjax.explorer._view import View
from accjax.explorer.models._presenter import ModelPresenter
from accjax.explorer.paper._presenter import PaperPresenter
from accjax.explorer.shop._presenter import ShopPresenter
from accjax.files import load_scenario
from accjax.problems import Base, PaperSchema, Schema, ShopProblem, instance_of, schema_of, units_of
from accjax.scenario import SHOP_FIELDS, Units

if TYPE_CHECKING:
    from accjax.explorer._server import Page


def explore(
    source: Base | xr.Dataset | PathLike,
    *,
    x: str | None = None,
    y: str | None = None,
    variable: str | None = None,
    port: int = 0,
) -> "Page":
    """Serve a page of sliders and live maps on this computer, and return at once.

    A notebook shows the page that is returned. Elsewhere, open its `url` in a browser. It is
    served until its `close()`, the end of its `with` block, or the end of Python. Its `scenario` is
    the one that it shows now.

    Args:
        source: A scenario, a model, the results of a sweep, or the file or store of any of those.
        x: The parameter across the map, at first.
        y: The parameter up the map, at first.
        variable: The result on the map, at first. By default profit, or a model's objective.
        port: By default any that is free.

    Returns:
        The page, with `url`, `scenario` and `close()`.

    Example:
        >>> import accjax
        >>> with accjax.explore(accjax.example(1)) as page:
        ...     print(page.scenario.unit_cost)
        30.0
    """
    return open_page(source, x, y, variable, port)


def open_page(
    source: Base | xr.Dataset | PathLike,
    x: str | None,
    y: str | None,
    variable: str | None,
    port: int,
    origin: Sequence[str] = (),
) -> "Page":
    """`origin` holds the words that name the source on the command line."""
    if find_spec("bokeh") is None:
        raise InputError(
            "The page needs Bokeh, from the extra `explore`. In a copy of accjax, run "
            'pip install ".[explore]", or else pip install bokeh.'
        )
    from accjax.explorer._server import Page

    view = _view_of(source, origin)
    across, up = (_axis_named(view, name) for name in (x, y))
    if across is not None and across == up:
        raise InputError(f"x and y are both {across}. A map needs two different parameters.")
    view.show(across, up, variable)
    return Page(view, port)


def _axis_named(view: View, name: str | None) -> str | None:
    return (
        name if name is None or name in view.axes() else view.presenter.schema.unabbreviated(name)
    )


def _presenter_for(schema: Schema, units: Units, is_shop: bool) -> Presenter:
    if is_shop:
        return ShopPresenter(schema, units)
    return (PaperPresenter if isinstance(schema, PaperSchema) else ModelPresenter)(schema, units)


def _live_view(base: Base, origin: Sequence[str]) -> LiveView:
    start = instance_of(base)
    # With every input in use, so that the page can name whatever results its controls bring.
    is_shop = isinstance(start.problem, ShopProblem)
    is_certain = isinstance(start.schema, PaperSchema) and not is_shop
    inputs = [name for name in start.schema.inputs if not (is_certain and name in SHOP_FIELDS)]
    presenter = _presenter_for(start.using(inputs).schema, units_of(start), is_shop)
    return LiveView(start, presenter, origin)


def _are_of_a_shop(results: xr.Dataset, schema: Schema) -> bool:
    if not isinstance(schema, PaperSchema) or "dispersion" in schema.own:
        return False
    recorded = json.loads(results.attrs.get("scenario", "{}"))
    return "dispersion" in (*results.coords, *recorded, *recorded.get("formulas", ()))


def _view_of(source: Base | xr.Dataset | PathLike, origin: Sequence[str]) -> View:
    if isinstance(source, str | os.PathLike):
        path, origin = Path(source), origin or [os.fspath(source)]
        is_saved = path.is_dir() or path.suffix.lower() in (".nc", ".zarr")
        source = open_results(path) if is_saved else load_scenario(path)
    if not isinstance(source, xr.Dataset):
        return _live_view(source, origin)
    is_sweep = kind_of_result(source) == ResultKind.OPTIMUM and "status" in source
    if is_sweep and sum(size > 1 for size in source.status.shape) > 1:
        schema = schema_of(source)
        presenter = _presenter_for(schema, units_of(source), _are_of_a_shop(source, schema))
        return StoredView(source, presenter, origin)
    scenario = load_scenario(source)
    warn("These results are no sweep over two axes or more, so the page shows their scenario.")
    return _live_view(scenario, origin)
