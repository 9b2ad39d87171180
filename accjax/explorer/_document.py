"""The Bokeh document: three plots, and the channels that the page's script talks through."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from importlib.resources import files
from typing import Any

from bokeh import models
from bokeh.core import properties
from bokeh.core.property.vectorization import value
from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady, MouseLeave, MouseMove, RangesUpdate, Tap
from bokeh.model import DataModel
from bokeh.plotting import figure

from accjax.explorer._presenter import Json

_INK, _GREY, _BLUE, _VERMILION = "#1c2530", "#56616e", "#0072B2", "#D55E00"
_FONT = "system-ui, sans-serif"
_SCRIPTS = ("elements.js", "controls.js", "panels.js", "map.js", "address.js", "page.js")
_IMAGE, _POINTS = ("image", "x", "y", "dw", "dh"), ("x", "y")
_DASHES = {"cases": "solid", "constraints": "dashed", "caveat": "dotted"}
_COLUMNS = dict.fromkeys(_DASHES, ("xs", "ys")) | {
    "map": _IMAGE,
    "surface": _IMAGE,
    "names": (*_POINTS, "text"),
    "point": _POINTS,
    "optimum": _POINTS,
    "stock": _POINTS,
}


class AccjaxChannel(DataModel):
    """A whole reply is one message, so the page never shows parts of two."""

    request = properties.String(default="")
    reply = properties.Any(default=None)


def fill(
    document: Document, names: Sequence[str], answer: Callable[[str, str], Future[Json]]
) -> None:
    """`answer` takes the name of a channel, and a request."""
    channels = {name: _channel(document, name, partial(answer, name)) for name in names}
    sources = {
        name: models.ColumnDataSource({column: [] for column in columns}, syncable=False)
        for name, columns in _COLUMNS.items()
    }
    chart, surface, stock = _map(sources), _surface(sources), _stock(sources)
    for root in (chart, surface, stock, *channels.values()):
        document.add_root(root)
    ticks = [models.FixedTicker(syncable=False) for _ in "xy"]
    shared = {"chart": chart, "sources": [*sources.items()], "ticks": ticks}
    shared["channels"] = [*channels.items()]
    shared["axes"] = [chart.xaxis[0], chart.yaxis[0]]
    shared["surfaceAxes"] = [surface.xaxis[0], surface.yaxis[0]]
    shared["stockAxes"] = [stock.xaxis[0], stock.yaxis[0]]
    start = f"start({{{', '.join(shared)}}})"
    document.js_on_event(DocumentReady, models.CustomJS(args=shared, code=start))
    document.js_on_event(ConnectionLost, models.CustomJS(code="disconnected()"))
    document.title = "accjax"
    document.template = _text("page.html")  # type: ignore[assignment]
    script = "\n".join(map(_text, _SCRIPTS))
    document.template_variables.update(style=_text("page.css"), script=script)


def _channel(document: Document, name: str, answer: Callable[[str], Future[Json]]) -> Any:
    channel: Any = AccjaxChannel(name=f"{name}_channel")

    def respond(request: str, reply: Future[Json]) -> None:
        # Only this call may come from another thread. Waiting in a callback instead would hold the
        # document's lock, and with it the other channels.
        if not reply.cancelled() and document.session_context is not None:
            # Bokeh sends only what has changed, and two requests may get the same answer.
            message = reply.result() | {"to": request}
            document.add_next_tick_callback(partial(channel.update, reply=message))

    def on_request(attr: str, old: str, new: str) -> None:
        answer(new).add_done_callback(partial(respond, new))

    channel.on_change("request", on_request)
    return channel


def _text(name: str) -> str:
    return (files("accjax.explorer") / "page" / name).read_text(encoding="utf-8")


def _plot(name: str, x: str, y: str, **options: Any) -> Any:
    plot: Any = figure(name=name, sizing_mode="stretch_both", tools=[], **options)
    plot.update(toolbar_location=None, outline_line_color=None, min_border_right=14)
    plot.xaxis.axis_label, plot.yaxis.axis_label = x, y
    for axis in plot.axis:
        axis.update(axis_label_text_font=_FONT, major_label_text_font=_FONT, syncable=False)
        axis.update(axis_label_text_font_style="normal", axis_label_text_color=_INK)
        axis.update(major_label_text_color=_GREY, major_label_text_font_size="12px")
        axis.update(axis_line_color=_GREY, minor_tick_line_color=None, major_tick_in=0)
        axis.formatter.use_scientific = False
    return plot


def _picture(name: str, x: str, y: str, source: Any, **options: Any) -> Any:
    plot = _plot(name, x, y, **options)
    # The page's hatching shows through clear pixels.
    plot.background_fill_color = None
    plot.grid.visible = False
    plot.image_rgba(source=source, **{column: column for column in _IMAGE})
    return plot


def _map(sources: dict[str, Any]) -> Any:
    ranges = {
        side: models.Range1d(start=0, end=1, syncable=False) for side in ("x_range", "y_range")
    }
    plot = _picture("map", "", "", sources["map"], min_border_left=64, **ranges)
    for name, dash in _DASHES.items():
        # A dark line with a light edge shows on any colour.
        plot.multi_line(source=sources[name], color="white", line_width=3.5, line_alpha=0.85)
        plot.multi_line(source=sources[name], color=_INK, line_width=1.5, line_dash=dash)
    words = {
        "text_font": value(_FONT),
        "text_font_size": "12px",
        "text_color": _INK,
        "anchor": "center",
    }
    tag = {"background_fill_color": "white", "background_fill_alpha": 0.88, "border_radius": 4}
    plot.text(source=sources["names"], padding=(5, 2), **words, **tag)
    _mark(plot, sources["point"], "circle", 13)
    wheel = models.WheelZoomTool(modifiers="ctrl")
    plot.add_tools(models.BoxZoomTool(), wheel)
    plot.toolbar.active_scroll = wheel
    for event in (MouseMove, MouseLeave, Tap, RangesUpdate):
        plot.js_on_event(event, models.CustomJS(code=f"onMap.{event.event_name}(cb_obj)"))
    return plot


def _mark(plot: Any, source: Any, marker: str, size: int) -> None:
    colours = {"fill_color": _VERMILION, "line_color": "white", "line_width": 2}
    plot.scatter(source=source, marker=marker, size=size, **colours)


def _surface(sources: dict[str, Any]) -> Any:
    plot = _picture("surface", "", "", sources["surface"])
    plot.x_range.range_padding = plot.y_range.range_padding = 0
    _mark(plot, sources["optimum"], "star", 20)
    return plot


def _stock(sources: dict[str, Any]) -> Any:
    plot = _plot("stock", "", "")
    plot.x_range.range_padding = 0
    plot.varea(x="x", y1=0, y2="y", source=sources["stock"], color=_BLUE, alpha=0.15)
    plot.line(source=sources["stock"], color=_BLUE, line_width=2.5)
    return plot
