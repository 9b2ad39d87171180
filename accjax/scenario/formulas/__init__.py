"""Formulas, from text to tokens to an expression tree, and the value of that tree."""

from accjax.scenario.formulas._decisions import THRESHOLD_TOLERANCE, Step, with_steps_renamed
from accjax.scenario.formulas._evaluation import in_jax, in_numpy
from accjax.scenario.formulas._formula import (
    OWN_LAW,
    Formula,
    decisions_read_by,
    formula_for,
    is_formula,
)
from accjax.scenario.formulas._parser import Vocabulary, parsed
from accjax.scenario.formulas._tokenizer import FUNCTIONS, ParseError, is_name, pointed_at
from accjax.scenario.formulas._tree import CALL, CONSTANTS, OVER_A_RANGE, Operation, Tree
