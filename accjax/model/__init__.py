"""The mathematics, as pure JAX functions."""

from typing import TYPE_CHECKING

from accjax._lazy import lazy_exports

__all__ = ["Parameters", "ptp1", "ptp2", "ptp3", "ptp4"]

if TYPE_CHECKING:
    from accjax.model._parameters import Parameters
    from accjax.model._profit import ptp1, ptp2, ptp3, ptp4
else:
    __getattr__ = lazy_exports(
        __name__, dict.fromkeys(__all__, "._profit") | {"Parameters": "._parameters"}
    )
