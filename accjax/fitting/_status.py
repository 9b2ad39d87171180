"""How a fit ended, and what that means to the user."""

from enum import IntEnum
from typing import Any


class FitStatus(IntEnum):
    """Stored fits hold these numbers, so none may change."""

    FITTED = 1
    INELASTIC = 2
    NO_AGEING = 3
    AT_BOUND = 4
    RISES_WITH_PRICE = 5
    ONE_PRICE = 6
    NO_SALES = 7
    TOO_FEW_ROWS = 8
    NOT_IDENTIFIED = 9
    NOT_CONVERGED = 10
    OUT_OF_RANGE = 11
    NO_ERRORS = 12
    ALWAYS_SOLD_OUT = 13


FIT_ADVICE = {
    FitStatus.INELASTIC: (
        "The isoelastic price_sensitivity is at most 1, so a higher price always earns more and "
        "no best price exists without a max_price or a fixed_price. Another curve may have one."
    ),
    FitStatus.NO_AGEING: "Sales do not fall with the stock's age, so shelf_life is taken as inf.",
    FitStatus.AT_BOUND: "An estimate lies on its bound, where its standard error is only a guide.",
    FitStatus.RISES_WITH_PRICE: (
        "Demand rises with price in these data, or does not fall, so they give no demand curve. "
        "Prices may follow demand, or a season or a store may drive both."
    ),
    FitStatus.ONE_PRICE: "There is one price only, so the data cannot show what price does.",
    FitStatus.NO_SALES: "Nothing was sold, so there is no demand to fit.",
    FitStatus.TOO_FEW_ROWS: "There are too few rows: a fit needs more than it has parameters.",
    FitStatus.NOT_IDENTIFIED: (
        "The data cannot tell the parameters apart. With an age column, ages must vary, and not "
        "in step with the price."
    ),
    FitStatus.NOT_CONVERGED: "The fit did not converge. The model may not suit these data.",
    FitStatus.OUT_OF_RANGE: (
        "Sales fall so steeply over so narrow a range of prices that demand_scale is too large "
        "to compute with. Check the price column, or fit linear demand."
    ),
    FitStatus.NO_ERRORS: (
        "An estimate rests on a single observation, so nothing shows how far off it may be, and "
        "the standard errors are unknown. Add observations at other prices or conditions."
    ),
    FitStatus.ALWAYS_SOLD_OUT: (
        "Every period sold out, so the sales show the stock, and not how high demand was."
    ),
}


def is_usable(status: Any) -> Any:
    """Whether the estimates make a scenario."""
    sound = (status >= FitStatus.FITTED) & (status <= FitStatus.AT_BOUND)
    return sound | (status == FitStatus.NO_ERRORS)
