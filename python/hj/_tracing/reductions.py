"""NumPy's functions that work along an axis."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .formulas import define, vector
from .graph import TraceError
from .ufuncs import cast, where
from .values import OPERATIONS, entries, graph_of, kind_of, lifted, stands_for, wrap


def _reducing(
    name: str,
    function: Callable[..., Any],
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
) -> Any:
    if initial is not None:
        found = _reducing(name, function, a, axis, dtype, keepdims=keepdims)
        both = np.stack(np.broadcast_arrays(found, cast(initial, kind_of(found))))
        return _reducing(name, function, both, 0)
    items = entries(a if dtype is None else cast(a, dtype))
    kind = kind_of(function(np.ones(1, kind_of(items))))
    axes = list(range(items.ndim)) if axis is None else np.ravel(axis).tolist()
    kept = items.ndim - len(axes)
    lanes = np.moveaxis(items, axes, range(kept, items.ndim))
    result = np.empty(lanes.shape[:kept], dtype=object)
    for index in np.ndindex(result.shape):
        lane = lanes[(*index, ...)]
        if graph := graph_of([lane]):
            result[index] = define(graph, f"{name}({vector(lane)})", (), kind)
        else:
            result[index] = kind(function(lane.astype(float)))
    value = wrap(np.expand_dims(result, axes) if keepdims else result)
    return value if dtype is None else cast(value, dtype)


_sum = stands_for(np.sum)(partial(_reducing, "sum", np.sum))
_prod = stands_for(np.prod)(partial(_reducing, "prod", np.prod))
_least = stands_for(np.min, np.amin)(partial(_reducing, "min", np.min))
_most = stands_for(np.max, np.amax)(partial(_reducing, "max", np.max))


@stands_for(np.any)
def _any(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _most(cast(a, bool), axis, keepdims=keepdims)


@stands_for(np.all)
def _all(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _least(cast(a, bool), axis, keepdims=keepdims)


@stands_for(np.count_nonzero)
def _count(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(cast(a, bool), axis, keepdims=keepdims)


@stands_for(np.mean)
def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (entries(a).size / total.size)


@stands_for(np.var)
def _variance(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    total = _sum((lifted(a) - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (entries(a).size / total.size - ddof)


@stands_for(np.std)
def _deviation(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return _variance(a, axis, ddof=ddof, keepdims=keepdims) ** 0.5


@stands_for(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = cast(x, float)
    if ord not in (None, "fro") and (np.size(axis) > 1 or (axis is None and x.ndim > 1)):
        raise TraceError(
            f"the matrix norm of order {ord} cannot be traced: use the Frobenius norm, or give an "
            "`axis`"
        )
    if ord in (None, 2, "fro"):
        return _reducing("norm", np.linalg.norm, x, axis, keepdims=keepdims)
    if ord == 0:
        return cast(_count(x, axis, keepdims=keepdims), float)
    if ord in (1, math.inf, -math.inf):
        return {1: _sum, math.inf: _most, -math.inf: _least}[ord](abs(x), axis, keepdims=keepdims)
    return _sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _lanes(a: Any, axis: int | None) -> tuple[Any, int]:
    """With no axis, some functions work along all the entries."""
    return (lifted(a).ravel(), 0) if axis is None else (lifted(a), axis)


def _first_at(extreme: Callable[..., Any], a: Any, axis: int | None = None) -> Any:
    a, axis = _lanes(a, axis)
    a, count = np.moveaxis(a, axis, -1), a.shape[axis]
    return _least(where(a == extreme(a, -1, keepdims=True), np.arange(count), count - 1), -1)


@stands_for(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    a = np.moveaxis(lifted(a), axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if kind_of(a) is bool else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


OPERATIONS[np.argmin] = partial(_first_at, _least)
OPERATIONS[np.argmax] = partial(_first_at, _most)
OPERATIONS[np.cumsum] = lambda a, axis=None: np.add.accumulate(*_lanes(a, axis))
OPERATIONS[np.cumprod] = lambda a, axis=None: np.multiply.accumulate(*_lanes(a, axis))
_REDUCTIONS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: _sum,
    np.multiply: _prod,
    np.minimum: _least,
    np.maximum: _most,
    np.logical_and: _all,
    np.logical_or: _any,
}
for _ufunc, _reduction in _REDUCTIONS.items():
    OPERATIONS[_ufunc, "reduce"] = partial(_reduction, axis=0)
