"""From a formula's text to its tree. Nothing is ever run.

Python's parser settles the grammar. It sees only signs and numbered stand-ins, never the text.
"""

import ast
import math
import re
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate, pairwise

from accjax._errors import InputError, unknown
from accjax.scenario._arithmetic import COMPARISONS, Operation, Tree, in_numpy, names_in
from accjax.scenario._tokens import FUNCTIONS, SlipError, Token, tokens_of

MOST_CHARACTERS, MOST_NESTING, MOST_STACKED_POWERS = 1000, 60, 3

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


def parsed(text: str, meaning_of: Callable[[str], Tree]) -> Tree:
    """`meaning_of` turns a word into a name or a number, or raises an InputError."""
    if len(text) > MOST_CHARACTERS:
        raise SlipError(MOST_CHARACTERS, f"It is longer than {MOST_CHARACTERS:,} characters.")
    return _Parser(text, meaning_of).tree()


class _Parser:
    def __init__(self, text: str, meaning_of: Callable[[str], Tree]) -> None:
        self.text, self.meaning_of, self.tokens = text, meaning_of, tokens_of(text)
        self.words = [token.text if token.kind == "sign" else "v" for token in self.tokens]
        self.starts = [0, *accumulate(len(word) + 1 for word in self.words)]

    def tree(self) -> Tree:
        if not self.tokens:
            raise SlipError(0, "It is empty.")
        self.check_brackets()
        try:
            body = ast.parse(" ".join(self.words), mode="eval").body
        except SyntaxError as error:
            raise self.misplaced((error.offset or self.starts[-1]) - 1) from None
        except (RecursionError, MemoryError):
            raise SlipError(0, _TOO_DEEP) from None
        return self.converted(body, 0, 0)

    def check_brackets(self) -> None:
        opened: list[int] = []
        for token in self.tokens:
            if token.text == "(":
                opened.append(token.at)
            elif token.text == ")":
                if not opened:
                    raise SlipError(token.at, "This bracket was never opened.")
                opened.pop()
            if len(opened) > MOST_NESTING:
                raise SlipError(token.at, _TOO_DEEP)
        if opened:
            raise SlipError(opened[-1], "This bracket is never closed.")

    def token_at(self, column: int) -> Token:
        return self.tokens[min(bisect_right(self.starts, column), len(self.tokens)) - 1]

    def misplaced(self, column: int) -> SlipError:
        token = self.token_at(column)
        if token is self.tokens[-1] and token.kind == "sign" and token.text != ")":
            return SlipError(token.at, "A number or a name must follow this.")
        return SlipError(token.at, "A number or a name is missing here.")

    def converted(self, node: ast.expr, depth: int, powers: int) -> Tree:
        """`powers` counts the exponents that this node stands in."""
        token = self.token_at(node.col_offset)
        if depth > MOST_NESTING:
            raise SlipError(token.at, _TOO_DEEP)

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
                    raise SlipError(token.at, f"A tower may have {powers} powers at most.")
                exponent = self.converted(right, depth + 1, powers + 1)
                return _power(inner(left), exponent, token.at)
            case ast.BinOp(left, operator, right):
                return Operation(_OPERATORS[type(operator)], (inner(left), inner(right)))
            case ast.Compare(left, operators, others):
                sides = pairwise(map(inner, [left, *others]))
                names = [_OPERATORS[type(operator)] for operator in operators]
                if len(names) > 1 and any(isinstance(n, ast.Compare) for n in _within(others)):
                    # The middle of a chain is used twice, so nested chains would double each time.
                    raise SlipError(token.at, "A chain of comparisons may not hold another.")
                return Operation("logical_and", tuple(map(Operation, names, sides)))
            case ast.Call(ast.Name(), arguments, []):
                function = self.function(node, token)
                return Operation(function, tuple(map(inner, arguments)))
            case ast.Tuple(elts=[first, *_]):
                comma = self.token_at(first.end_col_offset or 0).at
                raise self.decimal_comma(node) or SlipError(comma, "A comma has no place here.")
            case ast.Call(keywords=[keyword, *_]):
                raise self.misplaced(keyword.col_offset)
        raise self.misplaced(node.col_offset)

    def leaf(self, token: Token) -> Tree:
        if token.kind == "number":
            return float(token.text)
        if token.text in FUNCTIONS:
            raise SlipError(token.at, f"Brackets are missing. Write {token.text}(...).")
        try:
            return self.meaning_of(token.text)
        except InputError as error:
            raise SlipError(token.at, str(error)) from None

    def function(self, call: ast.Call, token: Token) -> str:
        name, count = token.text, len(call.args)
        if name not in FUNCTIONS:
            raise SlipError(token.at, self.no_function(name))
        takes = {"min": 2, "max": 2, "where": 3}.get(name, 1)
        is_list = count > takes == 2 and self.lists_numbers(call)
        if count > takes and not is_list and (slip := self.decimal_comma(call)):
            raise slip
        if count < takes or (count > takes != 2):
            wanted = ("one value", "two values or more", "a condition and two values")[takes - 1]
            raise SlipError(token.at, f"{name} takes {wanted}, but is given {count}.")
        return {"min": "minimum", "max": "maximum"}.get(name, name)

    def no_function(self, name: str) -> str:
        if name == "ln":
            return "Write log for the natural logarithm."
        if base := re.fullmatch(r"log_?([0-9]+)", name, re.IGNORECASE):
            # The nearest name, log, would silently give another number.
            return f"log is the natural logarithm. Write log(...) / log({base[1]})."
        try:
            self.meaning_of(name)
        except InputError:
            return str(unknown("function", name, FUNCTIONS))
        return f"{name} is no function. To multiply, write {name}*(...)."

    def lists_numbers(self, call: ast.Call) -> bool:
        """As in min(1,2,3). In min(a,2,3) one number would be idle, so 2.3 is more likely meant."""
        start = self.token_at(call.args[0].col_offset).at
        return _LIST_OF_NUMBERS.match(self.text, start) is not None

    def decimal_comma(self, node: ast.Call | ast.Tuple) -> SlipError | None:
        """Whether one of the commas that part these values stands within a number."""
        parts = node.args if isinstance(node, ast.Call) else node.elts
        commas = {self.token_at(part.end_col_offset or 0).at for part in parts[:-1]}
        for found in _DECIMAL_COMMA.finditer(self.text):
            # The column just past a value still belongs to its last token.
            if found.start() in commas:
                whole, rest = found.groups()
                thousands = f", or {whole}{rest} for thousands" if len(rest) == 3 else ""
                return SlipError(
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
        raise SlipError(at, "This power is too large for a number.")
    return power
