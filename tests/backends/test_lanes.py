"""The compiler of the lanes back end, on functions of its own, against XLA and exact arithmetic."""

import math
from decimal import Decimal, localcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gammaln

from accjax.backends._lanes import _inlining, _machine_code
from accjax.backends._lanes._limits import UnsupportedError
from accjax.backends._lanes._module import module_of
from accjax.backends._lanes._program import compile_cell
from tests.helpers.lanes import GENERIC, HOST, assert_agree, in_lanes

TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
SIZES = [0, 5e-324, 1e-310, TINY, 1e-200, 0.5, 1, 1.5, 2, 2.5, 3, 709, 711, 1e18, HUGE, np.inf]
EDGES = np.array([*SIZES, *np.negative(SIZES, dtype=float), np.nan])


@pytest.fixture(autouse=True)
def _calls_even_in_small_programs(monkeypatch):
    monkeypatch.setattr(_inlining, "MOST_INLINED", 0)


def named(names, *arguments):
    return {name: getattr(lax, name)(*arguments) for name in names.split()}


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("target", [HOST, GENERIC], ids=["host", "generic"])
def test_special_values_behave_as_in_jax(dtype, target):
    def exact(x, y):
        found = named("neg abs sign floor ceil round is_finite sqrt square", x)
        found |= named("add sub div eq ne lt le gt ge nextafter", x, y)
        # Of a subnormal number, these may give itself or 0, which arithmetic cannot tell apart.
        extremes = named("min max", x, y) | {"clip": jnp.clip(x, -1, 2), "relu": jnp.maximum(x, 0)}
        return (
            found
            | {name: value * 2 for name, value in extremes.items()}
            | {
                "product": x * y * 2,
                "even": jnp.round(x),
                "whole": x.astype(jnp.int32),
                "byte": x.astype(jnp.uint8),
                "single": x.astype(jnp.float32),
                "power of two": lax.reduce_precision(x, jnp.finfo(dtype).nexp, 0),
                "short": lax.reduce_precision(x, jnp.finfo(dtype).nexp, 3),
            }
        )

    def rounded(x, y):
        # XLA leaves powers to the C library, which does not take subnormal numbers for zero.
        base, exponent = (jnp.where(v == 0, jnp.copysign(0.0, v), v) for v in (x, y))
        powers = {"pow": base**exponent, "cube": x**-3}
        return named("exp expm1 log log1p tanh logistic rsqrt", x) | powers

    pairs = EDGES[:, None], EDGES[None, :]
    assert_agree(exact, *pairs, dtype=dtype, target=target)
    assert_agree(rounded, *pairs, dtype=dtype, target=target, ulps=8)


def test_the_callers_thread_keeps_its_subnormal_numbers():
    assert in_lanes(lambda x: {"half": x / 2}, np.array([TINY]))["half"] == 0
    assert (np.array([TINY]) / 2).view(np.int64) == 2**51


