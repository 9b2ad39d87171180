"""What the general search is told about a problem: a piecewise smooth mixed-integer program.

A *switch* is a place where the equations change their form as the decisions move, such as a
comparison, a `max` or a `floor`. Its *side* says which form applies. A *case* is a side for each
switch. With a case held fixed the equations are smooth, and the switches become constraints.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

Scalars = Mapping[str, Array]
Relation = Literal["<=", ">=", "=="]
SwitchKind = Literal["<", "<=", ">", ">=", "floor", "ceil"]


class Decision(NamedTuple):
    name: str
    is_whole: bool = False
    # A whole number between whose values the equations mean nothing, such as the end of a sum.
    is_count: bool = False


class Constraint(NamedTuple):
    """`left relation right`, where an evaluation gives the two operands."""

    name: str
    relation: Relation


class Switch(NamedTuple):
    """A comparison `left kind right`, or the rounding of `left`.

    The side of a comparison is 1 where it is true and 0 where it is false. The side of a rounding
    is its whole result. `max(a, b)` is the comparison `a >= b`, and `abs(a)` is `a >= 0`.
    """

    kind: SwitchKind
    # For a report. A comparison has words for sides 0 and 1, such as ("Q < 400", "Q >= 400").
    # A rounding has its own text twice, such as "ceil(Q / load)".
    words: tuple[str, str]
    # False where the equations are known to be continuous across it, as for `max`.
    may_jump: bool = True
    # False where no decision can flip it, so that it is listed only for the report.
    moves: bool = True

    @property
    def is_rounding(self) -> bool:
        return self.kind in ("floor", "ceil")


class Operands(NamedTuple):
    left: Array
    right: Array  # 0 for a rounding


class Evaluation(NamedTuple):
    """The equations at one decision. Every array is a scalar."""

    objective: Array  # as its author wrote it; NaN where it has no value
    constraints: tuple[Operands, ...]
    # An operand is NaN where it has no value, and the switch then constrains nothing.
    switches: tuple[Operands, ...]
    values: dict[str, Array]  # the named values
    is_accurate: Array  # whether integrals, differential equations and roots met their tolerance


@dataclass(frozen=True, eq=False)
class NonlinearProgram:
    """Pure JAX functions of one cell, and the names of what they give.

    `bounds(parameters)` gives the lowest and the highest value of each decision, both allowed.

    `evaluate(parameters, decisions, case, precise)` can be differentiated twice in forward mode, in
    the parameters and the decisions.

    - `decisions` has a float for each decision, in order.
    - `case` has a float for each switch, in order: the side to hold it on, or NaN to let it follow
      its operands. `side_of` applies that rule. A held switch keeps its form beyond its border.
      One that cannot be held, such as a break that passes the end of an integral, may ignore
      `case`: the search then stays on its side of the border.
    - `precise` is false for a cheap estimate, good to about 1e-4, and true for full accuracy with
      error control. It may be a traced boolean, so that one compiled copy serves both. Only a
      precise evaluation's `is_accurate` is read.
    """

    maximizes: bool
    decisions: tuple[Decision, ...]
    bounds: Callable[[Scalars], tuple[tuple[Array, Array], ...]]
    evaluate: Callable[[Scalars, tuple[Array, ...], tuple[Array, ...], bool | Array], Evaluation]
    constraints: tuple[Constraint, ...] = ()
    switches: tuple[Switch, ...] = ()
    # True where `precise` changes nothing, as in closed forms.
    is_exact: bool = True


def side_of(kind: SwitchKind, operands: Operands, held: Array | None = None) -> Array:
    """The side that applies, as a float without a derivative: `held`, unless that is NaN."""
    left, right = lax.stop_gradient(operands)
    match kind:
        case "floor":
            side = jnp.floor(left)
        case "ceil":
            side = jnp.ceil(left)
        case "<":
            side = left < right
        case "<=":
            side = left <= right
        case ">":
            side = left > right
        case ">=":
            side = left >= right
    side = side.astype(jnp.result_type(left, right, float))
    return side if held is None else jnp.where(jnp.isnan(held), side, held)
