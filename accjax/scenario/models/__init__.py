"""A user's own model, from its text to a checked structure.

`_statements` splits the equations, `_parts` checks the tables, `_reading` parses every formula,
and `_dependencies` refuses cycles and what is too large. The result is a `ModelStructure`, which
a `Model` holds beside the values of its parameters.
"""

from accjax.scenario.models._errors import ModelError
from accjax.scenario.models._model import PARTS, SENSES, Model, structure_of, typed_parts
from accjax.scenario.models._structure import Definition, ModelStructure
