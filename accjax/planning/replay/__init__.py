"""The replay: today's ordering rule, tried on the last weeks of the shop's own sales.

    _replay    the stages below in order, day by day
    _sales     the `_options` -> a `Till`, and the first day
    _policies  what the rule and the two simple rules order on a morning
    _shelf     what each day's customers then make of those orders
    _books     what each rule earned, wasted and served
    _results   all that as a `Replay`

This room alone imports `fitting`, since it fits the sales again before each order.
"""

from typing import TYPE_CHECKING

from accjax._lazy import front_door

if TYPE_CHECKING:
    from accjax.planning.replay._options import ReplayOptions, replay_options
    from accjax.planning.replay._replay import run_replay
    from accjax.planning.replay._results import RULE_TITLES, Replay
else:
    __getattr__, __all__ = front_door(__name__)
