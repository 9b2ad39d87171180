"""Walk a jaxpr, with its calls, loops and branches, and put its values into a graph."""

import inspect
import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from jax.extend.core import Literal

from accjax.backends._lanes import _arrays, _indexing, _scalars
from accjax.backends._lanes._arrays import Array, each
from accjax.backends._lanes._graph import Graph, Values, require_supported
from accjax.backends._lanes._values import BOOL, UnsupportedError, Value, select

# A scan of at most this many operations in all is written out.
MOST_UNROLLED = 128
# A branch of at most this many operations costs less than asking whether a lane takes it.
MOST_UNTESTED = 4
# A call spills every register and hides constants, so a program up to this size has none.
MOST_INLINED = 12_000
# In a larger one, a function is called if its copies would add more operations than this.
MOST_REPEATED = 1500
_CALLS = {"jit", "closed_call", "core_call", "custom_jvp_call", "custom_vjp_call", "remat2"}
_ARRAY_RULES = _arrays.RULES | _indexing.RULES
Arrays = Sequence[Array]


def flat(arrays: Iterable[Array]) -> list[Value]:
    return [value for array in arrays for value in array.flat]


def _shaped(values: Iterable[Value], like: Iterable[Any]) -> list[Array]:
    rest = iter(values)
    return [np.fromiter(rest, object, math.prod(x.shape)).reshape(x.shape) for x in like]


def inner_jaxprs(equation: Any) -> Iterator[Any]:
    for parameter in equation.params.values():
        for candidate in parameter if type(parameter) is tuple else (parameter,):
            if hasattr(candidate, "eqns"):
                yield candidate


@cache
def _keywords(rule: Callable[..., Any]) -> frozenset[str]:
    """The parameters of a primitive that its rule asks for."""
    return frozenset(inspect.signature(rule).parameters)


def _own_size(equation: Any) -> int:
    elementwise = equation.primitive.name in _scalars.RULES
    return int(equation.outvars[0].aval.size) if elementwise else 1


def _is_trifling(jaxpr: Any) -> bool:
    is_flat = not any(True for equation in jaxpr.eqns for _ in inner_jaxprs(equation))
    return is_flat and sum(map(_own_size, jaxpr.eqns)) <= MOST_UNTESTED


class Survey:
    """How often each inner jaxpr is called, and its size with all those within it."""

    def __init__(self, jaxpr: Any) -> None:
        self.calls: Counter[int] = Counter()
        self.sizes: dict[int, int] = {}
        self.functions: dict[int, tuple[str, list[int]]] = {}
        self.total = self._visit(jaxpr)

    def _visit(self, jaxpr: Any) -> int:
        self.calls[id(jaxpr)] += 1
        if id(jaxpr) not in self.sizes:
            self.sizes[id(jaxpr)] = sum(
                _own_size(equation) + sum(map(self._visit, inner_jaxprs(equation)))
                for equation in jaxpr.eqns
            )
        return self.sizes[id(jaxpr)]


