"""A model's equations, compiled to pure JAX functions of one cell.

`_translation` writes the formulas out into the expression graph of `_graph`. `_routes` plans each
integral, root and solution, and finds the switches along it. `_evaluation` traces the graph, and
hands those plans to `calculus` through `_systems`. `_program` joins it all for the search.
"""

from accjax.model.equations._function_objective import keyed_structure
from accjax.model.equations._program import program_of
