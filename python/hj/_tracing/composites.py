"""NumPy's functions that are a few of its others put together."""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from .graph import TraceError
from .ufuncs import cast, where
from .values import OPERATIONS, kind_of, lifted, plain, stands_for


@stands_for(np.pad)
def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric") or np.ndim(constant_values):
        raise TraceError("np.pad can be traced where it copies entries, or adds one constant")
    array = lifted(array)
    numbers = np.arange(1, array.size + 1).reshape(array.shape)
    places = np.pad(numbers, plain(pad_width), mode)  # type: ignore[call-overload]
    return np.append(cast(constant_values, kind_of(array)), array)[places]


@stands_for(np.fill_diagonal)
def _fill_diagonal(a: Any, val: Any) -> None:
    places, values = np.arange(min(a.shape)), lifted(val).ravel()
    OPERATIONS["assign"](a, (places,) * a.ndim, values[places % values.size])


@stands_for(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, stop = lifted(start), lifted(stop)
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), stop - start)


@stands_for(np.piecewise)
def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    x = lifted(x)
    conditions = condlist if isinstance(condlist, list | tuple) else [condlist]
    pieces = [each(x) if callable(each) else each for each in funclist]
    value = pieces.pop() if len(pieces) > len(conditions) else 0
    for condition, piece in zip(conditions, pieces, strict=True):
        value = where(condition, piece, value)
    return cast(value, kind_of(x))


@stands_for(np.searchsorted)
def _search(a: Any, v: Any, side: str = "left") -> Any:
    a, v = lifted(a), lifted(v)[..., None]
    return np.sum(a < v if side == "left" else a <= v, axis=-1)


@stands_for(np.choose)
def _choose(a: Any, choices: Any) -> Any:
    cases = enumerate(choices)
    return reduce(lambda rest, case: where(lifted(a) >= case[0], case[1], rest), cases, choices[0])


@stands_for(np.isclose)
def _is_close(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    return abs(cast(a, float) - cast(b, float)) <= atol + rtol * abs(cast(b, float))


@stands_for(np.nan_to_num)
def _without_nan(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    x, largest = lifted(x), np.finfo(float).max
    ends = (largest if posinf is None else posinf, -largest if neginf is None else neginf)
    return where(np.isnan(x), nan, where(np.isinf(x), where(x > 0, *ends), x))


@stands_for(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(lifted(a), axis)
    a, weights = lifted(a), lifted(weights)
    if weights.shape != a.shape:
        return np.tensordot(a, weights, (axis, 0)) / weights.sum()
    return np.sum(a * weights, axis) / np.sum(weights, axis)


@stands_for(np.apply_along_axis)
def _along(func1d: Callable[..., Any], axis: int, arr: Any, *rest: Any, **options: Any) -> Any:
    lanes, axis = np.moveaxis(lifted(arr), axis, -1), axis % lifted(arr).ndim
    found = lifted([func1d(lane, *rest, **options) for lane in lanes.reshape(-1, lanes.shape[-1])])
    found = found.reshape(lanes.shape[:-1] + found.shape[1:])
    own = np.arange(lanes.ndim - 1, found.ndim)
    return np.moveaxis(found, own, own - lanes.ndim + 1 + axis)


@stands_for(np.sinc)
def _sinc(x: Any) -> Any:
    angle = np.pi * cast(x, float)
    return where(angle == 0, 1, np.sin(angle) / angle)


@cache
def _erf_factors() -> list[float]:
    """At this degree the first is positive, so the fit rises for ever."""
    x = np.linspace(1e-3, 4.5, 400)
    rest = np.array([math.erfc(each) for each in x])
    # An error in the argument of tanh counts by the slope there.
    weights = x * rest * (2 - rest)
    fit = np.polynomial.Polynomial.fit(x**2, np.log(2 / rest - 1) / 2 / x, 9, w=weights)
    return fit.convert().coef[::-1].tolist()


def erf(x: Any) -> Any:
    """Formulas have no error function. This is within 1e-8 of it, and has no kink."""
    x = cast(x, float)
    return np.tanh(x * np.polyval(_erf_factors(), x * x))


OPERATIONS[np.ptp] = lambda a, axis=None: np.max(lifted(a), axis) - np.min(lifted(a), axis)
OPERATIONS[np.linalg.multi_dot] = lambda arrays: reduce(np.matmul, map(lifted, arrays))
if hasattr(np, "vecdot"):  # since NumPy 2
    OPERATIONS[np.vecdot] = OPERATIONS[np.linalg.vecdot] = lambda a, b: np.sum(
        lifted(a) * lifted(b), axis=-1
    )
    OPERATIONS[np.linalg.cross] = lambda a, b: np.cross(lifted(a), lifted(b))
    OPERATIONS[np.linalg.vector_norm] = lambda x, *, axis=None, keepdims=False, ord=2: (
        np.linalg.norm(lifted(x).ravel() if axis is None else lifted(x), ord, axis, keepdims)
    )
