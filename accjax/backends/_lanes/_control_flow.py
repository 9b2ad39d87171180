"""Loops and branches for lanes that may each go their own way.

Method: predication, or if-conversion (Allen, Kennedy, Porterfield and Warren 1983). All lanes run
the same instructions under a mask, and a selection keeps the old value in each lane that is masked
out. A loop goes on, and a branch is entered, as long as any active lane needs it.

Invariant: a lane's results depend on no other lane. The *frame* of a loop or a branch is its labels
and jumps. Each value that comes out of it has those among its arguments, so they are printed.
"""

from collections.abc import Callable

from accjax.backends._lanes._ssa import INDEX, Graph, Value, Values, select

# However short its body, a turn of a loop waits about this many instructions for the last one.
LEAST_COST_OF_TURN = 50
# Sets the line's own name to whether any lane of its argument is true.
_ANY_LANE = "{0.name} = call i1 @llvm.vector.reduce.or({1})\n"


def metering(label: str, cost: int) -> str:
    """Lines that add a cost to the `Meter`, and set %label.allowed while it is under its limit."""
    return f"""%{label}.before = load i64, ptr %meter
%{label}.spent = add i64 %{label}.before, {cost}
store i64 %{label}.spent, ptr %meter
%{label}.limit.at = getelementptr i64, ptr %meter, i64 1
%{label}.limit = load atomic i64, ptr %{label}.limit.at monotonic, align 8
%{label}.allowed = icmp slt i64 %{label}.spent, %{label}.limit
"""


def _next_block(label: str) -> str:
    """End the block that is open, and start one whose name a `phi` can use."""
    return f"br label %{label}\n{label}:\n"


def _phi(first_block: str, second_block: str) -> str:
    """A line that gives its first or its second argument, by which block was the last to run."""
    cases = f"[{{1.name}}, %{first_block}], [{{2.name}}, %{second_block}]"
    return f"{{0.name}} = phi {{0.type}} {cases}"


def loop(
    graph: Graph,
    start: Values,
    goes_on: Callable[[Values], Value] | int,
    step: Callable[[Values, Value], Values],
) -> tuple[list[Value], list[Value]]:
    """Repeat `step(state, turn)` a number of times, or in each lane while `goes_on(state)`.

    Gives the last state and the frame. `turn` is one counter for all lanes, not a vector.
    Every loop also ends when the meter runs out, and its results then mean nothing.
    """
    with graph.nested(hoists=True) as head:
        entry, body, latch, done = (f"{head}.{part}" for part in ("in", "body", "again", "out"))
        opening = graph.line(_next_block(entry) + _next_block(head))
        state = [graph.line(_phi(entry, latch), (), value.dtype) for value in start]
        counter = f"{{0.name}} = phi i64 [0, %{entry}], [%{head}.next, %{latch}]"
        turn = graph.line(counter, (), INDEX)
        fork = (
            f"%{head}.goes = and i1 {{0.name}}, %{head}.allowed\n"
            f"br i1 %{head}.goes, label %{body}, label %{done}\n{body}:"
        )
        if isinstance(goes_on, int):
            test = graph.line(f"{{0.name}} = icmp ult i64 {{1.name}}, {goes_on}\n{fork}", [turn])
            after = step(state, turn)
            counting = f"%{head}.next = add i64 {turn.name}, 1\n"
        else:
            graph.active &= goes_on(state)
            test = graph.line(_ANY_LANE + fork, [graph.active])
            moved = zip(step(state, turn), state, strict=True)
            after, counting = [select(graph.active, new, old) for new, old in moved], ""

        # The cost of a turn, and the state after it, are known only now.
        cost = LEAST_COST_OF_TURN + sum(line.cost for line in graph.scopes[-1].lines)
        test.text, test.cost = metering(head, cost) + test.text, LEAST_COST_OF_TURN
        for value, first, then in zip(state, start, after, strict=True):
            value.args = first, then
        closing = graph.line(f"{_next_block(latch)}{counting}br label %{head}\n{done}:")

    frame, copy = [opening, test, closing], "{0.name} = bitcast {1} to {0.type}"
    return [graph.line(copy, [value, *frame], value.dtype) for value in state], frame


def branch(taken: Value, build: Callable[[], Values], otherwise: Values) -> list[Value]:
    """`build()` in the lanes `taken`, and `otherwise` in the rest, if it is not empty.

    If no active lane is taken, the code of `build` is skipped.
    """
    graph = taken.graph
    active = graph.active & taken
    # Code that was hoisted out of a branch would run even when the branch is skipped.
    with graph.nested(hoists=False) as body:
        entry, end, done = (f"{body}.{part}" for part in ("in", "end", "out"))
        graph.active = active
        fork = f"{_next_block(entry)}br i1 {{0.name}}, label %{body}, label %{done}\n{body}:"
        opening = graph.line(_ANY_LANE + fork, [active])
        found = build()
        if otherwise:
            found = [select(taken, new, old) for new, old in zip(found, otherwise, strict=True)]
        closing = graph.line(_next_block(end) + _next_block(done))

    if_skipped = otherwise or [value.like(0) for value in found]
    return [
        new if new is old else graph.line(_phi(end, entry), [new, old, opening, closing], new.dtype)
        for new, old in zip(found, if_skipped, strict=True)
    ]
