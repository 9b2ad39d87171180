"""A model's equations in TeX, as a paper would print them.

Method: the expression tree is printed by operator precedence, with brackets only around a part that
binds more loosely than its place needs. Only checked names and numbers reach the output.
"""

import math
import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from accjax.scenario._tex import GREEK_LETTERS
from accjax.scenario.formulas import CALL, Operation, Tree
from accjax.scenario.models._structure import Definition, ModelStructure


class _Binding(IntEnum):
    LOGIC = 0
    COMPARISON = 1
    SUM = 2
    # A sum over an index, which takes in any factor after it.
    SERIES = 3
    PRODUCT = 4
    POWER = 5
    ATOM = 6


class _Piece(NamedTuple):
    tex: str
    binding: _Binding = _Binding.ATOM

    def within(self, least: _Binding) -> str:
        """In brackets, unless it binds at least so tightly."""
        return self.tex if self.binding >= least else rf"\left({self.tex}\right)"


_RELATIONS = {
    "less": "<",
    "less_equal": r"\le",
    "greater": ">",
    "greater_equal": r"\ge",
    "equal": "=",
    "not_equal": r"\ne",
    "<=": r"\le",
    ">=": r"\ge",
    "==": "=",
}
_CONNECTIVES = {"logical_and": r"\text{ and }", "logical_or": r"\text{ or }"}
_ENCLOSING = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left|", r"\right|"),
    "floor": (r"\left\lfloor ", r"\right\rfloor "),
    "ceil": (r"\left\lceil ", r"\right\rceil "),
}
_OPERATOR_NAMES = {"minimum": "min", "maximum": "max", "log": "ln"}
_GREEK = GREEK_LETTERS | {name: name for name in GREEK_LETTERS.values()}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_(\w+)|(\d+))?")


def model_in_tex(structure: ModelStructure) -> str:
    """The objective, the constraints and the equations, each on a line."""
    sense = r"\max" if structure.maximizes else r"\min"
    over = ",\\,".join(_name(decision.name) for decision in structure.decisions)
    goal = structure.objective
    stated = r"\text{your own function}" if callable(goal) else _piece(goal).tex
    lines = [rf"{sense}_{{{over}}} \quad & {stated}"]
    for number, (_, left, relation, right) in enumerate(structure.constraints):
        opening = "" if number else r"\text{subject to} \quad "
        lines.append(f"{opening}& {_piece(left).tex} {_RELATIONS[relation]} {_piece(right).tex}")
    lines += [line for definition in structure.definitions for line in _lines(definition)]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def _lines(definition: Definition) -> Iterator[str]:
    name, variables, formula, condition = definition
    left = _name(name) + ("'" if condition else "")
    if variables:
        left += f"({', '.join(map(_name, variables))})"
    yield f"{left} &= {_piece(formula).tex}"
    if condition:
        yield f"{_name(name)}({_piece(condition.at).tex}) &= {_piece(condition.value).tex}"


def _name(name: str) -> str:
    """A letter is a symbol, perhaps with a subscript. A word is set upright."""
    parts = _SUBSCRIPTED.fullmatch(name)
    if parts is None or not (len(parts[1]) == 1 or parts[1] in _GREEK):
        return r"\mathrm{" + name.replace("_", r"\_") + "}"
    letter = f"\\{_GREEK[parts[1]]}" if parts[1] in _GREEK else parts[1]
    subscript = parts[2] or parts[3]
    if not subscript:
        return letter
    return f"{letter}_{{{subscript if subscript.isdigit() else _name(subscript)}}}"


def _number(value: float) -> _Piece:
    if value < 0:
        return _Piece(f"-{_number(-value).tex}", _Binding.SUM)
    if value in (math.inf, math.pi):
        return _Piece(r"\infty" if value == math.inf else r"\pi")
    digits, _, power = f"{value:.15g}".partition("e")
    if not power:
        return _Piece(digits)
    return _Piece(rf"{digits} \times 10^{{{int(power)}}}", _Binding.SERIES)


def _within(tree: Tree, least: _Binding) -> str:
    return _piece(tree).within(least)


def _piece(tree: Tree) -> _Piece:
    if isinstance(tree, str):
        return _Piece(_name(tree))
    if not isinstance(tree, Operation):
        return _number(tree)
    return _arithmetic(tree) or _calculus(tree) or _logic(tree) or _function(tree)


