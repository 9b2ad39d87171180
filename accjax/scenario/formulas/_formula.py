"""A parameter or a law in terms of others. Formulas are data: they are parsed, and never run."""

import difflib
import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from accjax._errors import InputError
from accjax.scenario._table import CHOICES, LAWS, NAMES, SYMBOLS
from accjax.scenario.formulas._decisions import (
    READABLE_DECISIONS,
    Step,
    read_continuously,
    with_tolerance,
)
from accjax.scenario.formulas._evaluation import in_jax
from accjax.scenario.formulas._implied_thresholds import implied_thresholds
from accjax.scenario.formulas._parser import Vocabulary, parsed
from accjax.scenario.formulas._tokenizer import ParseError, pointed_at
from accjax.scenario.formulas._tree import CONSTANTS, Operation, Tree, names_in

# How records and labels name a user's function.
OWN_LAW = "function "
_ARGUMENTS = {"price": "price", "S": "price", "age": "age", "t": "age"}
_ONLY_FOR = {
    "price": "Only the formula for demand can read the price.",
    "age": "Only the formulas for deterioration and freshness can read the age.",
}
_DECISIONS = {"T": "cycle_time", "Q": "order_quantity"} | {
    name: name for name in READABLE_DECISIONS
}
_OTHER_RESULTS = ("profit", "emissions", "shortage_time")


@dataclass(frozen=True)
class Formula:
    """The formula for `target`. It is called as a user's function in its place would be."""

    target: str
    text: str
    tree: Tree = field(repr=False)
    steps: tuple[Step, ...] = field(default=(), repr=False)
    # Thresholds that are no steps, such as the kink of a `max`.
    implied: tuple[Step, ...] = field(default=(), repr=False)

    @property
    def reads(self) -> set[str]:
        names = names_in(self.tree)
        return names | ({"advance_share", "credit_share"} if "cash_share" in names else set())

    @cached_property
    def continuous_decisions(self) -> tuple[str, ...]:
        """The decisions that it reads other than in steps."""
        return read_continuously(self.tree)

    def with_reciprocals(self) -> "Formula":
        """A law that multiplies where it divided by parameters, so that many points share that."""
        variable = LAWS[self.target]

        def rewritten(tree: Tree) -> Tree:
            if not isinstance(tree, Operation) or variable not in names_in(tree):
                return tree
            first, *others = map(rewritten, tree.arguments)
            if tree.function == "divide" and variable not in names_in(others[0]):
                return Operation("multiply", (first, Operation("divide", (1.0, *others))))
            return Operation(tree.function, (first, *others))

        return replace(self, tree=rewritten(self.tree))

    def __call__(self, *arguments: Any) -> Any:
        """Of (price, parameters) or (age, parameters) for a law, and else of the parameters."""
        parameters, variable = arguments[-1], LAWS.get(self.target)
        return in_jax(
            self.tree, lambda name: arguments[0] if name == variable else parameters[name]
        )

    def __repr__(self) -> str:
        # With the tree, as `t` is the age or an own parameter, and this keys the cache.
        return f"Formula({self.target!r}, {self.tree!r})"

    def __str__(self) -> str:
        return f'{self.target} = "{" ".join(self.text.split())}"'


def formula_for(target: str, text: str, own: Collection[str] = ()) -> Formula:
    try:
        tree = parsed(text, Vocabulary(partial(_meaning, target, own)))
    except ParseError as error:
        raise InputError(
            f"The formula for {target}, at character {error.at + 1}: {error.complaint}\n"
            f"{pointed_at(text, error.at)}"
        ) from None
    return Formula(target, text, *with_tolerance(tree), implied_thresholds(tree))


def decisions_read_by(formula: object) -> set[str]:
    """Of a `Formula` or of the solver's restatement of one. A user's function reads none."""
    in_steps = {step.decision for step in formula.steps} if isinstance(formula, Formula) else set()
    return in_steps.union(getattr(formula, "continuous_decisions", ()))


def is_formula(law: str, text: object) -> bool:
    """Whether text that is given for a law is meant as arithmetic, and not as a word."""
    signs = r"[*/^(+×·²³<>]|\s[-−]\s|^\s*[0-9.]+\s*[-−]"
    if law not in LAWS or not isinstance(text, str) or text.startswith(OWN_LAW):
        return False
    return re.search(signs, text) is not None


def _meaning(target: str, own: Collection[str], word: str) -> Tree:
    if word in own:
        return word
    if word in _ARGUMENTS:
        if _ARGUMENTS[word] != LAWS.get(target):
            raise InputError(_ONLY_FOR[_ARGUMENTS[word]])
        return _ARGUMENTS[word]
    name = SYMBOLS.get(word, word)
    if name in CHOICES:
        raise InputError(f"{name} is a choice, not a number.")
    if name in NAMES:
        return name
    if word in CONSTANTS:
        return CONSTANTS[word]
    if word in _DECISIONS and target in LAWS:
        raise InputError(f"A law cannot read {word}. Give a parameter that it reads the formula.")
    if word in _DECISIONS:
        return _DECISIONS[word]
    if word in _OTHER_RESULTS:
        raise InputError(
            f"{word} is a result, and of those a formula can read only order_quantity and "
            "cycle_time."
        )
    if word == "e":
        raise InputError("Unknown name 'e'. For a power of e, write exp(...).")
    known = [*own, *(n for n in NAMES if n not in CHOICES), *SYMBOLS, *_ONLY_FOR]
    spelled = {name.casefold(): name for name in reversed(known)}
    nearest = difflib.get_close_matches(word.casefold(), spelled, n=1)
    hint = f" Did you mean {spelled[nearest[0]]!r}?" if nearest else ""
    raise InputError(f"Unknown name {word!r}.{hint} A new parameter needs a value under [own].")
