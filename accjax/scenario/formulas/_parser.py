"""From a formula's text to its tree. Nothing is ever run.

Method: Python's own parser settles precedence, and its syntax tree is translated node by node.
It sees only the signs, with a placeholder for each number and name, and never the user's text.
"""

import ast
import math
import re
from bisect import bisect_right
from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

from accjax._errors import InputError, unknown
from accjax.scenario.formulas._evaluation import in_numpy
from accjax.scenario.formulas._tokenizer import FUNCTIONS, ParseError, Token, tokens_of
from accjax.scenario.formulas._tree import (
    CALL,
    COMPARISONS,
    OVER_A_RANGE,
    Operation,
    Tree,
    names_in,
)

MOST_NESTING, MOST_STACKED_POWERS = 60, 3

_OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    **dict(zip((ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq), COMPARISONS, strict=True)),
}
_TOO_DEEP = f"This is nested more than {MOST_NESTING} deep. Write it more simply."
_DECIMAL_COMMA = re.compile(r"(?<![\w.])([0-9]+),([0-9]+)")
# Three digits after a comma may be thousands, and a leading zero there may be decimals.
_LIST_OF_NUMBERS = re.compile(r"-?[0-9.]+(,(?![0-9]{3}\b|0[0-9])-?[0-9.]+)+\s*\)")


class Vocabulary(NamedTuple):
    """What the words of a formula may be."""

    # Turns a word into a name or a number, or raises an InputError.
    meaning_of: Callable[[str], Tree]
    # A model's own functions, with the number of values that each takes.
    functions: Mapping[str, int] = {}
    has_calculus: bool = False
    most_characters: int = 1000