class Translator:
    def __init__(self, graph: Graph, survey: Survey) -> None:
        self.graph, self.survey = graph, survey

    def constants(self, numbers: Any, dtype: Any) -> Array:
        require_supported(dtype, np.size(numbers))
        return each(partial(self.graph.constant, dtype=dtype), np.asarray(numbers, dtype))

    def run(self, closed: Any, arguments: Arrays) -> list[Array]:
        jaxpr = getattr(closed, "jaxpr", closed)
        known = dict(zip(jaxpr.invars, arguments, strict=True))
        for name, numbers in zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=True):
            known[name] = self.constants(numbers, name.aval.dtype)

        def read(name: Any) -> Array:
            is_literal = isinstance(name, Literal)
            return self.constants(name.val, name.aval.dtype) if is_literal else known[name]

        for equation in jaxpr.eqns:
            found = self._apply(equation, [read(name) for name in equation.invars])
            for name, array in zip(equation.outvars, found, strict=True):
                known[name] = np.asarray(array, object)
        return [read(name) for name in jaxpr.outvars]

    def _apply(self, equation: Any, args: Arrays) -> Sequence[Any]:
        name, params = equation.primitive.name, equation.params
        outputs = [variable.aval for variable in equation.outvars]
        for output in outputs:
            require_supported(output.dtype, output.size)
        if rule := _scalars.RULES.get(name) or _ARRAY_RULES.get(name):
            wanted = {key: params[key] for key in params if key in _keywords(rule)}
            if name in _scalars.RULES:
                return [each(partial(rule, **wanted), *args)]
            found: Any = rule(*args, **wanted)
            return found if equation.primitive.multiple_results else [found]
        if name in _CALLS:
            (inner,) = inner_jaxprs(equation)
            call = partial(self._call, inner, args, outputs)
            return self.graph.remembered((id(inner), *flat(args)), call)
        if name == "while":
            return self._while(args, params)
        if name == "scan":
            return self._scan(args, params, outputs)
        if name == "cond":
            return self._switch(args[0].item(), params["branches"], args[1:], outputs)
        if name == "iota":
            return [
                self.constants(np.indices(params["shape"])[params["dimension"]], params["dtype"])
            ]
        if name == "platform_index":
            here = [names is None or "cpu" in names for names in params["platforms"]]
            return [self.constants(here.index(True), outputs[0].dtype)]
        if name in ("empty", "empty2"):
            return [self.constants(np.zeros(outputs[0].shape), outputs[0].dtype)]
        raise UnsupportedError(f"the JAX primitive {name}")

    def _call(self, jaxpr: Any, args: Arrays, outputs: Sequence[Any]) -> list[Array]:
        graph, survey = self.graph, self.survey
        repeated = (survey.calls[id(jaxpr)] - 1) * survey.sizes[id(jaxpr)]
        if survey.total <= MOST_INLINED or repeated <= MOST_REPEATED:
            return self.run(jaxpr, args)
        if id(jaxpr) not in survey.functions:
            survey.functions[id(jaxpr)] = self._define(jaxpr, args)
        callee, used = survey.functions[id(jaxpr)]
        given = [graph.active, *flat(args)]
        listed = ", ".join(f"{{{place + 1}}}" for place in range(len(used)))
        call = graph.line(f"{{0.name}} = call fastcc {callee}({listed})", [given[i] for i in used])
        record = callee.split()[0]
        dtypes = [output.dtype for output in outputs for _ in range(output.size)]
        results = [
            graph.line(f"{{0.name}} = extractvalue {record} {{1.name}}, {place}", [call], dtype)
            for place, dtype in enumerate(dtypes)
        ]
        return _shaped(results, outputs)

    def _define(self, jaxpr: Any, args: Arrays) -> tuple[str, list[int]]:
        """Add a function to the module. Gives its type and name, and the arguments it uses."""
        graph = Graph(self.graph.lanes, self.graph.definitions)
        graph.active = graph.new("", (), BOOL)
        given = [graph.active, *(graph.new("", (), value.dtype) for value in flat(args))]
        results = flat(Translator(graph, self.survey).run(jaxpr, _shaped(given[1:], args)))
        name = f"function{len(self.survey.functions)}"
        record, whole, lines = f"%{name}.results", "poison", []
        for place in range(len(results)):
            lines.append(f"%r{place} = insertvalue {record} {whole}, {{{place + 1}}}, {place}")
            whole = f"%r{place}"
        body = graph.printed(graph.line("\n".join([*lines, f"ret {record} {whole}"]), results))
        used = [place for place, value in enumerate(given) if value.is_needed]
        graph.definitions[name] = (
            f"{record} = type {{{', '.join(value.type for value in results)}}}\n"
            f"define internal fastcc {record} @{name}"
            f"({', '.join(str(given[place]) for place in used)}) #0 {{\n{body}\n}}"
        )
        return f"{record} @{name}", used

    def _while(self, args: Arrays, params: Any) -> list[Array]:
        tested, fixed = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        start = args[fixed:]

        def test(state: Values) -> Array:
            return self.run(params["cond_jaxpr"], [*args[:tested], *_shaped(state, start)])[0]

        def step(state: Values, _: Value) -> Values:
            old = _shaped(state, start)
            new = self.run(params["body_jaxpr"], [*args[tested:fixed], *old])
            if params["cond_jaxpr"].out_avals[0].shape:
                # Under the cell's own vmap, each element of the leading axes stops by itself.
                going = test(state)
                new = [each(select, going.T, a.T, b.T).T for a, b in zip(new, old, strict=True)]
            return flat(new)

        last, _ = self.graph.loop(flat(start), lambda s: reduce(operator.or_, test(s).flat), step)
        return _shaped(last, start)

    def _scan(self, args: Arrays, params: Any, outputs: Sequence[Any]) -> list[Array]:
        body, length = params["jaxpr"], params["length"]
        # What is scanned over, or stacked, has one more axis outside the body than inside.
        scanned = sum(x.ndim > inner.ndim for x, inner in zip(args, body.in_avals, strict=True))
        carried = sum(
            x.ndim == inner.ndim for x, inner in zip(outputs, body.out_avals, strict=True)
        )
        fixed = len(args) - scanned - carried
        order = slice(None, None, -1 if params["reverse"] else 1)
        start, xs = args[fixed : fixed + carried], [x[order] for x in args[fixed + carried :]]
        unrolled = params["unroll"] == 0 or params["unroll"] >= length
        if unrolled or length * self.survey.sizes[id(body)] <= MOST_UNROLLED:
            last, rows = list(start), []
            for turn in range(length):
                found = self.run(body, [*args[:fixed], *last, *(x[turn, ...] for x in xs)])
                last = found[:carried]
                rows.append(flat(found[carried:]))
        else:
            keepers: list[Value] = []

            def step(state: Values, turn: Value) -> Values:
                columns = [list(column) for x in xs for column in x.reshape(length, -1).T]
                taken = (_indexing.at_turn(column, turn) for column in columns)
                inputs = _shaped(itertools.chain(state, taken), body.in_avals[fixed:])
                found = self.run(body, [*args[:fixed], *inputs])
                keepers.extend(_indexing.collect(y, turn, length) for y in flat(found[carried:]))
                return flat(found[:carried])

            state, frame = self.graph.loop(flat(start), int(length), step)
            last = _shaped(state, start)
            rows = [
                [_indexing.collected(y, turn, frame) for y in keepers] for turn in range(length)
            ]
        ys = [_shaped(row, body.out_avals[carried:]) for row in rows[order]]
        return last + [
            np.array([y[place] for y in ys] and np.stack([y[place] for y in ys])).reshape(out.shape)
            for place, out in enumerate(outputs[carried:])
        ]

    def _switch(self, index: Value, branches: Any, args: Arrays, outputs: Any) -> list[Array]:
        if index.constant is not None:
            return self.run(branches[index.constant], args)
        found: list[Value] = []
        for number, branch in sorted(enumerate(branches), key=lambda b: not _is_trifling(b[1])):
            build = partial(self._flat_run, branch, args)
            if not found and _is_trifling(branch):
                found = build()
            else:
                found = self.graph.branch(index.equals(number), build, found)
        return _shaped(found, outputs)

    def _flat_run(self, jaxpr: Any, args: Arrays) -> list[Value]:
        return flat(self.run(jaxpr, args))
