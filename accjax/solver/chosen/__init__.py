"""Outer searches, each trial of which is an optimum at constant parameters.

They find the best values of chosen parameters, and of an order or a cycle that formulas read.
"""

from accjax.solver.chosen._pinned import best_over_pins
from accjax.solver.chosen._search import best_choice
from accjax.solver.chosen._steps import inside, interval_ends, with_intervals_chosen
