"""Integrals, differential equations, roots and sums in pure JAX, under error control.

`_piecewise` splits a range at its switches, and `_adaptive` crosses each smooth piece in steps
from `_steps`. `_events` locates the switches and roots whose place is not known beforehand.
`_singular_ends` and `_power_laws` remove singularities by changes of variable.

Every step lies at a fixed share of its piece, and the ends of a piece have derivatives. So forward
differentiation of the rule gives the derivative of the integral, with Leibniz's boundary terms.

The paper's model, whose integrands are known, uses fixed rules from `_gauss_rules`, and gets their
derivatives from `_leibniz_rule`. For a user's JAX function, `_switching_functions` reads the
switches from its trace, `_smooth_pieces` tells its pieces apart, and `_break_points` finds where
they end.
"""

from accjax.model.calculus._elementary import exp_remainder, logarithm, power, square_root
from accjax.model.calculus._piecewise import Followed, integrate_piecewise
from accjax.model.calculus._power_laws import TINY_STATE
from accjax.model.calculus._singular_ends import EndBehaviour, end_behaviour, near_its_zero
from accjax.model.calculus._sums import add_up
from accjax.model.calculus._system import Breaks, Field, Shape, Time