def parsed(text: str, vocabulary: Vocabulary, variables: tuple[str, ...] = ()) -> Tree:
    """`variables` are the arguments of the function that this formula defines."""
    most = vocabulary.most_characters
    if len(text) > most:
        raise ParseError(most, f"It is longer than {most:,} characters.")
    return _Parser(text, vocabulary, variables).tree()


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary, variables: tuple[str, ...]) -> None:
        self.text, self.vocabulary, self.tokens = text, vocabulary, tokens_of(text)
        self.variables = list(variables)
        self.words = [token.text if token.kind == "sign" else "v" for token in self.tokens]
        self.starts = [0, *accumulate(len(word) + 1 for word in self.words)]

    def tree(self) -> Tree:
        if not self.tokens:
            raise ParseError(0, "It is empty.")
        self.check_brackets()
        try:
            body = ast.parse(" ".join(self.words), mode="eval").body
        except SyntaxError as error:
            raise self.misplaced((error.offset or self.starts[-1]) - 1) from None
        except (RecursionError, MemoryError):
            raise ParseError(0, _TOO_DEEP) from None
        return self.converted(body, 0, 0)

    def check_brackets(self) -> None:
        opened: list[int] = []
        for token in self.tokens:
            if token.text == "(":
                opened.append(token.at)
            elif token.text == ")":
                if not opened:
                    raise ParseError(token.at, "This bracket was never opened.")
                opened.pop()
            if len(opened) > MOST_NESTING:
                raise ParseError(token.at, _TOO_DEEP)
        if opened:
            raise ParseError(opened[-1], "This bracket is never closed.")

    def token_at(self, column: int) -> Token:
        return self.tokens[min(bisect_right(self.starts, column), len(self.tokens)) - 1]

    def misplaced(self, column: int) -> ParseError:
        token = self.token_at(column)
        if token is self.tokens[-1] and token.kind == "sign" and token.text != ")":
            return ParseError(token.at, "A number or a name must follow this.")
        return ParseError(token.at, "A number or a name is missing here.")

    def converted(self, node: ast.expr, depth: int, powers: int) -> Tree:
        """`powers` counts the exponents that this node stands in."""
        token = self.token_at(node.col_offset)
        if depth > MOST_NESTING:
            raise ParseError(token.at, _TOO_DEEP)

        def inner(child: ast.expr) -> Tree:
            return self.converted(child, depth + 1, powers)

        match node:
            case ast.Name():
                return self.leaf(token)
            case ast.UnaryOp(ast.UAdd(), operand):
                return inner(operand)
            case ast.UnaryOp(ast.USub(), operand):
                tree = inner(operand)
                return -tree if isinstance(tree, float) else Operation("negative", (tree,))
            case ast.BinOp(left, ast.Pow(), right):
                if powers == MOST_STACKED_POWERS:
                    raise ParseError(token.at, f"A tower may have {powers} powers at most.")
                exponent = self.converted(right, depth + 1, powers + 1)
                return _power(inner(left), exponent, token.at)
            case ast.BinOp(left, operator, right):
                return Operation(_OPERATORS[type(operator)], (inner(left), inner(right)))
            case ast.Compare(left, operators, others):
                sides = pairwise(map(inner, [left, *others]))
                names = [_OPERATORS[type(operator)] for operator in operators]
                if len(names) > 1 and any(isinstance(n, ast.Compare) for n in _within(others)):
                    # The middle of a chain is used twice, so nested chains would double each time.
                    raise ParseError(token.at, "A chain of comparisons may not hold another.")
                return Operation("logical_and", tuple(map(Operation, names, sides)))
            case ast.BoolOp(connective, parts):
                function = "logical_and" if isinstance(connective, ast.And) else "logical_or"
                return Operation(function, tuple(map(inner, parts)))
            case ast.Call(ast.Name(), _, []) if token.text in OVER_A_RANGE:
                return self.over_a_range(node, token, inner)
            case ast.Call(ast.Name(), arguments, []) if token.text in self.vocabulary.functions:
                self.check_own_call(node, token)
                return Operation(CALL, (token.text, *map(inner, arguments)))
            case ast.Call(ast.Name(), arguments, []):
                function = self.function(node, token)
                return Operation(function, tuple(map(inner, arguments)))
            case ast.Tuple(elts=[first, *_]):
                comma = self.token_at(first.end_col_offset or 0).at
                raise self.decimal_comma(node) or ParseError(comma, "A comma has no place here.")
            case ast.Call(keywords=[keyword, *_]):
                raise self.misplaced(keyword.col_offset)
        raise self.misplaced(node.col_offset)

    def leaf(self, token: Token) -> Tree:
        if token.kind == "number":
            return float(token.text)
        if token.text in self.variables:
            return token.text
        try:
            return self.vocabulary.meaning_of(token.text)
        except InputError as error:
            is_function = token.text in FUNCTIONS or token.text in self.vocabulary.functions
            complaint = f"Brackets are missing. Write {token.text}(...)." if is_function else error
            raise ParseError(token.at, str(complaint)) from None

    def over_a_range(
        self, call: ast.Call, token: Token, converted: Callable[[ast.expr], Tree]
    ) -> Operation:
        """An integral, a sum or a root. Its variable is known only within its expression."""
        name = token.text
        if not self.vocabulary.has_calculus:
            raise ParseError(token.at, f"Only a model file can hold {name}(...).")
        form = f"Write {name}(expression, {'i' if name == 'sum' else 't'}, from, to)."
        if len(call.args) != 4:
            complaint = f"{name} takes four values, but is given {len(call.args)}. {form}"
            raise ParseError(token.at, complaint)
        expression, variable, *ends = call.args
        word = self.token_at(variable.col_offset)
        if not isinstance(variable, ast.Name) or word.kind != "name":
            raise ParseError(word.at, f"The name of a variable must stand here. {form}")
        self.variables.append(word.text)
        body = converted(expression)
        self.variables.pop()
        limits = [converted(end) for end in ends]
        for end, limit in zip(ends, limits, strict=True):
            if limit in (math.inf, -math.inf):
                complaint = "An end must be finite. Take one beyond which nothing more happens."
                raise ParseError(self.token_at(end.col_offset).at, complaint)
        return Operation(name, (body, word.text, *limits))

    def check_own_call(self, call: ast.Call, token: Token) -> None:
        takes, count = self.vocabulary.functions[token.text], len(call.args)
        if count != takes:
            values = "one value" if takes == 1 else f"{takes} values"
            raise ParseError(token.at, f"{token.text} takes {values}, but is given {count}.")

    def function(self, call: ast.Call, token: Token) -> str:
        name, count = token.text, len(call.args)
        if name not in FUNCTIONS:
            raise ParseError(token.at, self.no_function(name))
        if name in ("min", "max"):
            if count > 2 and not self.lists_numbers(call) and (error := self.decimal_comma(call)):
                raise error
            if count < 2:
                raise ParseError(
                    token.at, f"{name} takes two values or more, but is given {count}."
                )
        elif count != (3 if name == "where" else 1):
            raise self.wrong_arity(call, token)
        return {"min": "minimum", "max": "maximum"}.get(name, name)

    def wrong_arity(self, call: ast.Call, token: Token) -> ParseError:
        """The count comes first, since a comma between digits is only perhaps a decimal comma."""
        name, count = token.text, len(call.args)
        takes, wanted = (3, "a condition and two values") if name == "where" else (1, "one value")
        complaint = f"{name} takes {wanted}, but is given {count}."
        if name == "log" and count == 2:
            # Spreadsheets and Python take a base there.
            advice = (
                "For another base than e, write log(value) / log(base). A decimal needs a point."
            )
            return ParseError(token.at, f"{complaint} {advice}")
        if count > takes and (comma := self.decimal_comma(call)):
            return ParseError(comma.at, f"{complaint} {comma.complaint}")
        return ParseError(token.at, complaint)

    def no_function(self, name: str) -> str:
        if name == "ln":
            return "Write log for the natural logarithm."
        if base := re.fullmatch(r"log_?([0-9]+)", name, re.IGNORECASE):
            # The nearest name, log, would silently give another number.
            return f"log is the natural logarithm. Write log(...) / log({base[1]})."
        try:
            if name not in self.variables:
                self.vocabulary.meaning_of(name)
        except InputError:
            calculus = OVER_A_RANGE if self.vocabulary.has_calculus else ()
            known = [*FUNCTIONS, *calculus, *self.vocabulary.functions]
            return str(unknown("function", name, known))
        return f"{name} is no function. To multiply, write {name}*(...)."

    def lists_numbers(self, call: ast.Call) -> bool:
        """As in min(1,2,3). In min(a,2,3) one number would be idle, so 2.3 is more likely meant."""
        start = self.token_at(call.args[0].col_offset).at
        return _LIST_OF_NUMBERS.match(self.text, start) is not None

    def decimal_comma(self, node: ast.Call | ast.Tuple) -> ParseError | None:
        """Whether one of the commas that part these values stands within a number."""
        parts = node.args if isinstance(node, ast.Call) else node.elts
        commas = {self.token_at(part.end_col_offset or 0).at for part in parts[:-1]}
        for found in _DECIMAL_COMMA.finditer(self.text):
            # The column just past a value still belongs to its last token.
            if found.start() in commas:
                whole, rest = found.groups()
                thousands = f", or {whole}{rest} for thousands" if len(rest) == 3 else ""
                return ParseError(
                    found.end(1),
                    f"A decimal needs a point: write {whole}.{rest}{thousands}. "
                    "Between two values, put a space after the comma.",
                )
        return None


def _within(nodes: list[ast.expr]) -> list[ast.AST]:
    return [inner for node in nodes[:-1] for inner in ast.walk(node)]


def _power(base: Tree, exponent: Tree, at: int) -> Operation:
    power = Operation("power", (base, exponent))
    if not names_in(power) and math.isinf(in_numpy(power, float)):
        raise ParseError(at, "This power is too large for a number.")
    return power
