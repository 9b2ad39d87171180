"""A page to explore a scenario or a stored study. Bokeh loads only when one is opened."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.explorer._explore import explore, open_page
else:
    __getattr__, __all__ = front_door(__name__)
