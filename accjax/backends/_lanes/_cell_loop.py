"""The loop over cells, in LLVM's language: read a vector of inputs, compute, write the results.

Method: strip mining. The cells are taken one vector at a time, and the last vector is padded with
copies of its last cell. Inputs are prefetched, and whole lines of results are written past the
cache. `_descriptors` has the layout of the tables %inputs and %rows.
"""

from functools import partial

from accjax.backends._lanes._control_flow import metering
from accjax.backends._lanes._memory import gather_call
from accjax.backends._lanes._ssa import DOUBLE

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
call void @llvm.prefetch(ptr %line{i}.{skip}, i32 0, i32 3, i32 1)"""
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

    %ahead gets an address that is worth fetching for the next call.
    """
    floats = f"<{lanes} x double>"
    splat = partial(_splat, lanes)
    return f"""
define internal void @read(
  ptr %input, ptr %slot, ptr %ahead, i64 %first, i64 %last, ptr %which, i1 %is.listed
) #0 {{
start:
  %record = load {{ptr, i64, ptr}}, ptr %input
  %data = extractvalue {{ptr, i64, ptr}} %record, 0
  %count = extractvalue {{ptr, i64, ptr}} %record, 1
  %terms = extractvalue {{ptr, i64, ptr}} %record, 2
  store ptr %slot, ptr %ahead
  %varies = icmp ne i64 %count, 0
  %jumps = and i1 %varies, %is.listed
  %way = select i1 %jumps, i64 2, i64 %count
  switch i64 %way, label %indexed [i64 0, label %same i64 -1, label %in_order i64 1, label %axis]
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
  store {floats} %only, ptr %slot
  ret void
in_order:
  %spare = sub i64 %last, %first
  %whole = icmp sge i64 %spare, {lanes - 1}
  br i1 %whole, label %straight, label %indexed
straight:
  %run.place = phi i64 [%first, %in_order], [%place, %along]
  %from = getelementptr double, ptr %data, i64 %run.place
  %run = load {floats}, ptr %from, align 8
  %later = getelementptr {floats}, ptr %from, i64 1
  store ptr %later, ptr %ahead
  store {floats} %run, ptr %slot
  ret void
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
  store {floats} %gathered, ptr %slot
  ret void
}}"""


def runner(lanes: int, inputs: int, results: int, cost: int, architecture: str) -> str:
    """Compute the cells from %begin up to %end. There must be a cell, and a wanted row.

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
  %aheads = alloca ptr, i32 {inputs}
  %which = alloca {floats}
  {flush}
  ; A list of cells holds floats, padded to whole vectors. %begin and %end are places in it.
  %is.listed = icmp ne ptr %listed, null
  %last = sub i64 %end, 1
  %last.real = sitofp i64 %last to double
  store double %last.real, ptr %which
  {_splat(lanes, "highest", "%which")}
  br label %vector
vector:
  %first = phi i64 [%begin, %start], [%first.next, %advance]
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
  br i1 {"true" if inputs else "false"}, label %read, label %compute
read:
  %i = phi i64 [0, %vector], [%i.next, %was.read]
  %input = getelementptr [3 x i64], ptr %inputs, i64 %i
  ; What is the same for all cells stays in its slot.
  %terms.at = getelementptr i64, ptr %input, i64 1
  %terms = load i64, ptr %terms.at
  %cells.done = sub i64 %first, %begin
  %is.same = icmp eq i64 %terms, 0
  %is.later = icmp ne i64 %cells.done, 0
  %is.there = and i1 %is.same, %is.later
  br i1 %is.there, label %was.read, label %must.read
must.read:
  %slot = getelementptr {floats}, ptr %in, i64 %i
  %ahead = getelementptr ptr, ptr %aheads, i64 %i
  call void @read(
    ptr %input, ptr %slot, ptr %ahead, i64 %first, i64 %last, ptr %these, i1 %is.listed)
  br label %was.read
was.read:
  %i.next = add i64 %i, 1
  %more.inputs = icmp ult i64 %i.next, {inputs}
  br i1 %more.inputs, label %read, label %compute
compute:
  call void @cell(ptr %in, ptr %out, ptr %aheads, ptr %meter)
  {metering("cell", cost)}  %left = sub i64 %end, %first
  %count = call i64 @llvm.umin(i64 %left, i64 {lanes})
  br i1 %cell.allowed, label %write, label %done
write:
  ; Copy each wanted row from its slot to its array.
  %r = phi i64 [0, %compute], [%r.next, %written]
  %row.at = getelementptr [3 x i64], ptr %rows, i64 %r
  %row = load {{i64, i64, ptr}}, ptr %row.at
  %place = extractvalue {{i64, i64, ptr}} %row, 0
  %size = extractvalue {{i64, i64, ptr}} %row, 1
  %data = extractvalue {{i64, i64, ptr}} %row, 2
  %source = getelementptr {floats}, ptr %out, i64 %place
  %skipped = mul i64 %first, %size
  %target = getelementptr i8, ptr %data, i64 %skipped
  %bytes = mul i64 %count, %size
  %full = icmp eq i64 %bytes, {8 * lanes}
  br i1 %full, label %whole, label %part
whole:
  %values = load {floats}, ptr %source
  %address = ptrtoint ptr %target to i64
  %into.line = and i64 %address, 63
  %aligned = icmp eq i64 %into.line, 0
  br i1 %aligned, label %streamed, label %cached
streamed:
  ; Past the cache, which would first read what is about to be overwritten.
  store {floats} %values, ptr %target, align 64, !nontemporal !{{i32 1}}
  br label %written
cached:
  store {floats} %values, ptr %target, align 1
  br label %written
part:
  call void @llvm.memcpy(ptr %target, ptr %source, i64 %bytes, i1 false)
  br label %written
written:
  %r.next = add i64 %r, 1
  %more.rows = icmp ult i64 %r.next, %wanted
  br i1 %more.rows, label %write, label %advance
advance:
  %first.next = add i64 %first, {lanes}
  %more.cells = icmp slt i64 %first.next, %end
  br i1 %more.cells, label %vector, label %done
done:
  %reached = phi i64 [%first, %compute], [%end, %advance]
  fence seq_cst
  {restore}
  ret i64 %reached
}}"""
