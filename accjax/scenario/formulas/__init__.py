"""Formulas, from text to tokens to an expression tree, and the value of that tree."""

from accjax.scenario.formulas._evaluation import in_numpy
from accjax.scenario.formulas._formula import OWN_LAW, Formula, formula_for, is_formula
from accjax.scenario.formulas._tokenizer import FUNCTIONS, is_name

__all__ = ["FUNCTIONS", "OWN_LAW", "Formula", "formula_for", "in_numpy", "is_formula", "is_name"]
