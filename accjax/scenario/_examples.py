"""The inputs of Examples 1 to 4 in Chang and Tseng (2024), Section 5."""

from accjax._errors import InputError
from accjax.scenario._scenario import Scenario

_FIRST = {
    "a": 3000, "λ": 0.03, "θ": 0.03, "f1": 0.3, "f3": 0.4, "ρ": 0.4, "γ": 0.07, "k_l": 0.15,
    "k_u": 0.25, "c": 30, "h": 5, "t0": 0.15, "x": 0.6, "o": 250, "I_p": 0.07, "I_e": 0.05,
    "b": 5, "o_e": 400, "h_e": 3, "c_e": 0.2, "B": 4000,
}  # fmt: skip
_LONGER_CUSTOMER_CREDIT = {"k_l": 0.25, "k_u": 0.15}
_CARBON_TAX = {"c_e": 0.5, "B": 0.0}
_CHANGES = {
    1: {},
    2: _LONGER_CUSTOMER_CREDIT,
    3: _CARBON_TAX,
    4: _LONGER_CUSTOMER_CREDIT | _CARBON_TAX,
}


def example(number: int) -> Scenario:
    """The paper's Example 1, 2, 3 or 4, under the equations as printed.

    Returns:
        A `Scenario`.

    Example:
        >>> import accjax
        >>> accjax.example(1).unit_cost
        30.0
    """
    if number not in _CHANGES:
        raise InputError(f"example is {number!r}, but the paper has Examples 1, 2, 3 and 4.")
    return Scenario(**_FIRST | _CHANGES[number])
