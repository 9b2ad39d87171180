"""The loop over cells, in LLVM's language: read a vector of inputs, compute, write the results.

Method: strip mining. The cells are taken one vector at a time, and the last vector is padded with
copies of its last cell. Inputs are prefetched, and whole lines of results are written past the
cache. `_descriptors` has the layout of the tables %inputs and %rows.
"""

from functools import partial

from accjax.backends._lanes._control_flow import metering
from accjax.backends._lanes._descriptors import (
    BY_BYTES,
    BY_COPY,
    BY_LINES,
    IN_ORDER,
    INPUT_BITS,
    LINE_BYTES,
    SAME_FOR_ALL,
)
from accjax.backends._lanes._memory import gather_call
from accjax.backends._lanes._ssa import DOUBLE

# Inputs are fetched this many vectors before they are read. Fewer would make a table wait for
# memory, and more would fetch beyond the end of a short row.
VECTORS_AHEAD = 3
# Like XLA on a CPU, take subnormal numbers for zero. Each pair switches that on, and back.
_FLUSHING = {
    "x86_64": (
        """%modes = alloca i32
  call void @llvm.x86.sse.stmxcsr(ptr %modes)
  %usual = load i32, ptr %modes
  %flushing = or i32 %usual, u0x8040
  store i32 %flushing, ptr %modes
  call void @llvm.x86.sse.ldmxcsr(ptr %modes)""",
        """store i32 %usual, ptr %modes
  call void @llvm.x86.sse.ldmxcsr(ptr %modes)""",
    ),
    "aarch64": (
        """%usual = call i64 @llvm.aarch64.get.fpcr()
  %flushing = or i64 %usual, u0x1000000
  call void @llvm.aarch64.set.fpcr(i64 %flushing)""",
        "call void @llvm.aarch64.set.fpcr(i64 %usual)",
    ),
}


def prefetches(inputs: int, lanes: int) -> list[str]:
    """Ask for the next cells' inputs. All at once, twenty would stall the processor."""
    return [
        f"""%ahead{i}.{skip}.at = getelementptr ptr, ptr %aheads, i64 {i}
%ahead{i}.{skip} = load ptr, ptr %ahead{i}.{skip}.at
%line{i}.{skip} = getelementptr double, ptr %ahead{i}.{skip}, i64 {skip}
call void @llvm.prefetch(ptr %line{i}.{skip}, i32 0, i32 2, i32 1)"""
        for i in range(inputs)
        for skip in range(7, lanes + 7, 8)
    ]


def _splat(lanes: int, name: str, address: str) -> str:
    """Lines that load one number into all lanes."""
    return f"""%{name}.one = load <1 x double>, ptr {address}, align 8
  %{name} = shufflevector <1 x double> %{name}.one, <1 x double> poison, \
<{lanes} x i32> zeroinitializer"""


