"""Walk a jaxpr, with its calls, loops and branches, and put its values into a graph.

Method: partial evaluation. The jaxpr is interpreted on arrays of symbolic values, and each
operation that cannot be done at once leaves an instruction behind. Shapes, constant indices and
calls thus vanish, and only arithmetic, loops and branches remain.

Invariant: an equation is translated in full, with all its parameters, or not at all.
"""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from accjax import _jaxprs
from accjax._errors import InputError
from accjax._fingerprints import CUSTOM_VJP_ADVICE
from accjax._jaxprs import ArrayType, Equation, Jaxpr, ScanLoop, WhileLoop
from accjax.backends._lanes import (
    _array_rules,
    _control_flow,
    _elementwise_rules,
    _gather_scatter,
    _lazy_arrays,
    _memory,
    _sorting,
)
from accjax.backends._lanes._array_rules import Array, each
from accjax.backends._lanes._inlining import CallGraph, Function, is_cheap
from accjax.backends._lanes._lazy_arrays import LazyArray, Operand, is_long, written_out
from accjax.backends._lanes._like_terms import NAME_OF_HINT, collected
from accjax.backends._lanes._limits import TooLargeError, UnsupportedError, require_supported
from accjax.backends._lanes._primitive_parameters import handled_parameters, keywords_of
from accjax.backends._lanes._ssa import BOOL, Graph, Value, Values, placeholders, select

# A scan of at most this many operations in all is unrolled. That saves a loop's overhead, but adds
# to the time to compile.
MOST_UNROLLED = 128
_ARRAY_RULES = _array_rules.RULES | _sorting.RULES | _gather_scatter.RULES
# The parameters that `Translator` handles itself, of primitives that have no rule.
_OF_CALLS = ("jaxpr", "call_jaxpr", "num_consts")
_OF_OTHERS = {
    "while": ("cond_jaxpr", "body_jaxpr", "cond_nconsts", "body_nconsts"),
    "scan": ("jaxpr", "length", "reverse", "unroll", "num_consts", "num_carry", "ft_in", "ft_out"),
    "cond": ("branches",),
    "iota": ("shape", "dimension", "dtype"),
    "platform_index": ("platforms",),
    "empty": ("shape", "dtype"),
    "empty2": ("dtype", "memory_space"),
}
Operands = Sequence[Operand]


def flat(arrays: Iterable[Operand]) -> list[Value]:
    """All their elements, in one list."""
    return [value for array in arrays for value in written_out(array).flat]


def _shaped(values: Iterable[Value], like: Iterable[Any]) -> list[Array]:
    """The reverse of `flat`."""
    rest = iter(values)
    return [np.fromiter(rest, object, math.prod(x.shape)).reshape(x.shape) for x in like]


