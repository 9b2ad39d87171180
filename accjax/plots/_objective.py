"""`profit_surface` and `profit_curve`: a scenario's or a model's objective around its optimum."""

from typing import Unpack

from matplotlib.axes import Axes

from accjax._errors import InputError
from accjax.plots._look import Look, with_look
from accjax.plots.models._objective import draw_objective_curve, draw_objective_surface
from accjax.plots.paper._profit import draw_profit_curve, draw_profit_surface
from accjax.problems import ModelInstance
from accjax.scenario import Model, Scenario


@with_look
def profit_surface(
    scenario: Scenario | Model,
    *,
    regime: int | None = None,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Profit over price and cycle time, with its optimum. With `regime`, that PTP_i alone.

    For a model, its objective over the decisions `x` and `y`, with the others at their best.
    What limits or constraints forbid is shaded grey. New axes are 3-d. On flat axes of your own it
    draws filled contours.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> accjax.plots.profit_surface(accjax.example(1).replace(currency="€")).get_zlabel()
        'Profit (€/year)'
    """
    if not isinstance(scenario, Model):
        _refuse_axes(x, y)
        return draw_profit_surface(scenario, regime, ax)
    if regime is not None:
        raise InputError("regime is one of the paper's four, and a model of your own has none.")
    return draw_objective_surface(ModelInstance.of(scenario), x, y, ax)


@with_look
def profit_curve(
    scenario: Scenario | Model,
    *,
    x: str | None = None,
    ax: Axes | None = None,
    **look: Unpack[Look],
) -> Axes:
    """Profit against cycle time at the best price for each, across the regimes.

    For a model, its objective against the decision `x`, with the others held at their best.
    What limits or constraints forbid is hatched.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import accjax
        >>> accjax.plots.profit_curve(accjax.example(1).replace(time_unit="days")).get_xlabel()
        'Cycle time (days)'
    """
    if isinstance(scenario, Model):
        return draw_objective_curve(ModelInstance.of(scenario), x, ax)
    _refuse_axes(x)
    return draw_profit_curve(scenario, ax)


def _refuse_axes(*axes: str | None) -> None:
    if any(axes):
        raise InputError(
            "x and y name decisions of a model. A scenario's picture has its own axes."
        )