def reader(lanes: int) -> str:
    """Put an input's values for the cells in %which into %slot. They run from %first or are listed.

    It returns whether any of their bits differ from those that were there.
    """
    floats = f"<{lanes} x double>"
    splat = partial(_splat, lanes)
    return f"""
define internal i1 @read(ptr %input, ptr %slot, i64 %first, ptr %which, i1 %is.listed) #0 {{
start:
  %record = load {{ptr, i64, ptr}}, ptr %input
  %data = extractvalue {{ptr, i64, ptr}} %record, 0
  %count = extractvalue {{ptr, i64, ptr}} %record, 1
  %terms = extractvalue {{ptr, i64, ptr}} %record, 2
  %varies = icmp ne i64 %count, 0
  %jumps = and i1 %varies, %is.listed
  %way = select i1 %jumps, i64 2, i64 %count
  switch i64 %way, label %indexed [i64 0, label %same i64 1, label %axis]
axis:
  ; Most vectors lie within one step of an axis, or along it.
  %one.term = load <3 x double>, ptr %terms, align 8
  %whole.term = fptosi <3 x double> %one.term to <3 x i64>
  %cells.to.step = extractelement <3 x i64> %whole.term, i32 0
  %length = extractelement <3 x i64> %whole.term, i32 1
  %apart = extractelement <3 x i64> %whole.term, i32 2
  %taken = udiv i64 %first, %cells.to.step
  %into = urem i64 %first, %cells.to.step
  %place = urem i64 %taken, %length
  %element = mul i64 %place, %apart
  %left.of.step = sub i64 %cells.to.step, %into
  %stays = icmp sge i64 %left.of.step, {lanes}
  br i1 %stays, label %same, label %along
along:
  %left.of.axis = sub i64 %length, %place
  %has.room = icmp sge i64 %left.of.axis, {lanes}
  %pace = or i64 %cells.to.step, %apart
  %is.dense = icmp eq i64 %pace, 1
  %moves = icmp ne i64 %apart, 0
  %is.run = and i1 %is.dense, %moves
  %runs = and i1 %is.run, %has.room
  br i1 %runs, label %straight, label %indexed
same:
  %only.place = phi i64 [0, %start], [%element, %axis]
  %only.at = getelementptr double, ptr %data, i64 %only.place
  {splat("only", "%only.at")}
  br label %found
straight:
  %from = getelementptr double, ptr %data, i64 %place
  %run = load {floats}, ptr %from, align 8
  br label %found
indexed:
  ; The general case: a gather, at offsets that are computed in floats, where division is quick.
  %cells = load {floats}, ptr %which, align 8
  %plain = fadd {floats} %cells, splat (double 0x4338000000000000)
  %is.plain = icmp slt i64 %count, 0
  br i1 %is.plain, label %fetch, label %term
term:
  %t = phi i64 [0, %indexed], [%t.next, %term]
  %before = phi {floats} [splat (double 0x4338000000000000), %indexed], [%offset, %term]
  %step.at = getelementptr [3 x double], ptr %terms, i64 %t, i64 0
  %period.at = getelementptr [3 x double], ptr %terms, i64 %t, i64 1
  %stride.at = getelementptr [3 x double], ptr %terms, i64 %t, i64 2
  {splat("step", "%step.at")}
  {splat("period", "%period.at")}
  {splat("stride", "%stride.at")}
  %steps.real = fdiv {floats} %cells, %step
  %steps = call {floats} @llvm.floor({floats} %steps.real)
  %periods.real = fdiv {floats} %steps, %period
  %periods = call {floats} @llvm.floor({floats} %periods.real)
  %passed = fmul {floats} %periods, %period
  %index = fsub {floats} %steps, %passed
  %offset = call {floats} @llvm.fmuladd({floats} %index, {floats} %stride, {floats} %before)
  %t.next = add i64 %t, 1
  %more = icmp slt i64 %t.next, %count
  br i1 %more, label %term, label %fetch
fetch:
  ; The sum began at 1.5·2^52, so its lowest bits are the offset as an integer.
  %sum = phi {floats} [%plain, %indexed], [%offset, %term]
  %bits = bitcast {floats} %sum to <{lanes} x i64>
  %elements = sub <{lanes} x i64> %bits, splat (i64 u0x4338000000000000)
  %addresses = getelementptr double, ptr %data, <{lanes} x i64> %elements
  %gathered = {gather_call(lanes, DOUBLE, "%addresses")}
  br label %found
found:
  %values = phi {floats} [%only, %same], [%run, %straight], [%gathered, %fetch]
  %new = bitcast {floats} %values to <{lanes} x i64>
  %old = load <{lanes} x i64>, ptr %slot
  store {floats} %values, ptr %slot
  %differ = icmp ne <{lanes} x i64> %new, %old
  %has.changed = call i1 @llvm.vector.reduce.or(<{lanes} x i1> %differ)
  ret i1 %has.changed
}}"""


