"""JAX functions, by playing their jaxpr on traced values."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial, reduce
from typing import Any

import jax
import numpy as np

from . import callbacks, jax_indexing, jax_linear
from .composites import erf
from .graph import TraceError
from .linear import each_matrix
from .ufuncs import cast, interpolate, where
from .values import entries, holds_traced, kind_of, lifted

_SAME = """abs sign sqrt cbrt square exp exp2 expm1 log log1p log2 sin cos tan sinh cosh tanh floor
    ceil add"""
_RENAMED = """sub:subtract mul:multiply neg:negative pow:power add_any:add rem:fmod max:maximum
    min:minimum asin:arcsin acos:arccos atan:arctan atan2:arctan2 asinh:arcsinh acosh:arccosh
    atanh:arctanh lt:less le:less_equal gt:greater ge:greater_equal eq:equal ne:not_equal
    lt_to:less le_to:less_equal eq_to:equal is_finite:isfinite and:bitwise_and or:bitwise_or
    not:invert xor:bitwise_xor reduce_sum:sum reduce_prod:prod reduce_max:max reduce_min:min
    reduce_and:all reduce_or:any"""
_FUNCTIONS = {name: getattr(np, name) for name in _SAME.split()} | {
    name: getattr(np, ours) for name, ours in (pair.split(":") for pair in _RENAMED.split())
}
_CUMULATIVE: dict[str, np.ufunc] = {
    "cumsum": np.add,
    "cumprod": np.multiply,
    "cummin": np.minimum,
    "cummax": np.maximum,
    "cumlogsumexp": np.logaddexp,
}
# Every result is cast to its own type anyway.
_UNCHANGING = "copy copy_p stop_gradient reduce_precision real convert_element_type".split()
# JAX's functions of a matrix that work by factors, which have no formula.
_BY_FACTORS: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys(["det", "_det"], np.linalg.det),
    **dict.fromkeys(["pinv", "_pinv"], np.linalg.pinv),
}
_MAX_TURNS = 10_000


def precision(doubles: bool) -> AbstractContextManager[Any]:
    """Within it JAX computes in double precision, or in single."""
    if hasattr(jax, "enable_x64"):
        return jax.enable_x64(doubles)
    from jax.experimental import enable_x64

    return enable_x64(doubles)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as JAX runs it, traced afresh and with one array as its result."""

    def whole(*given: Any) -> Any:
        with callbacks.allowed():
            return jax.numpy.asarray(function(*given))

    return jax.jit(whole)


