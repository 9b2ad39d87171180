"""What became of a cell."""

from enum import IntEnum


class Status(IntEnum):
    """The codes of the `status` variable. 0 is what unwritten parts of a store read as."""

    PENDING = 0
    OPTIMAL = 1
    INVALID = 2
    UNBOUNDED = 3
    NOT_CONVERGED = 4
    INFEASIBLE = 5


STATUS_WORDS = tuple(status.name.lower() for status in Status)

EXTRAPOLATED = (
    "This result is extrapolated: the paper's formula does not hold at this cycle. "
    'Set formulation = "consistent".'
)

STATUS_ADVICE = {
    Status.INVALID: "A rule is broken, or your demand function is above 0 at no price.",
    Status.UNBOUNDED: (
        "Profit has no finite maximum. Isoelastic demand needs a price_sensitivity above 1 or a "
        "fixed_price. With shelf_life = inf, ever longer cycles may do ever better. With longer "
        "credit for customers than from the supplier, the paper's PTP_4 can earn interest on "
        'sales that never happen: set formulation = "consistent".'
    ),
    Status.NOT_CONVERGED: (
        "No optimum could be confirmed. Figures overflow, or your own demand or decay function "
        "gives NaN or is too rough to integrate. Check the units: time is in years."
    ),
    Status.INFEASIBLE: "No price and cycle meet all the limits. Relax one of them.",
}
