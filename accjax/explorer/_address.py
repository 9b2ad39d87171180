"""The page's state as the fragment of its address, as in `#unit_cost=31&map.x=order_cost`.

An address lists what differs from the first view. Its entries go through the same checks as the
page's own controls, so it can hold only what they can: numbers, and names from their lists.
"""

from collections.abc import Callable
from copy import copy
from urllib.parse import parse_qsl, urlencode

from accjax._errors import InputError, unknown
from accjax.explorer._view import View

# No parameter has a full stop in its name.
_X, _Y, _RESULT, _WINDOW = "map.x", "map.y", "map.result", "map.window"


def address_of(view: View, first: View) -> str:
    """Without the `#`. It is empty for the first view."""
    entries = view.changes()
    if (view.x, view.y) != (first.x, first.y):
        entries |= {_X: view.x, _Y: view.y}
    if view.variable != first.variable:
        entries[_RESULT] = view.variable
    if window := view.window_to_keep():
        entries[_WINDOW] = ",".join(repr(float(end)) for span in window for end in span)
    return urlencode(entries, safe=",")


def view_at(address: str, first: View) -> tuple[View, list[str]]:
    """The view, and a sentence on each entry that could not be used."""
    entries = dict(parse_qsl(address.removeprefix("#"), keep_blank_values=True))
    x, y, result, window = (entries.pop(key, None) for key in (_X, _Y, _RESULT, _WINDOW))
    view, known = copy(first), first.control_names()
    left_out = [str(unknown("parameter", name, known)) for name in entries if name not in known]
    view.change({name: text for name, text in entries.items() if name in known})
    steps: list[Callable[[], None]] = [
        lambda: view.show(x, y, None),
        lambda: view.show(None, None, result),
        lambda: _zoom(view, window),
    ]
    for step in steps:
        try:
            step()
        except InputError as error:
            left_out.append(str(error))
    return view, left_out


def _zoom(view: View, window: str | None) -> None:
    if window is None:
        return
    try:
        left, right, bottom, top = map(float, window.split(","))
    except ValueError:
        raise InputError(f"{_WINDOW} must be four numbers: left, right, bottom, top.") from None
    view.zoom((left, right), (bottom, top))
