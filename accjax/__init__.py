"""Optimal prices and order cycles for perishable goods, after Chang and Tseng (2024)."""

from typing import TYPE_CHECKING

from accjax import model
from accjax._errors import InputError, InputWarning
from accjax._lazy import lazy_exports
from accjax._version import __version__
from accjax.model._examples import example
from accjax.model._scenario import Scenario

_HOMES = {
    "evaluate": ".engine._evaluate",
    "open_results": ".engine._export",
    "optimum": ".solver._optimum",
    "solve": ".engine._sweep",
    "sweep": ".engine._sweep",
}
__getattr__ = lazy_exports(__name__, _HOMES)
