"""NumPy's functions that make arrays, or only move their entries about."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .graph import TraceError
from .ufuncs import cast
from .values import (
    OPERATIONS,
    VIEWING,
    entries,
    holds_traced,
    kind_of,
    lifted,
    plain,
    stands_for,
    wrap,
)

_REARRANGING = """reshape ravel transpose squeeze expand_dims roll flip fliplr flipud rot90 tile
    repeat broadcast_to diag diagflat diagonal take moveaxis swapaxes triu tril copy delete split
    array_split hsplit vsplit""".split()
_JOINING = [np.stack, np.concatenate, np.hstack, np.vstack, np.dstack, np.column_stack, np.block]
# Each with the number of its leading arguments that are moved, unless all are. The others say how.
_MOVING: dict[Any, int | None] = {
    **dict.fromkeys([getattr(np, name) for name in _REARRANGING] + _JOINING, 1),
    np.append: 2,
    **dict.fromkeys([np.atleast_1d, np.atleast_2d, np.broadcast_arrays]),
}


def _moving(function: Callable[..., Any], count: int | None, *arguments: Any, **how: Any) -> Any:
    moved = arguments[:count]
    rest = arguments[len(moved) :]
    if holds_traced([rest, how]):
        raise TraceError(f"`{function.__name__}` cannot take a traced index, count or shape")
    dtype = how.pop("dtype", None)

    def applied(change: Callable[[Any], np.ndarray]) -> Any:
        def given(value: Any) -> Any:
            is_parts = function in _JOINING and isinstance(value, list | tuple)
            return [given(part) for part in value] if is_parts else change(value)

        return function(*map(given, moved), *plain(rest), **plain(how))

    # A trial on real arrays tells the kind, which joining and padding would leave mixed.
    trial = applied(lambda value: np.ones(entries(value).shape, kind_of(value)))
    result = applied(lambda value: entries(value).astype(object, copy=False))
    if isinstance(result, list | tuple):
        return type(result)(map(cast, result, [each.dtype for each in trial]))
    return cast(result, trial.dtype if dtype is None else dtype)


for _function, _count in _MOVING.items():
    OPERATIONS[_function] = partial(_moving, _function, _count)
for _function in (np.shape, np.ndim, np.size):
    OPERATIONS[_function] = partial(lambda ask, a, *axis: ask(entries(a), *axis), _function)


@stands_for(np.insert)
def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    added = entries(cast(values, kind_of(arr))).astype(object)
    return wrap(np.insert(entries(arr).astype(object), plain(obj), added, axis))


@stands_for(np.array)
def _array(object: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> Any:
    array = lifted(object) if dtype is None else cast(object, dtype)
    array = array[(None,) * (ndmin - array.ndim)] if ndmin > array.ndim else array
    return array.copy() if copy else array


@stands_for(np.asarray, np.asanyarray, np.ascontiguousarray)
def _asarray(a: Any, dtype: Any = None) -> Any:
    return _array(a, dtype, copy=False)


@stands_for(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    value = entries(_asarray(fill_value, dtype)).astype(object)
    return wrap(np.broadcast_to(value, shape).copy())


@stands_for(np.full_like)
def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _full(entries(a).shape, fill_value, kind_of(a) if dtype is None else dtype)


OPERATIONS[np.zeros_like] = OPERATIONS[np.empty_like] = lambda a, dtype=None: _full_like(
    a, 0, dtype
)
OPERATIONS[np.ones_like] = lambda a, dtype=None: _full_like(a, 1, dtype)
VIEWING.update([*_MOVING, np.asarray, np.asanyarray])