def _arithmetic(tree: Operation) -> _Piece | None:
    match tree:
        case ("add" | "subtract" as function, (left, right)):
            sign = "+" if function == "add" else "-"
            terms = _within(left, _Binding.SUM), _within(right, _Binding.SERIES)
            return _Piece(f" {sign} ".join(terms), _Binding.SUM)
        case ("negative", (operand,)):
            return _Piece(f"-{_within(operand, _Binding.SERIES)}", _Binding.SUM)
        case ("multiply", (left, right)):
            return _product(left, right)
        case ("divide", (top, bottom)):
            return _Piece(rf"\frac{{{_piece(top).tex}}}{{{_piece(bottom).tex}}}", _Binding.POWER)
        case ("power", (base, exponent)):
            power = f"{_within(base, _Binding.ATOM)}^{{{_piece(exponent).tex}}}"
            return _Piece(power, _Binding.POWER)
    return None


def _product(left: Tree, right: Tree) -> _Piece:
    # The parser reads -a * b as (-a) * b, which a paper prints without the brackets.
    one, other = _piece(left), _piece(right)
    is_negated = one.tex.startswith("-") and _is_one_term(left)
    first = one.tex if is_negated else one.within(_Binding.PRODUCT)
    second = other.within(_Binding.SERIES)
    # Side by side, two numbers would read as one, and so would a number and a fraction.
    gap = r" \cdot " if second[0].isdigit() or second.startswith(r"\frac") else r" \, "
    is_open = other.binding == _Binding.SERIES
    binding = _Binding.SUM if is_negated else _Binding.SERIES if is_open else _Binding.PRODUCT
    return _Piece(first + gap + second, binding)


def _is_one_term(tree: Tree) -> bool:
    return not isinstance(tree, Operation) or tree.function in ("negative", "multiply")


def _calculus(tree: Operation) -> _Piece | None:
    if tree.function not in ("integral", "sum", "root"):
        return None
    body, variable, low, high = tree.arguments
    over, start, end = (_piece(each).tex for each in (variable, low, high))
    if tree.function == "root":
        zero = rf"{over} \in [{start}, {end}] : {_piece(body).tex} = 0"
        return _Piece(rf"\operatorname{{root}}\left\{{{zero}\right\}}")
    term = _within(body, _Binding.SERIES)
    if tree.function == "sum":
        return _Piece(rf"\sum_{{{over} = {start}}}^{{{end}}} {term}", _Binding.SERIES)
    return _Piece(rf"\int_{{{start}}}^{{{end}}} {term} \, \mathrm{{d}}{over}", _Binding.PRODUCT)


def _logic(tree: Operation) -> _Piece | None:
    function, arguments = tree
    if function in _RELATIONS:
        sides = (_within(side, _Binding.SUM) for side in arguments)
        return _Piece(f" {_RELATIONS[function]} ".join(sides), _Binding.COMPARISON)
    if function in _CONNECTIVES and len(arguments) == 1:
        return _piece(arguments[0])
    if function in _CONNECTIVES:
        parts = (_within(part, _Binding.COMPARISON) for part in arguments)
        return _Piece(_CONNECTIVES[function].join(parts), _Binding.LOGIC)
    if function != "where":
        return None
    rows: list[str] = []
    rest: Tree = tree
    while isinstance(rest, Operation) and rest.function == "where":
        condition, value, rest = rest.arguments
        rows.append(rf"{_piece(value).tex} & \text{{if }} {_piece(condition).tex}")
    rows.append(rf"{_piece(rest).tex} & \text{{otherwise}}")
    return _Piece(r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}", _Binding.SERIES)


def _function(tree: Operation) -> _Piece:
    function, arguments = tree
    if function == CALL:
        name, arguments = _name(str(arguments[0])), arguments[1:]
    else:
        name = rf"\operatorname{{{_OPERATOR_NAMES.get(function, function)}}}".replace("_", r"\_")
    inside = ", ".join(_piece(each).tex for each in arguments)
    if function == "exp":
        return _Piece(rf"\mathrm{{e}}^{{{inside}}}", _Binding.POWER)
    if function in _ENCLOSING:
        return _Piece(inside.join(_ENCLOSING[function]))
    return _Piece(rf"{name}\left({inside}\right)")
