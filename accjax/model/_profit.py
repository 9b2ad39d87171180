"""The public functions PTP_1 to PTP_4: the present value of yearly profit in each regime."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from accjax._jax_settings import standard_settings
from accjax.model._cash_flows import accounts, cycle_of, unit_flows
from accjax.model._decisions_read import at_policy
from accjax.model._formulas import applied
from accjax.model._own_functions import as_arrays, jitted_by_choices
from accjax.model._parameters import Parameters, broadcasting
from accjax.model._running_totals import terms_of
from accjax.model._shortages import shortage_of
from accjax.scenario import Scenario, without_unit


@jitted_by_choices
def _profit(
    p: Parameters, regime: int, price: Array, cycle_time: Array, shortage_time: Array
) -> Any:
    def of_scalars(price: Array, time: Array, shortage_time: Array, given: Parameters) -> Array:
        stock_time = time if given.shortages == "none" else time - shortage_time
        p = applied(at_policy(given, price, stock_time, time))
        terms, shortage = terms_of(p), shortage_of(shortage_time, p)
        cycle = cycle_of(stock_time, terms.staling, p).after(shortage)
        flows = unit_flows(regime, cycle, terms, p)
        return accounts(price, flows, cycle, terms, p)["profit"]

    return broadcasting(of_scalars, price, cycle_time, shortage_time, p)


def _profit_function(regime: int, equation: int, case: str) -> Callable[..., Array]:
    def ptp(
        price: ArrayLike,
        cycle_time: ArrayLike,
        parameters: Parameters | Scenario,
        *,
        shortage_time: ArrayLike = 0.0,
    ) -> Array:
        given = {"price": price, "cycle_time": cycle_time, "shortage_time": shortage_time}
        with standard_settings():
            decision = [jnp.asarray(without_unit(*each), float) for each in given.items()]
            return _profit(as_arrays(parameters), regime, *decision)  # type: ignore[no-any-return]

    ptp.__name__ = ptp.__qualname__ = f"ptp{regime}"
    ptp.__doc__ = f"""Present value of yearly profit for {case} (Eq. {equation}).

    A pure JAX function in JAX's current precision. Arguments broadcast. Under `consistent`
    all four are one function. NaN where your own θ(t) is too rough to integrate.
    `shortage_time` is part of `cycle_time`, and counts only where shortages are allowed.

    Returns:
        A JAX array of profits, in the shape to which the arguments broadcast.

    Example:
        >>> import accjax
        >>> profits = accjax.model.ptp{regime}(65.0, [0.1, 0.15, 0.2], accjax.example(1).parameters)
        >>> profits.shape
        (3,)
    """
    return ptp


ptp1 = _profit_function(1, 16, "k_l ≤ k_u ≤ T")
ptp2 = _profit_function(2, 21, "k_l ≤ k_u and T ≤ k_u ≤ T + k_l")
ptp3 = _profit_function(3, 24, "T + k_l ≤ k_u")
ptp4 = _profit_function(4, 28, "k_l > k_u")