class Translator:
    """Puts the values of one LLVM function into `graph`."""

    def __init__(self, graph: Graph, call_graph: CallGraph) -> None:
        self.graph, self.call_graph = graph, call_graph

    def run(self, jaxpr: Jaxpr, arguments: Operands) -> list[Operand]:
        return _jaxprs.walk(jaxpr, arguments, self._apply, self._constants)

    def _constants(self, numbers: Any, array_type: ArrayType) -> Operand:
        _require_supported(array_type)
        numbers = np.asarray(numbers, array_type.dtype)
        if is_long(numbers.shape):
            return _lazy_arrays.lazy_constants(self.graph, numbers)
        return each(partial(self.graph.constant, dtype=array_type.dtype), numbers)

    def _apply(self, equation: Equation, args: Operands) -> list[Operand]:
        """The results of one equation."""
        name, outputs = _jaxprs.name_of(equation), _jaxprs.output_types(equation)
        for output in outputs:
            _require_supported(output)
        is_lazy = len(outputs) == 1 and is_long(outputs[0].shape)
        if is_lazy and (name in _elementwise_rules.RULES or name in _lazy_arrays.RULES):
            return [self._lazily(equation, args, outputs[0].shape)]
        if name in _elementwise_rules.RULES or name in _ARRAY_RULES:
            try:
                return [np.asarray(array, object) for array in self._by_rule(equation, args)]
            except TooLargeError as error:
                raise UnsupportedError(f"{error} (at the JAX primitive {name})") from error
        if (called := _jaxprs.called_jaxpr(equation)) is not None:
            handled_parameters(equation, _OF_CALLS)
            results = self._call(called, args)
            if _jaxprs.parameters_of(equation).get("name") == NAME_OF_HINT:
                return [each(collected, written_out(result)) for result in results]
            return results
        # JAX leaves this where it was asked for a forward derivative of a `custom_vjp`.
        if name == "custom_lin":
            raise InputError(CUSTOM_VJP_ADVICE)
        if name not in _OF_OTHERS:
            raise UnsupportedError(f"the JAX primitive {name}")
        parameters = handled_parameters(equation, _OF_OTHERS[name])
        if name == "while":
            return [*self._while(_jaxprs.while_loop_of(equation), args)]
        if name == "scan":
            return [*self._scan(_jaxprs.scan_loop_of(equation), args, outputs)]
        if name == "cond":
            return self._switch(flat(args[:1])[0], _jaxprs.branches_of(equation), args[1:])
        return [self._constants(_known_result(name, parameters, outputs[0].shape), outputs[0])]

    def _lazily(self, equation: Equation, args: Operands, shape: tuple[int, ...]) -> LazyArray:
        name, graph = _jaxprs.name_of(equation), self.graph
        rule = _elementwise_rules.RULES.get(name) or _lazy_arrays.RULES[name]
        rule = partial(rule, **handled_parameters(equation, keywords_of(rule)))
        if name in _elementwise_rules.RULES:
            return _lazy_arrays.elementwise(graph, rule, shape, *args)
        return LazyArray(graph, shape, lambda index: rule(graph, index, *args))

    def _by_rule(self, equation: Equation, args: Operands) -> Sequence[Any]:
        name = _jaxprs.name_of(equation)
        if name in _lazy_arrays.RULES and any(isinstance(arg, LazyArray) for arg in args):
            # A short part of a long array, such as the last entry of a table.
            (output,) = _jaxprs.output_types(equation)
            return [written_out(self._lazily(equation, args, output.shape))]
        rule = _elementwise_rules.RULES.get(name) or _ARRAY_RULES[name]
        rule = partial(rule, **handled_parameters(equation, keywords_of(rule)))
        kept_lazy = 1 if name in _gather_scatter.LOOK_UPS else 0
        arrays = [*args[:kept_lazy], *map(written_out, args[kept_lazy:])]
        if name in _elementwise_rules.RULES:
            return [each(rule, *arrays)]
        found: Any = rule(*arrays)
        return found if _jaxprs.has_many_results(equation) else [found]

    def _call(self, jaxpr: Jaxpr, args: Operands) -> list[Operand]:
        """The same call gives the same results, and is made once."""
        key: list[object] = [id(jaxpr)]
        for arg in args:
            key += [arg] if isinstance(arg, LazyArray) else arg.flat
        # A lazy array cannot be passed in registers.
        inlines = self.call_graph.is_inlined(jaxpr) or any(isinstance(x, LazyArray) for x in args)
        call = self.run if inlines else self._call_function
        return self.graph.remembered(tuple(key), lambda: [*call(jaxpr, args)])

    def _call_function(self, jaxpr: Jaxpr, args: Operands) -> Sequence[Operand]:
        graph, functions = self.graph, self.call_graph.functions
        if id(jaxpr) not in functions:
            functions[id(jaxpr)] = self._define(jaxpr, args)
        function, given = functions[id(jaxpr)], [graph.active, *flat(args)]
        listed = ", ".join(filter(None, ["ptr %meter", placeholders(len(function.used))]))
        call = graph.line(
            f"{{0.name}} = call fastcc {function.result_type} {function.name}({listed})",
            [given[place] for place in function.used],
        )
        call.cost = function.cost
        outputs = _jaxprs.result_types(jaxpr)
        dtypes = [output.dtype for output in outputs for _ in range(output.size)]
        extract = f"{{0.name}} = extractvalue {function.result_type} {{1.name}}, "
        results = [graph.line(f"{extract}{i}", [call], dtype) for i, dtype in enumerate(dtypes)]
        return _shaped(results, outputs)

    def _define(self, jaxpr: Jaxpr, args: Operands) -> Function:
        """Add a function to the module. It returns its results as one record."""
        with Graph(self.graph.lanes, self.graph.definitions) as graph:
            graph.active = graph.new("", (), BOOL)
            given = [graph.active, *(graph.new("", (), value.dtype) for value in flat(args))]
            results = flat(Translator(graph, self.call_graph).run(jaxpr, _shaped(given[1:], args)))
        name = f"function{len(self.call_graph.functions)}"
        record, whole, lines = f"%{name}.results", "poison", []
        for place in range(len(results)):
            lines.append(f"%r{place} = insertvalue {record} {whole}, {{{place + 1}}}, {place}")
            whole = f"%r{place}"
        body = graph.printed(graph.line("\n".join([*lines, f"ret {record} {whole}"]), results))
        used = [place for place, value in enumerate(given) if value.is_needed]
        arguments = ", ".join(["ptr %meter", *(str(given[place]) for place in used)])
        graph.definitions[name] = (
            f"{record} = type {{{', '.join(value.type for value in results)}}}\n"
            f"define internal fastcc {record} @{name}({arguments}) #0 {{\n{body}\n}}"
        )
        return Function(f"@{name}", record, used, graph.cost, graph.stack_bytes)

    def _while(self, loop: WhileLoop, args: Operands) -> list[Array]:
        start = args[loop.state]

        def test(state: Values) -> Array:
            (goes_on,) = self.run(loop.test, [*args[loop.test_constants], *_shaped(state, start)])
            return written_out(goes_on)

        def step(state: Values, _: Value) -> Values:
            old = _shaped(state, start)
            new = self.run(loop.body, [*args[loop.body_constants], *old])
            if _jaxprs.result_types(loop.test)[0].shape:
                # Under the cell's own vmap, each element of the leading axes stops by itself.
                # Transposed, those axes come last, where NumPy broadcasts them.
                going, pairs = test(state).T, zip(map(written_out, new), old, strict=True)
                new = [each(select, going, after.T, before.T).T for after, before in pairs]
            return flat(new)

        def any_goes_on(state: Values) -> Value:
            return reduce(operator.or_, flat([test(state)]))

        last, _ = _control_flow.loop(self.graph, flat(start), any_goes_on, step)
        return _shaped(last, start)

    def _scan(self, loop: ScanLoop, args: Operands, outputs: Sequence[ArrayType]) -> list[Array]:
        order = slice(None, None, -1 if loop.reverse else 1)
        scanned = [written_out(x)[order] for x in args[loop.scanned]]
        is_short = loop.length * self.call_graph.sizes[id(loop.body)] <= MOST_UNROLLED
        run = self._unrolled_scan if loop.is_unrolled or is_short else self._looping_scan
        last, rows = run(loop, args, scanned)
        row_types = _jaxprs.result_types(loop.body)[loop.state_count :]
        turns = [_shaped(row, row_types) for row in rows[order]]
        stacks = [
            _shaped(flat(turn[place] for turn in turns), [output])[0]
            for place, output in enumerate(outputs[loop.state_count :])
        ]
        return _shaped(last, outputs[: loop.state_count]) + stacks

    def _unrolled_scan(
        self, loop: ScanLoop, args: Operands, scanned: Sequence[Array]
    ) -> tuple[list[Value], list[list[Value]]]:
        """The last state, and what each turn adds to the stacks."""
        state, rows = args[loop.state], []
        for turn in range(loop.length):
            slices = [x[turn, ...] for x in scanned]
            found = self.run(loop.body, [*args[loop.constants], *state, *slices])
            state = found[: loop.state_count]
            rows.append(flat(found[loop.state_count :]))
        return flat(state), rows

    def _looping_scan(
        self, loop: ScanLoop, args: Operands, scanned: Sequence[Array]
    ) -> tuple[list[Value], list[list[Value]]]:
        """The same, with the stacks passed through buffers."""
        stores: list[Value] = []
        moving_types = _jaxprs.argument_types(loop.body)[loop.state.start :]

        def step(state: Values, turn: Value) -> Values:
            columns = [list(column) for x in scanned for column in x.reshape(loop.length, -1).T]
            slices = (_memory.at_turn(column, turn) for column in columns)
            inputs = _shaped(itertools.chain(state, slices), moving_types)
            found = self.run(loop.body, [*args[loop.constants], *inputs])
            row = flat(found[loop.state_count :])
            stores.extend(_memory.collect(value, turn, loop.length) for value in row)
            return flat(found[: loop.state_count])

        last, frame = _control_flow.loop(self.graph, flat(args[loop.state]), loop.length, step)
        turns = range(loop.length if stores else 0)
        return last, [[_memory.collected(store, turn, frame) for store in stores] for turn in turns]

    def _switch(self, index: Value, branches: Sequence[Jaxpr], args: Operands) -> list[Operand]:
        """Each branch overwrites the results so far, in the lanes that take it."""
        if index.constant is not None:
            return self.run(branches[index.constant], args)
        found: list[Value] = []
        cheap_first = sorted(enumerate(branches), key=lambda pair: not is_cheap(pair[1]))
        for number, branch in cheap_first:
            build = partial(self._flat_run, branch, args)
            if not found and is_cheap(branch):
                found = build()
            else:
                found = _control_flow.branch(index.equals(number), build, found)
        return [*_shaped(found, _jaxprs.result_types(branches[0]))]

    def _flat_run(self, jaxpr: Jaxpr, args: Operands) -> list[Value]:
        return flat(self.run(jaxpr, args))


def _require_supported(array_type: ArrayType) -> None:
    """The size of a long array counts only when it is written out."""
    require_supported(array_type.dtype, 0 if is_long(array_type.shape) else array_type.size)


def _known_result(name: str, parameters: dict[str, Any], shape: tuple[int, ...]) -> Any:
    """Of a primitive that takes no inputs."""
    if name == "iota":
        return np.indices(shape)[parameters["dimension"]]
    if name == "platform_index":
        return [names is None or "cpu" in names for names in parameters["platforms"]].index(True)
    return np.zeros(shape)