def spread(low, high, count=1500):
    """Even in the number, and in its logarithm on each side of 0."""
    random = np.random.default_rng(0)
    ends = [end for end in (low, high) if end]
    sides = [np.sign(e) * np.exp(random.uniform(-700, math.log(abs(e)), count // 3)) for e in ends]
    near = random.uniform(max(low, -2), min(high, 2), count)
    return np.concatenate([random.uniform(low / 2, high / 2, count) * 2, near, *sides, ends])


def worst_ulps(found, exact, *inputs):
    def error(got, *numbers):
        with localcontext(prec=40) as context:
            # Enough digits to keep 1 + x exact.
            context.prec += max(0, -Decimal(numbers[0]).adjusted())
            right = exact(*map(Decimal, numbers))
            return abs(Decimal(got) - right) / Decimal(math.ulp(right))

    return max(map(error, found.tolist(), *(x.tolist() for x in inputs)))


@pytest.mark.parametrize(
    ("name", "exact", "low", "high", "ulps"),
    [
        ("exp", Decimal.exp, -708.39, 709.78, 1.1),
        ("exp2", lambda x: (x * Decimal(2).ln()).exp(), -1021.99, 1023.99, 1.5),
        ("expm1", lambda x: x.exp() - 1, -800, 709.78, 2),
        ("log", Decimal.ln, 0, HUGE, 1),
        ("log1p", lambda x: (1 + x).ln(), -1 + 2**-53, HUGE, 1),
        ("tanh", lambda x: 1 - 2 / ((2 * x).exp() + 1), -40, 40, 3),
        ("logistic", lambda x: 1 / (1 + (-x).exp()), -708, 100, 3),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_functions_are_within_a_few_ulp_over_their_whole_range(name, exact, low, high, ulps):
    x = spread(low, high, 600)
    for target in (HOST, GENERIC):
        double = in_lanes(lambda x: named(name, x), x, target=target)[name]
        assert worst_ulps(double, exact, x) <= ulps
    single = x[(abs(x) > 1e-37) & (abs(x) < (1e38 if "log" in name and high > 100 else 87))]
    single = single.astype(np.float32)[single > -1 + 1e-7 if name == "log1p" else ...].astype(float)
    found = in_lanes(lambda x: named(name, x), single, dtype="float32")[name]
    assert worst_ulps(found, exact, single) <= 0.51 * 2**29


def test_powers_are_within_two_ulp_up_to_overflow():
    x = spread(0, HUGE, 600)[:-1]
    y = np.random.default_rng(1).uniform(-708, 709, x.size) / np.log(x)
    for target in (HOST, GENERIC):
        found = in_lanes(lambda x, y: {"pow": x**y}, x, y, target=target)["pow"]
        assert worst_ulps(found, lambda x, y: (y * x.ln()).exp(), x, y) <= 2


def test_rarer_functions_come_from_the_c_library():
    names = "sin cos tan asin acos atan sinh cosh asinh atanh cbrt erf erfc"
    x = np.linspace(-0.99, 0.99, 41)
    found = in_lanes(
        lambda x: named(names, x) | named("acosh lgamma", x + 3) | named("atan2 rem", x * 8, x + 1),
        x,
    )
    arguments = {
        "acosh": [x + 3],
        "lgamma": [x + 3],
        "atan2": [x * 8, x + 1],
        "rem": [x * 8, x + 1],
    }
    for name, values in found.items():
        function = {"rem": math.fmod, "lgamma": gammaln}.get(name) or getattr(math, name)
        assert_allclose(values, list(map(function, *arguments.get(name, [x]))), rtol=2e-15)


def test_what_jax_numpy_builds_from_primitives_that_differ_by_version():
    def function(x):
        names = ("log2", "log10", "sinc", "arcsin", "arctanh", "tanh", "cbrt", "sqrt", "exp2")
        functions = {name: getattr(jnp, name) for name in names}
        functions |= {name: getattr(jax.nn, name) for name in ("sigmoid", "softplus", "gelu")}
        functions |= {"normal": jax.scipy.stats.norm.cdf, "hypot": lambda x: jnp.hypot(x, 2)}
        functions["checkpoint"] = jax.checkpoint(lambda x: jnp.exp(jax.device_put(x)))
        return {name: jnp.stack(jax.value_and_grad(f)(x)) for name, f in functions.items()}

    assert_agree(function, np.linspace(0.3, 0.9, 7), ulps=32)


@pytest.mark.parametrize("dtype", ["uint32", "int32", "int64"])
def test_integers_never_trap(dtype):
    def function(x, y):
        a, b = x.astype(dtype), y.astype(dtype)
        found = named("add sub mul div rem min max lt le bitwise_xor bitwise_and", a, b)
        found |= named("shift_left shift_right_logical shift_right_arithmetic", a, b)
        found |= named("neg sign bitwise_not", a)
        return found | {"abs": abs(a), "float": a.astype(float), "byte": a.astype(jnp.int8)}

    edges = np.array([-(2.0**63), -(2**31), -128, -7, -1, 0, 1, 3, 8, 32, 64, 127, 255])
    assert_agree(function, edges[:, None], edges[None, :])


def on_arrays(x, y):
    i = y.astype(int)
    short, long = jnp.stack([x, y, x * y, 1.0, -x]), (jnp.arange(20.0) - x) ** 2
    square, table = long.reshape(4, 5), np.arange(300.0) ** 2
    return {
        "moved": jnp.concatenate(
            [square.T[::-2, 1:].ravel(), jnp.tile(short, 2), *jnp.split(long, 2)]
        ),
        "padded": lax.pad(square, x, [(-1, 2, 1), (1, -2, 0)]),
        "diagonal": jnp.diagonal(square[:, 1:]),
        "unstacked": jnp.unstack(square, axis=1)[3],
        "reduced": jnp.stack([square.sum(0), square.max(0), square.min(0), square[:2].prod(0)]),
        "tested": jnp.stack([(square > 3).any(1), (square > 3).all(1)]),
        "places": jnp.stack([short.argmax(), short.argmin(), square.argmin(1)[2]]),
        "running": jnp.stack([square.cumsum(1), lax.cummax(square, 0, reverse=True)]),
        "sorted": jnp.concatenate([jnp.sort(short), jnp.sort(long[:11])]),
        "order": jnp.argsort(square, axis=0),
        "top": lax.top_k(jnp.nan_to_num(long[:7]), 3)[1],
        "products": jnp.einsum("bij,kbj->bik", long.reshape(2, 2, 5), square.reshape(2, 2, 5)),
        "picked": jnp.stack([short[i], long[i], jnp.asarray(table)[i * 9], square[i, i - 1]]),
        "flag": (long > 9)[i],
        "window": lax.dynamic_slice(square, (i, 1 - i), (2, 3)),
        "taken": jnp.take(square, jnp.stack([i, 2, -i]), axis=1, mode="fill", fill_value=-1),
        "along": jnp.take_along_axis(square, (jnp.arange(4) * i % 5)[:, None], 1),
        "updated": lax.dynamic_update_slice(square, short[None, :2], (i, i)),
        "scattered": square.at[i].set(short).at[jnp.stack([i, 1]), 2].add(x).at[:, i].max(9.0),
        "clipped": short.at[i].mul(2.0, mode="clip"),
        "interp": jnp.interp(x, np.arange(-8.0, 22), table[:30]),
        "searched": jnp.searchsorted(jnp.array([-1.0, 0, 2]), x),
        "selected": jnp.select([x < 0, x < y], [x, y], 7.0),
        "pieces": jnp.piecewise(x, [x < 0, x > 2], [lambda x: -x, lambda x: x * x, 5.0]),
        "polynomial": jnp.polyval(jnp.array([1.0, 2, 3]), x),
    }


def test_small_arrays_agree_with_xla():
    x = np.array([-3, -0.5, 0, 1, 2.5, 3, 7, np.nan])
    assert_agree(on_arrays, x[:, None], np.arange(-7.0, 23, 2)[None, :] // 2, signs=False)


MODULUS = 1021


def random_function(random, depth):
    """From three whole numbers to three. Whole numbers keep both back ends exact."""
    picks, choice = random.integers(3, size=3), random.integers(9 if depth else 3)
    inner = [random_function(random, depth - 1) for _ in range(3 if choice > 2 else 0)]
    length, reverse = int(random.choice([2, 9])), bool(random.integers(2))
    shared = jax.jit(inner[0]) if inner else None

    def function(v):
        a, b, c = (v[pick] for pick in picks)
        whole = a.astype(int)

        def scan_step(carry, x):
            return inner[0](carry + x[0]), carry[picks[0]] * x[1]

        def counted(v, turns):
            def step(state):
                return inner[0](state[0]), state[1] + 1

            return lax.while_loop(lambda state: state[1] < turns, step, (v, 0.0))[0]

        match choice:
            case 0:
                found = jnp.stack([a * b + 1, b - c * 3, jnp.where(a < c, b, c + 5)])
            case 1:
                found = v.at[whole % 3].add(jnp.floor(b / 4)) + jnp.sort(v)
            case 2:
                found = jnp.cumsum(v) + jnp.maximum(v[::-1], v[jnp.argmax(v)] - 9)
            case 3:
                found = counted(v, a % 4)
            case 4:
                found = lax.cond(a < b + 9, inner[0], inner[1], v)
            case 5:
                found = lax.switch(whole % 5 - 1, inner, v)
            case 6:
                xs = jnp.arange(length) * b, np.arange(length) % 4.0
                carry, ys = lax.scan(scan_step, v, xs, reverse=reverse)
                found = carry + ys[whole % length] + ys[0]
            case 7:
                found = shared(inner[1](shared(v) + a)) + shared(v)
            case 8:
                found = jax.vmap(counted, (None, 0))(v, v[:2] % 3).sum(0)
        return found - MODULUS * jnp.floor((found + 0.5) / MODULUS)

    return function


@pytest.mark.parametrize("seed", range(12))
def test_random_programs_agree_with_xla(seed, monkeypatch):
    random = np.random.default_rng(seed)
    function = random_function(random, 3)
    # Every other program has its repeated functions called, however small they are.
    monkeypatch.setattr(_inlining, "MOST_REPEATED", seed % 2 * 10**6)
    inputs = random.integers(MODULUS, size=(3, 101)).astype(float)
    target = GENERIC if seed % 3 == 0 else HOST
    assert_agree(lambda *v: {"v": function(jnp.stack(v))}, *inputs, target=target, signs=False)


def test_a_lane_that_skips_a_branch_keeps_no_loop_in_it_going(monkeypatch):
    @jax.jit
    def count_down(x):
        return lax.while_loop(lambda s: s[0] != 0, lambda s: (s[0] - 1, s[1] + 2), (x, 0.0))[1]

    def function(x):
        return {"y": lax.cond(x >= 0, lambda: count_down(x) + count_down(2 * x), lambda: -1.0)}

    for most_repeated in (0, 1000):
        monkeypatch.setattr(_inlining, "MOST_REPEATED", most_repeated)
        assert in_lanes(function, np.array([3, -1, np.nan, 0]))["y"].tolist() == [18, -1, -1, 0]


@pytest.mark.parametrize("length", [3, 37])
@pytest.mark.parametrize("listed", [None, np.arange(104, 0, -3)], ids=["in order", "listed"])
def test_inputs_are_read_in_place_whatever_their_strides(length, listed):
    block = np.arange(5.0 * 7 * length).reshape(5, 7, length)
    inputs = [
        block,
        block[::-1, :1, ::-1],
        np.asfortranarray(block),
        block[:1, :, :1].astype(np.int8),
        np.broadcast_to(block[0, 0], block.shape),
        np.array(2.5),
        *(block[:, :1, :1], block[:1, :1], block[:1, :1, ::-1], block[:1, ::-1, :1]),
        np.broadcast_to(4.0, (1, 1, length)),
    ]
    found = in_lanes(lambda *values: {"all": jnp.stack(values)}, *inputs, listed=listed)["all"]
    expected = np.reshape(np.broadcast_arrays(*inputs), (len(inputs), -1))
    assert_array_equal(found, expected if listed is None else expected[:, listed])


def test_a_big_function_is_compiled_once_and_unused_code_never():
    @jax.jit
    def big(x):
        return sum(x / (n + 0.5) for n in range(500))

    def function(x):
        jnp.sqrt(x)
        return big(big(big(x)))

    text = module_of(jax.make_jaxpr(function)(1.0), 8, "x86_64").text
    assert 500 <= text.count("fdiv") < 510
    assert "sqrt" not in text


@pytest.mark.parametrize(
    ("target", "lanes", "register"),
    [
        (_machine_code.Target("x86_64-unknown-linux-gnu", "haswell", "+avx,+avx2,+fma"), 8, "ymm"),
        (_machine_code.Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f"), 16, "zmm"),
        (_machine_code.Target("aarch64-unknown-linux-gnu"), 4, ".2d"),
        (_machine_code.Target("arm64-apple-darwin", "apple-m1"), 4, ".2d"),
    ],
    ids=["avx2", "avx512", "aarch64", "apple"],
)
def test_other_processors_get_vector_code(target, lanes, register):
    def function(x, y):
        halved = lax.while_loop(lambda x: x > y, lambda x: jnp.log1p(x) / 2, x**y)
        return {
            "z": lax.cond(x < y, jnp.sin, jnp.exp, halved) + (jnp.arange(20) * x)[y.astype(int)]
        }

    assert target.lanes(8) == lanes
    with jax.enable_x64():
        text = module_of(jax.make_jaxpr(function)(1.0, 1.0), lanes, target.architecture).text
    assert register in _machine_code._machine(target).emit_assembly(
        _machine_code.llvm.parse_assembly(text)
    )


@pytest.mark.parametrize(
    ("function", "named_as"),
    [
        (jax.scipy.special.i0e, "primitive bessel_i0e"),
        (lambda x: jnp.stack([x, x]).at[0].apply(jnp.sin), "applies a function"),
        (lambda x: x.astype(jnp.float16), "float16"),
        (lambda x: (x * 1j).real, "complex"),
        (lambda x: (x * jnp.arange(10**6)).sum(), "arrays this large .*reduce_sum"),
    ],
)
def test_what_is_not_supported_is_named(function, named_as):
    with pytest.raises(UnsupportedError, match=named_as):
        compile_cell(lambda x: {"y": function(x)}, 1, "float64", HOST)
