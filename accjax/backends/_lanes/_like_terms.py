"""Rearranges a sum so that it takes fewer instructions, where the function allows that.

Method. In a loop: reassociation by loop depth (Briggs and Cooper 1994). The sum is an affine
function of its *terms*, the values that change in the loop other than by sums and by factors that
stay the same. The factor of each term is found by reverse accumulation, as a gradient would be, and
is hoisted out of the loop. Elsewhere, products are only fused into differences.

This changes the rounding, and can give NaN where a selection hid an infinite term. So it is done
only where the function asks for it, by `with_terms_collected`.

Invariant: the sum is that of the constant, and of each waiting value times its factor.
"""

from collections.abc import Iterator
from typing import NamedTuple

from accjax.backends._lanes._ssa import Value, multiply_add, select

# That of the model's function, as a jaxpr records it.
NAME_OF_HINT = "with_terms_collected"


class _Factor(NamedTuple):
    """Its sign is kept apart, so that a factor and its negative share their instructions."""

    size: Value
    is_negative: bool = False

    def negated(self) -> "_Factor":
        return _Factor(self.size, not self.is_negative)

    def times(self, scale: Value) -> "_Factor":
        if scale.opcode == "fneg":
            return self.negated().times(scale.args[0])
        return _Factor(self.size * scale, self.is_negative)

    def plus(self, other: "_Factor | None") -> "_Factor":
        if other is None:
            return self
        is_alike = self.is_negative == other.is_negative
        size = self.size + other.size if is_alike else _difference(self.size, other.size)
        return _Factor(size, self.is_negative)

    def value(self) -> Value:
        return -self.size if self.is_negative else self.size


def collected(total: Value) -> Value:
    """The same sum, to rounding."""
    return _with_factors_hoisted(total) if total.scope.is_loop else _with_products_fused(total)


def _with_factors_hoisted(total: Value) -> Value:
    loop = total.scope
    waiting: dict[Value, _Factor] = {total: _Factor(total.like(1))}
    constant: _Factor | None = None
    terms: list[tuple[_Factor, Value]] = []
    # A value that a term needs is computed in any case, so taking it apart would save nothing.
    needed: set[Value] = set()
    # Each line stands after its arguments, so a factor is complete when its line is reached.
    for line in loop.lines[::-1]:
        factor = waiting.pop(line, None)
        parts = [] if factor is None or line in needed else list(_parts(line, factor))
        if factor is not None and not parts:
            terms.append((factor, line))
            needed.add(line)
        if line in needed:
            needed.update(line.args)
        for weight, part in parts:
            if part.scope.depth >= loop.depth:
                waiting[part] = weight.plus(waiting.get(part))
            elif part.constant != 0:
                constant = weight.times(part).plus(constant)

    result = None if constant is None else constant.value()
    for factor, term in reversed(terms):
        scale = factor.value()
        result = scale * term if result is None else multiply_add(scale, term, result)
    return total.like(0) if result is None else result


def _parts(line: Value, factor: _Factor) -> Iterator[tuple[_Factor, Value]]:
    """Factors and values whose products sum to `factor` times the line. A term has none."""
    is_invariant = [arg.scope.depth < line.scope.depth for arg in line.args]
    match line.opcode, line.args:
        case "fadd", (a, b):
            yield from [(factor, a), (factor, b)]
        case "fsub", (a, b):
            yield from [(factor, a), (factor.negated(), b)]
        case "fneg", (a,):
            yield factor.negated(), a
        case "select", (condition, a, b) if is_invariant[0]:
            yield factor._replace(size=select(condition, factor.size, 0)), a
            yield factor._replace(size=select(condition, 0, factor.size)), b
        case "fmul" | "fmuladd", (a, b, *added) if any(is_invariant[:2]):
            scale, scaled = (a, b) if is_invariant[0] else (b, a)
            yield from [(factor.times(scale), scaled), *((factor, each) for each in added)]


def _with_products_fused(total: Value) -> Value:
    """The arithmetic of the sum's own scope is built again, with `_difference` for each."""
    sources = {total}
    arithmetic = []
    for line in total.scope.lines[::-1]:
        if line in sources and line.opcode in ("fadd", "fsub", "fneg", "fmul", "fmuladd"):
            arithmetic.append(line)
            sources.update(line.args)

    rebuilt: dict[Value, Value] = {}
    for line in reversed(arithmetic):
        args = tuple(rebuilt.get(arg, arg) for arg in line.args)
        if line.opcode == "fsub":
            rebuilt[line] = _difference(*args)
        elif line.opcode == "fadd" and args[1].constant == 0:
            rebuilt[line] = args[0]
        else:
            rebuilt[line] = total.graph.pure(line.text, args, line.dtype)
    return rebuilt.get(total, total)


def _difference(a: Value, b: Value) -> Value:
    """a - b, in one instruction with a product that is either of them."""
    if b.opcode == "fmul" and b.scope.depth >= a.scope.depth:
        return multiply_add(-b.args[0], b.args[1], a)
    if a.opcode == "fmul" and a.scope.depth >= b.scope.depth:
        return multiply_add(a.args[0], a.args[1], -b)
    return a - b
