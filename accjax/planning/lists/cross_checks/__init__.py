"""Columns that are related by arithmetic explain each other, whatever their headers say."""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.lists.cross_checks._cross_check import cross_check, price_is_a_cost
else:
    __getattr__, __all__ = front_door(__name__)
