"""Terms that are polynomials in a variable: their degree, their zero, and their exact integral."""

from numpy.polynomial.legendre import leggauss

from accjax.model.equations._graph import Graph, Node, terms_with


def degree_in(variable: Node, node: Node) -> int | None:
    """An upper bound on the degree, or None if the term is no polynomial."""
    degrees = {variable: 1}
    for term in terms_with(variable, [node]):
        parts = [degrees.get(operand, 0) for operand in term.operands]
        match term.kind:
            case _ if term is variable:
                pass
            case "add" | "subtract" | "negative" | "select":
                degrees[term] = max(parts)
            case "multiply":
                degrees[term] = sum(parts)
            case "divide" if variable not in term.operands[1].reads:
                degrees[term] = parts[0]
            case "power" if is_whole_number(term.operands[1]) and term.operands[1].label > 0:
                degrees[term] = parts[0] * int(term.operands[1].label)
            case _:
                return None
    return degrees.get(node, 0)


def is_whole_number(node: Node) -> bool:
    return node.is_constant and float(node.label).is_integer()


def zero_of_line(graph: Graph, variable: Node, line: Node) -> Node:
    """Where a term of degree 1 is zero. Its slope is found by the rules of differentiation."""
    zero = graph.constant(0)
    slopes = {variable: graph.constant(1)}
    for term in terms_with(variable, [line]):
        if term is variable:
            continue
        # A factor, a divisor or a condition stays as it is, and a constant summand drops out.
        operands = [slopes.get(operand, operand) for operand in term.operands]
        if term.kind not in ("multiply", "divide"):
            operands = [slopes.get(o, o if o.is_truth else zero) for o in term.operands]
        slopes[term] = graph.apply(term.kind, *operands)
    intercept = graph.substituted(line, variable, zero)
    return graph.apply("divide", graph.apply("negative", intercept), slopes[line])


def exact_integral(
    graph: Graph, polynomial: Node, variable: Node, ends: tuple[Node, Node], degree: int
) -> Node:
    """By the Gauss-Legendre rule of n points, which is exact up to degree 2n - 1."""
    start, end = ends
    length, mean = graph.apply("subtract", end, start), graph.constant(0)
    for point, weight in zip(*leggauss(degree // 2 + 1), strict=True):
        offset = graph.apply("multiply", length, graph.constant((point + 1) / 2))
        value = graph.substituted(polynomial, variable, graph.apply("add", start, offset))
        mean = graph.apply("add", mean, graph.apply("multiply", graph.constant(weight / 2), value))
    return graph.apply("multiply", length, mean)
