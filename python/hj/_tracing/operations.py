"""NumPy's functions on traced values."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import accumulate
from typing import Any

import numpy as np

from .graph import TraceError
from .values import OPERATIONS, define, elementwise, entries, graph_of, vector, wrap

_FORMULAS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "power float_power": "{}^{}",
    "negative": "-{}",
    "positive conjugate": "{}",
    "square": "{}^2",
    "reciprocal": "1 / {}",
    "absolute fabs": "abs({})",
    "sign": "sign({})",
    "sqrt": "sqrt({})",
    "cbrt": "sign({0}) * abs({0})^(1 / 3)",
    "exp": "exp({})",
    "exp2": "2^{}",
    "expm1": "exp({}) - 1",
    "log": "log({})",
    "log2": "log({}) / log(2)",
    "log10": "log({}) / log(10)",
    "log1p": "log(1 + {})",
    "logaddexp": "max({0}, {1}) + log(1 + exp(-abs({0} - {1})))",
    "sin": "sin({})",
    "cos": "cos({})",
    "tan": "tan({})",
    "arcsin": "asin({})",
    "arccos": "acos({})",
    "arctan": "atan({})",
    "arctan2": "atan2({}, {})",
    "sinh": "sinh({})",
    "cosh": "cosh({})",
    "tanh": "tanh({})",
    "arcsinh": "log({0} + sqrt({0}^2 + 1))",
    "arccosh": "log({0} + sqrt({0}^2 - 1))",
    "arctanh": "log((1 + {0}) / (1 - {0})) / 2",
    "deg2rad radians": "{} * pi / 180",
    "rad2deg degrees": "{} * 180 / pi",
    "minimum fmin": "min({}, {})",
    "maximum fmax": "max({}, {})",
    "copysign": "abs({}) * (1 - 2 * ({} < 0))",
    "floor": "floor({})",
    "ceil": "-floor(-{})",
    "rint": "floor({} + 0.5)",
    "trunc": "sign({0}) * floor(abs({0}))",
    "floor_divide": "floor({} / {})",
    "remainder": "{0} - {1} * floor({0} / {1})",
    "fmod": "{0} - {1} * sign({0} / {1}) * floor(abs({0} / {1}))",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "greater": "{} > {}",
    "greater_equal": "{} >= {}",
    "equal": "({0} <= {1}) * ({0} >= {1})",
    "not_equal": "({0} < {1}) + ({0} > {1})",
    "heaviside": "({0} > 0) + {1} * ({0} <= 0) * ({0} >= 0)",
    "logical_and bitwise_and": "where({}, where({}, 1, 0), 0)",
    "logical_or bitwise_or": "where({}, 1, where({}, 1, 0))",
    "logical_not invert": "where({}, 0, 1)",
    "logical_xor bitwise_xor": "abs({} - {})",
}
# These only move entries about, or need no more than `+` and `*` of single ones.
_REARRANGING = """reshape ravel transpose squeeze expand_dims roll flip tile repeat atleast_1d
    atleast_2d broadcast_to diag diagonal take moveaxis swapaxes triu tril copy append delete insert
    split array_split kron einsum shape ndim size""".split()
_JOINING = "stack concatenate hstack vstack column_stack".split()


def _applying(formula: str, function: Callable[..., Any], *arguments: Any) -> Any:
    arrays = np.broadcast_arrays(*map(entries, arguments))
    if graph_of(arrays):
        return elementwise(formula, *arrays)
    plain = [array.astype(float) for array in arrays]
    is_logical = getattr(function, "__name__", "").startswith(("bitwise", "invert"))
    return _held(function(*[array.astype(bool) if is_logical else array for array in plain]))


def _held(constants: Any) -> Any:
    """Constants, in an array that traced values can still be put in."""
    return wrap(np.asarray(constants, dtype=float).astype(object))


def _rearranging(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    plain = [entries(each) if hasattr(each, "__array_function__") else each for each in arguments]
    result = function(*plain, **options)
    return [wrap(part) for part in result] if isinstance(result, list) else wrap(result)


def _joining(function: Callable[..., Any], parts: Any, *arguments: Any, **options: Any) -> Any:
    return wrap(function([entries(part) for part in parts], *arguments, **options))


def _reducing(
    name: str, function: Callable[..., Any], a: Any, axis: Any = None, *, keepdims: bool = False
) -> Any:
    items = entries(a)
    axes = [
        each % items.ndim
        for each in (range(items.ndim) if axis is None else np.ravel(axis).tolist())
    ]
    lanes = np.moveaxis(items, axes, range(items.ndim - len(axes), items.ndim))
    result = np.empty(lanes.shape[: items.ndim - len(axes)], dtype=object)
    for index in np.ndindex(result.shape):
        lane = lanes[(*index, ...)]
        graph = graph_of([lane])
        result[index] = (
            define(graph, f"{name}({vector(lane)})", ())
            if graph
            else float(function(lane.astype(float)))
        )
    return wrap(np.expand_dims(result, axes) if keepdims else result)


_sum, _least, _most = (
    partial(_reducing, name, getattr(np, name)) for name in ("sum", "min", "max")
)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (entries(a).size / entries(total).size)


def _variance(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _mean((a - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord not in (None, "fro") and (np.size(axis) > 1 or (axis is None and entries(x).ndim > 1)):
        raise TraceError(
            f"the matrix norm of order {ord} cannot be traced: use the Frobenius norm, or give an "
            "`axis`"
        )
    if ord in (None, 2, "fro"):
        return _reducing("norm", np.linalg.norm, x, axis, keepdims=keepdims)
    if ord in (1, math.inf, -math.inf):
        return {1: _sum, math.inf: _most, -math.inf: _least}[ord](abs(x), axis, keepdims=keepdims)
    return _sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _matmul(a: Any, b: Any) -> Any:
    left, right = entries(a), entries(b)
    if 0 in (left.ndim, right.ndim) or left.shape[-1] != right.shape[-min(right.ndim, 2)]:
        raise ValueError(f"cannot multiply matrices of the shapes {left.shape} and {right.shape}")
    graph = graph_of([left, right])
    if not graph:
        return _held(left.astype(float) @ right.astype(float))
    if left.ndim == right.ndim == 1:
        return define(graph, f"dot({vector(left)}, {vector(right)})", ())
    if right.ndim == 1 and left.ndim == 2 and min(left.shape) > 1 and not graph_of([left]):
        return define(graph, f"[{', '.join(map(vector, left))}] @ {vector(right)}", left.shape[:1])
    if right.ndim == 1 and left.ndim == 2 and left.shape[1] < left.shape[0]:
        return reduce(
            np.add, [OPERATIONS[np.multiply](left[:, k], right[k]) for k in range(len(right))]
        )
    if left.ndim == 1 and right.ndim == 2:
        return _matmul(right.T, left)
    if max(left.ndim, right.ndim) > 2:
        raise TraceError(
            "stacks of matrices cannot be traced: multiply them one at a time, or write np.sum(a "
            "* b, axis)"
        )
    return wrap(entries([_matmul(row, right) for row in left]))


def _dot(a: Any, b: Any) -> Any:
    return a * b if 0 in (entries(a).ndim, entries(b).ndim) else _matmul(a, b)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, hold in [
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ]:
        a = a if bound is None else OPERATIONS[hold](a, bound)
    return a


def _where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        raise TraceError(
            "np.where of a traced condition needs both choices: np.where(condition, a, b)"
        )
    if graph_of([entries(condition)]):
        return elementwise("where({}, {}, {})", condition, *choices)
    return wrap(np.where(entries(condition).astype(bool), *map(entries, choices)))


def _along(a: Any, axis: int, change: Callable[[Any], Any]) -> Any:
    return wrap(np.moveaxis(entries(change(wrap(np.moveaxis(entries(a), axis, 0)))), 0, axis))


def _cross(a: Any, b: Any) -> Any:
    a, b = wrap(entries(a)), wrap(entries(b))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def _solve(a: Any, b: Any) -> Any:
    """A traced matrix is not pivoted, which suits a mass matrix."""
    if not graph_of([entries(a)]):
        return _matmul(np.linalg.inv(entries(a).astype(float)), b)
    size, right = len(a), entries(b)
    rows = list(wrap(np.column_stack([entries(a), right])))
    for k in range(size):
        pivot = rows[k] / rows[k][k]
        rows = [pivot if index == k else row - row[k] * pivot for index, row in enumerate(rows)]
    return wrap(entries(rows)[:, size:].reshape(right.shape))


for _names, _formula in _FORMULAS.items():
    for _function in (getattr(np, name) for name in _names.split()):
        OPERATIONS[_function] = partial(_applying, _formula, _function)
for _name in _REARRANGING + _JOINING:
    OPERATIONS[getattr(np, _name)] = partial(
        _joining if _name in _JOINING else _rearranging, getattr(np, _name)
    )
OPERATIONS.update(
    {
        np.sum: _sum,
        np.min: _least,
        np.amin: _least,
        np.max: _most,
        np.amax: _most,
        np.prod: partial(_reducing, "prod", np.prod),
        np.mean: _mean,
        np.var: _variance,
        np.std: lambda a, *rest, **options: _variance(a, *rest, **options) ** 0.5,
        np.any: lambda a, *rest, **options: _most(_where(a, 1, 0), *rest, **options),
        np.all: lambda a, *rest, **options: _least(_where(a, 1, 0), *rest, **options),
        (np.add, "reduce"): lambda a, axis=0: _sum(a, axis),
        (np.minimum, "reduce"): lambda a, axis=0: _least(a, axis),
        (np.maximum, "reduce"): lambda a, axis=0: _most(a, axis),
        np.linalg.norm: _norm,
        np.hypot: lambda a, b: _norm(np.stack(np.broadcast_arrays(entries(a), entries(b))), axis=0),
        np.matmul: _matmul,
        np.dot: _dot,
        np.inner: lambda a, b: _dot(a, entries(b).T),
        np.vdot: lambda a, b: _matmul(entries(a).ravel(), entries(b).ravel()),
        np.outer: lambda a, b: OPERATIONS[np.multiply](
            entries(a).reshape(-1, 1), entries(b).ravel()
        ),
        np.cross: _cross,
        np.trace: lambda a: _sum(np.diagonal(a)),
        np.linalg.solve: _solve,
        np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
        np.clip: _clip,
        np.where: _where,
        np.select: lambda conditions, choices, default=0: reduce(
            lambda rest, pair: _where(*pair, rest),
            reversed(list(zip(conditions, choices, strict=True))),
            default,
        ),
        np.diff: lambda a, n=1, axis=-1: reduce(
            lambda b, _: _along(b, axis, lambda c: c[1:] - c[:-1]), range(n), a
        ),
        np.cumsum: lambda a, axis=None: _along(
            a.ravel() if axis is None else a, axis or 0, lambda b: list(accumulate(b))
        ),
        np.polyval: lambda p, x: reduce(lambda total, coefficient: total * x + coefficient, p),
        np.zeros_like: lambda a, dtype=None: _held(np.zeros(a.shape)),
        np.ones_like: lambda a, dtype=None: _held(np.ones(a.shape)),
        np.full_like: lambda a, fill_value: _held(np.zeros(a.shape)) + fill_value,
    }
)