def call(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    closed = jax.make_jaxpr(compiled(function))(*[np.ones(np.shape(each)) for each in arguments])
    with precision(doubles=True):
        return _play(closed, arguments)[0]


def _play(closed: Any, arguments: Sequence[Any]) -> list[Any]:
    return _whole(_play_what_can_be(closed, arguments))


def _whole(values: list[Any]) -> list[Any]:
    for value in values:
        if isinstance(value, TraceError):
            raise value
    return values


def _play_what_can_be(closed: Any, arguments: Sequence[Any]) -> list[Any]:
    """What cannot be traced has its error as its value, which does no harm unless it is needed."""
    jaxpr = getattr(closed, "jaxpr", closed)
    given = [*map(np.asarray, getattr(closed, "consts", [])), *arguments]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], given, strict=True))

    def read(variable: Any) -> Any:
        return np.asarray(variable.val) if hasattr(variable, "val") else known[variable]

    for equation in jaxpr.eqns:
        try:
            results = _results(equation, [read(variable) for variable in equation.invars])
        except TraceError as error:
            results = [error] * len(equation.outvars)
        known.update(zip(equation.outvars, results, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _results(equation: Any, operands: list[Any]) -> list[Any]:
    primitive, options = equation.primitive, equation.params
    inner = options.get("jaxpr") or options.get("call_jaxpr") or options.get("fun_jaxpr")
    if primitive.name == "scan":
        return _scan(options, _whole(operands))
    if inner is not None:
        if options.get("name") == "_interp" and _is_plain_interp(inner, operands):
            return [interpolate(*operands)]
        results = _play_what_can_be(inner, operands)
        whole = _BY_FACTORS.get(options.get("name"))
        if whole and len(operands) == len(results) == 1 and isinstance(results[0], TraceError):
            return [whole(*_whole(operands))] if _does(inner, whole) else results
        return results
    if primitive.name == "custom_linear_solve":
        return _linear_solve(options, operands)
    if not holds_traced(_whole(operands)):
        types = (variable.aval.dtype for variable in equation.invars)
        found = primitive.bind(*map(np.asarray, map(entries, operands), types), **options)
        return [np.asarray(each) for each in (found if primitive.multiple_results else [found])]
    if primitive.name == "call_hi_primitive":
        # Since JAX 0.11 some of its functions stay whole in a jaxpr, and know their own parts.
        shapes = (
            jax.ShapeDtypeStruct(each.aval.shape, each.aval.dtype) for each in equation.invars
        )
        parts = jax.make_jaxpr(partial(primitive.to_lojax, **options))(*shapes)
        return _play_what_can_be(parts, operands)
    found = _apply(primitive, options, operands)
    found = found if primitive.multiple_results else [found]
    return [_typed(*pair) for pair in zip(found, equation.outvars, strict=True)]


def _typed(value: Any, variable: Any) -> Any:
    is_real = jax.numpy.issubdtype(variable.aval.dtype, np.floating)
    return cast(value, float if is_real else variable.aval.dtype)


def _apply(primitive: Any, options: dict[str, Any], operands: list[Any]) -> Any:
    name, (first, *rest) = primitive.name, operands
    if name in jax_indexing.MOVING:
        return jax_indexing.move(primitive, options, operands)
    if name.startswith("scatter"):
        return jax_indexing.scatter(options, operands, partial(_update, options["update_jaxpr"]))
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](*operands, *([options["axes"]] if "axes" in options else []))
    if name in _UNCHANGING:
        return first
    if name in _CUMULATIVE:
        turn = partial(np.flip, axis=options["axis"] if options["reverse"] else ())
        return turn(_CUMULATIVE[name].accumulate(turn(first), options["axis"]))
    match name:
        case "div" if kind_of(first) is int:
            return np.sign(first * rest[0]) * (abs(first) // abs(rest[0]))
        case "div":
            return first / rest[0]
        case "round" if options["rounding_method"] == jax.lax.RoundingMethod.AWAY_FROM_ZERO:
            return np.sign(first) * np.floor(abs(first) + 0.5)
        case "round":
            return np.rint(first)
        case "integer_pow":
            return first ** options["y"]
        case "rsqrt":
            return first**-0.5
        case "logistic":
            return 0.5 + 0.5 * np.tanh(0.5 * first)
        case "fma" | "fmuladd":
            return first * rest[0] + rest[1]
        case "polynomial":
            return reduce(lambda total, factor: total * first + factor, rest[::-1], 0 * first)
        case "erf":
            return erf(first)
        case "erfc":
            return 1 - erf(first)
        case "one_minus_square":
            return 1 - first**2
        case "clamp":
            return np.minimum(np.maximum(rest[0], first), rest[1])
        case "argmin" | "argmax":
            return getattr(np, name)(first, *options["axes"])
        case "select_n":
            return _choose(first, rest)
        case "cond" if not holds_traced(first):
            return _play(options["branches"][int(first)], rest)
        case "cond":
            branches = (_play(branch, rest) for branch in options["branches"])
            return [_choose(first, cases) for cases in zip(*branches, strict=True)]
        case "pure_callback":
            return options["callback"](*operands)
        case "while":
            return _while(options, operands)
        case "dot_general":
            return jax_linear.dot(first, rest[0], *options["dimension_numbers"])
        case "cholesky":
            return np.linalg.cholesky(first)
        case "triangular_solve":
            return each_matrix(partial(jax_linear.triangular_solve, options), *operands)
    raise TraceError(
        f"JAX's `{name}` cannot be traced: write it with arithmetic, jnp.where, jnp.minimum, "
        "jnp.maximum, jnp.sum and the elementary functions"
    )


def _update(jaxpr: Any, old: Any, new: Any) -> Any:
    return new if jaxpr is None else _play(jaxpr, [old, new])[0]


def _choose(index: Any, cases: Sequence[Any]) -> Any:
    chosen = cases[0]
    for number, case in enumerate(cases[1:], 1):
        chosen = where(index if len(cases) == 2 else index >= number, case, chosen)
    return chosen


def _is_plain_interp(inner: Any, operands: list[Any]) -> bool:
    """Whether it does as np.interp does, whose formula is shorter than JAX's search."""
    if len(operands) != 3 or holds_traced(_whole(operands)[1:]) or np.ndim(operands[1]) != 1:
        return False
    x, xp, fp = operands[0], *(entries(each).astype(float) for each in operands[1:])
    return all(
        np.allclose(_play(inner, [np.full(x.shape, at), xp, fp])[0], np.interp(at, xp, fp))
        for at in (2 * xp[0] - xp[-1], xp.mean(), 2 * xp[-1] - xp[0])
    )


def _does(inner: Any, function: Callable[..., Any]) -> bool:
    """Whether it does to a matrix what `function` does, since anyone may use that name."""
    trial = np.random.default_rng(0).normal(size=inner.in_avals[0].shape)
    if trial.ndim < 2:
        return False
    found, expected = _play(inner, [trial])[0], function(trial)
    return np.shape(found) == np.shape(expected) and np.allclose(found, expected, 1e-3, 1e-4)


def _linear_solve(options: dict[str, Any], operands: list[Any]) -> list[Any]:
    """It needs the matrix and the right side, and not the factors that JAX made in between."""
    counts = options["const_lengths"]
    matrices, sides = _whole(operands[: counts.matvec]), _whole(operands[sum(counts) :])
    if len(matrices) != 1 or len(sides) != 1:
        raise TraceError("JAX's iterative solves cannot be traced: use jnp.linalg.solve")

    def multiply(matrix: Any, x: Any) -> Any:
        return _play(options["jaxprs"].matvec, [matrix, x])[0]

    return [jax_linear.linear_solve(multiply, *matrices, *sides)]


def _scan(options: dict[str, Any], operands: list[Any]) -> list[Any]:
    """Unrolls it."""
    if "ft_in" in options:  # since JAX 0.11
        fixed, carried, _ = (len(list(part)) for part in options["ft_in"].unpack())
    else:
        fixed, carried = options["num_consts"], options["num_carry"]
    carry, outputs = operands[fixed : fixed + carried], []
    order = slice(None, None, -1 if options["reverse"] else 1)
    for step in range(options["length"])[order]:
        results = _play(
            options["jaxpr"],
            [*operands[:fixed], *carry, *(each[step] for each in operands[fixed + carried :])],
        )
        carry = results[:carried]
        outputs.append(results[carried:])
    stacked = [lifted(column[order]) for column in zip(*outputs, strict=True)]
    empty = [np.zeros((0, *each.shape)) for each in options["jaxpr"].out_avals[carried:]]
    return [*carry, *(stacked or empty)]


def _while(options: dict[str, Any], operands: list[Any]) -> list[Any]:
    """Unrolls it, if its length is a constant."""
    of_test, rest = operands[: options["cond_nconsts"]], operands[options["cond_nconsts"] :]
    of_body, carry = rest[: options["body_nconsts"]], rest[options["body_nconsts"] :]
    for _ in range(_MAX_TURNS):
        (goes_on,) = _play(options["cond_jaxpr"], [*of_test, *carry])
        if holds_traced(goes_on):
            raise TraceError(
                "a loop whose length depends on a traced value cannot be traced: give "
                "lax.fori_loop a fixed number of turns"
            )
        if not goes_on:
            return carry
        carry = _play(options["body_jaxpr"], [*of_body, *carry])
    raise TraceError(f"a loop of over {_MAX_TURNS} turns cannot be traced")