def runner(lanes: int, inputs: int, results: int, kept: int, cost: int, architecture: str) -> str:
    """Compute the cells from %begin up to %end. There must be a cell.

    It returns where it stopped. That is before %end if the meter ran out, at `cost` for a vector.
    """
    floats = f"<{lanes} x double>"
    flush, restore = _FLUSHING[architecture]
    offsets = ", ".join(f"double {lane}.0" for lane in range(lanes))
    return f"""
define i64 @run(
  ptr %inputs, ptr %rows, ptr %listed, i64 %wanted, i64 %begin, i64 %end, ptr %meter
) #0 {{
start:
  %out = alloca {floats}, i32 {results + inputs}
  %in = getelementptr {floats}, ptr %out, i64 {results}
  %kept = alloca {floats}, i32 {kept}
  %aheads = alloca ptr, i32 {inputs}
  %which = alloca {floats}
  {flush}
  ; A list of cells holds floats, padded to whole vectors. %begin and %end are places in it.
  %is.listed = icmp ne ptr %listed, null
  %last = sub i64 %end, 1
  %last.real = sitofp i64 %last to double
  store double %last.real, ptr %which
  {_splat(lanes, "highest", "%which")}
  br label %tally
tally:
  ; The rows of results come before the copies of inputs.
  %of.results = phi i64 [0, %start], [%one.more, %next.row]
  %has.row = icmp ult i64 %of.results, %wanted
  br i1 %has.row, label %next.row, label %tallied
next.row:
  %row.at = getelementptr [4 x i64], ptr %rows, i64 %of.results
  %row.slot = load i64, ptr %row.at
  %is.result = icmp ult i64 %row.slot, {results}
  %one.more = add i64 %of.results, 1
  br i1 %is.result, label %tally, label %tallied
tallied:
  br label %vector
vector:
  %first = phi i64 [%begin, %tallied], [%first.next, %advance]
  %first.real = sitofp i64 %first to double
  store double %first.real, ptr %which
  {_splat(lanes, "lowest", "%which")}
  ; Spare lanes repeat the last cell.
  %counted = fadd {floats} %lowest, <{offsets}>
  %beyond = fcmp ogt {floats} %counted, %highest
  %cells = select <{lanes} x i1> %beyond, {floats} %highest, {floats} %counted
  store {floats} %cells, ptr %which
  %in.list = getelementptr double, ptr %listed, i64 %first
  %these = select i1 %is.listed, ptr %in.list, ptr %which
  %left = sub i64 %end, %first
  %count = call i64 @llvm.umin(i64 %left, i64 {lanes})
  %is.whole = icmp eq i64 %count, {lanes}
  ; The count of terms of an input that can be read straight. No input has the other count.
  %are.next = select i1 %is.listed, i1 false, i1 %is.whole
  %straight.terms = select i1 %are.next, i64 {IN_ORDER}, i64 {IN_ORDER - 1}
  %is.later = icmp ne i64 %first, %begin
  %at.start = select i1 %is.later, i64 0, i64 -1
  br i1 {"true" if inputs else "false"}, label %read, label %compute
{_reading(lanes, inputs)}
compute:
  %changed = phi i64 [%at.start, %vector], [%so.far, %other], [%with.this, %was.read]
  ; Inputs are copied now, so that their lines go to memory while the cells are computed.
  call void @write(ptr %rows, i64 %of.results, i64 %wanted, ptr %out, i64 %first, i64 %count)
  call void @cell(ptr %in, ptr %out, ptr %kept, i64 %changed, ptr %aheads, ptr %meter)
  {metering("cell", cost)}  br i1 %cell.allowed, label %advance, label %done
advance:
  call void @write(ptr %rows, i64 0, i64 %of.results, ptr %out, i64 %first, i64 %count)
  %first.next = add i64 %first, {lanes}
  %more.cells = icmp slt i64 %first.next, %end
  br i1 %more.cells, label %vector, label %done
done:
  %reached = phi i64 [%first, %compute], [%end, %advance]
  fence seq_cst
  {restore}
  ret i64 %reached
}}"""


