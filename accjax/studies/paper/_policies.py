"""`compare_policies` and `carbon_curve`: sweeps over payment terms, carbon policies and prices."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from accjax._errors import InputError, unknown, warn
from accjax.engine import solve, sweep
from accjax.scenario import Scenario, choices_in, require_scenario

_PAPERS_POLICIES = ("none", "tax", "cap-and-trade")
# The policies that the paper does not have, each with the parameter that it needs.
_FURTHER_NAMES = {"cap-and-offset": "carbon_sale_price", "strict-cap": "emission_limit"}


class _Policy(NamedTuple):
    carbon_price: float
    carbon_cap: float
    carbon_sale_price: float
    emission_limit: float = math.inf


def compare_policies(
    base: Scenario,
    *,
    carbon: Iterable[str] | str | None = None,
    variables: Iterable[str] | None = None,
) -> xr.Dataset:
    """The optimum over "payment" and "carbon".

    Payment is advance, cash, credit or mixed. Periods, the carbon price and the cap are the
    scenario's. So are the mixed shares, unless it pays all in one way: then they are a third each.

    Args:
        base: The scenario.
        carbon: "all", or some of none, tax, cap-and-trade, cap-and-offset and strict-cap. By
            default the first three, or all if the scenario has a carbon_sale_price or an
            emission_limit. Under cap-and-offset, unused allowances bring the carbon_sale_price,
            or else nothing. The strict cap has no carbon price, and is the emission_limit, or
            else the carbon_cap.
        variables: As in `sweep`.

    Returns:
        An `xarray.Dataset` as `sweep` gives, over "payment" and "carbon".

    Example:
        >>> import accjax
        >>> policies = accjax.compare_policies(accjax.example(1))
        >>> policies.profit.sel(carbon="tax").idxmax().item()
        'credit'
    """
    policies = _policies(require_scenario(base), carbon)
    is_mixed = max(base.advance_share, base.credit_share, base.cash_share) < 1
    advance, credit = (base.advance_share, base.credit_share) if is_mixed else (1 / 3, 1 / 3)
    needed = ("advance_period", "supplier_credit_period", "carbon_price", "carbon_cap")
    if unset := [name for name in needed if getattr(base, name) == 0]:
        warn(f"With {' and '.join(unset)} at 0, some of the options are the same.")
    payment = {"payment": ["advance", "cash", "credit", "mixed"]}
    axes = {
        "advance_share": xr.DataArray([1, 0, 0, advance], payment),
        "credit_share": xr.DataArray([0, 0, 1, credit], payment),
    }
    used = {*choices_in(base).inputs, *(_FURTHER_NAMES.get(name) for name in policies)}
    for name in (name for name in _Policy._fields if name in used):
        values = [getattr(policy, name) for policy in policies.values()]
        axes[name] = xr.DataArray(values, {"carbon": list(policies)})
    return sweep(base, axes, variables=variables)


def _policies(base: Scenario, asked: Iterable[str] | str | None) -> dict[str, _Policy]:
    price, cap, used = base.carbon_price, base.carbon_cap, choices_in(base).names
    if with_formula := base.formulas.keys() & _FURTHER_NAMES.values():
        name = min(with_formula)
        raise InputError(f"Each policy sets {name}, so it cannot have a formula. Give it a value.")
    limit = base.emission_limit if "emission_limit" in used else cap
    resale = base.carbon_sale_price if "carbon_sale_price" in used else 0
    known = {
        "none": _Policy(0, 0, 0),
        "tax": _Policy(price, 0, price),
        "cap-and-trade": _Policy(price, cap, price),
        "cap-and-offset": _Policy(price, cap, resale),
        "strict-cap": _Policy(0, 0, 0, limit),
    }
    if asked is None:
        if not {*used} & {*_FURTHER_NAMES.values()}:
            return {name: known[name] for name in _PAPERS_POLICIES}
        return {name: policy for name, policy in known.items() if policy.emission_limit}
    names = [asked] if isinstance(asked, str) else [*map(str, asked)]
    names = [*known] if names == ["all"] else names
    if unknown_names := {*names} - known.keys():
        raise unknown("carbon policy", min(unknown_names), known)
    if not names:
        raise InputError("Name at least one carbon policy.")
    if "strict-cap" in names and not limit:
        raise InputError("A strict cap needs a level. Set an emission_limit or a carbon_cap.")
    return {name: known[name] for name in names}


def carbon_curve(
    base: Scenario,
    carbon_prices: Sequence[float | str] | None = None,
    *,
    variables: Iterable[str] | None = None,
) -> xr.Dataset:
    """The optimum as the carbon price rises, for the curve of profit against emissions.

    By default the price runs from 0 to five times the scenario's. If that is 0, it runs to the
    price that would take half the profit at today's emissions. It starts at any carbon_sale_price.

    Returns:
        An `xarray.Dataset` as `sweep` gives, over "carbon_price".

    Example:
        >>> import accjax
        >>> curve = accjax.carbon_curve(accjax.example(1), [0, 0.5, 1])
        >>> curve.emissions.round().values.tolist()
        [5035.0, 3942.0, 3297.0]
    """
    if carbon_prices is not None:
        return sweep(base, {"carbon_price": carbon_prices}, variables=variables)
    top = 5 * require_scenario(base).carbon_price
    if top == 0:
        today = solve(base)
        top = abs(float(today.profit)) / float(today.emissions) / 2 if today.emissions > 0 else 1.0
    lowest = base.to_dict().get("carbon_sale_price", 0)
    return sweep(base, {"carbon_price": np.linspace(lowest, top, 101)}, variables=variables)
