"""The best values of chosen parameters: an outer search, each `Trial` of which is an optimum."""

from accjax.solver.chosen._search import best_choice
from accjax.solver.chosen._steps import inside, interval_ends, with_intervals_chosen