def _reading(lanes: int, inputs: int) -> str:
    """The loop of `run` that fills the slots of %in, and gathers the bits of those that changed."""
    floats = f"<{lanes} x double>"
    shift = f"urem i64 %number, {INPUT_BITS}" if inputs > INPUT_BITS else "add i64 %number, 0"
    return f"""read:
  %i = phi i64 [0, %vector], [%i.next, %was.read]
  %so.far = phi i64 [%at.start, %vector], [%with.this, %was.read]
  %input = getelementptr [4 x i64], ptr %inputs, i64 %i
  %input.line = load {{ptr, i64, ptr, i64}}, ptr %input
  %terms = extractvalue {{ptr, i64, ptr, i64}} %input.line, 1
  %number = extractvalue {{ptr, i64, ptr, i64}} %input.line, 3
  %slot = getelementptr {floats}, ptr %in, i64 %number
  %ahead = getelementptr ptr, ptr %aheads, i64 %number
  %is.straight = icmp eq i64 %terms, %straight.terms
  br i1 %is.straight, label %column, label %other
column:
  ; A table's column is taken to change, since asking would cost more than it saves.
  %column.data = extractvalue {{ptr, i64, ptr, i64}} %input.line, 0
  %from = getelementptr double, ptr %column.data, i64 %first
  %run = load {floats}, ptr %from, align 8
  store {floats} %run, ptr %slot
  %later = getelementptr {floats}, ptr %from, i64 {VECTORS_AHEAD}
  store ptr %later, ptr %ahead
  br label %was.read
other:
  ; What is the same for all cells stays in its slot, and so does every input after it.
  %is.same = icmp eq i64 %terms, {SAME_FOR_ALL}
  %is.there = and i1 %is.same, %is.later
  br i1 %is.there, label %compute, label %must.read
must.read:
  store ptr %slot, ptr %ahead
  %differs = call i1 @read(ptr %input, ptr %slot, i64 %first, ptr %these, i1 %is.listed)
  %one.or.none = zext i1 %differs to i64
  br label %was.read
was.read:
  %has.changed = phi i64 [1, %column], [%one.or.none, %must.read]
  %shift = {shift}
  %bit = shl i64 %has.changed, %shift
  %with.this = or i64 %so.far, %bit
  %i.next = add i64 %i, 1
  %more.inputs = icmp ult i64 %i.next, {inputs}
  br i1 %more.inputs, label %read, label %compute"""


def writer(lanes: int) -> str:
    """Copy %count cells of each row from %lowest up to %beyond, from its slot to its array."""
    floats, line = f"<{lanes} x double>", "{i64, i64, ptr, i64}"
    return f"""
define internal void @write(
  ptr %rows, i64 %lowest, i64 %beyond, ptr %out, i64 %first, i64 %count
) #0 {{
start:
  %is.whole = icmp eq i64 %count, {lanes}
  %into.line = and i64 %first, {min(lanes, LINE_BYTES // 8) - 1}
  %starts.line = icmp eq i64 %into.line, 0
  %is.usual = and i1 %is.whole, %starts.line
  %has.rows = icmp ult i64 %lowest, %beyond
  br i1 %has.rows, label %write, label %done
write:
  %r = phi i64 [%lowest, %start], [%r.next, %written]
  %row.at = getelementptr {line}, ptr %rows, i64 %r
  %row = load {line}, ptr %row.at
  %place = extractvalue {line} %row, 0
  %data = extractvalue {line} %row, 2
  %usual.way = extractvalue {line} %row, 3
  %source = getelementptr {floats}, ptr %out, i64 %place
  %way = select i1 %is.usual, i64 %usual.way, i64 {BY_COPY}
  switch i64 %way, label %by.copy [i64 {BY_LINES}, label %by.lines i64 {BY_BYTES}, label %by.bytes]
by.lines:
  ; Past the cache, which would first read what is about to be overwritten.
  %values = load {floats}, ptr %source
  %lines = getelementptr double, ptr %data, i64 %first
  store {floats} %values, ptr %lines, align {min(8 * lanes, LINE_BYTES)}, !nontemporal !{{i32 1}}
  br label %written
by.bytes:
  %flags = load <{lanes} x i8>, ptr %source
  %bytes = getelementptr i8, ptr %data, i64 %first
  store <{lanes} x i8> %flags, ptr %bytes, align 1
  br label %written
by.copy:
  %size = extractvalue {line} %row, 1
  %skipped = mul i64 %first, %size
  %target = getelementptr i8, ptr %data, i64 %skipped
  %length = mul i64 %count, %size
  %is.full = icmp eq i64 %length, {8 * lanes}
  br i1 %is.full, label %whole, label %part
whole:
  %unaligned = load {floats}, ptr %source
  store {floats} %unaligned, ptr %target, align 1
  br label %written
part:
  call void @llvm.memcpy(ptr %target, ptr %source, i64 %length, i1 false)
  br label %written
written:
  %r.next = add i64 %r, 1
  %more.rows = icmp ult i64 %r.next, %beyond
  br i1 %more.rows, label %write, label %done
done:
  ret void
}}"""
