"""What a traced function is given in place of numbers.

An `Array` is a NumPy array of `Number`s and constants, so NumPy itself does all indexing and
reshaping. Arithmetic gathers whole arrays into vectors, so that one operation stays one formula.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .graph import Graph, TraceError

#: What stands for each NumPy function. `operations` fills it.
OPERATIONS: dict[Any, Callable[..., Any]] = {}

_METHODS = """sum prod mean var std min max any all cumsum dot clip trace ravel transpose squeeze
    swapaxes take repeat diagonal sin cos tan arcsin arccos arctan arctan2 sinh cosh tanh exp expm1
    log log1p log2 log10 sqrt hypot conjugate""".split()
_STACK = (
    "to make an array of traced values write np.stack([...]) or np.concatenate, not np.array or "
    "np.zeros"
)


class Vector(NamedTuple):
    graph: Graph
    name: str
    size: int


class Value(NDArrayOperatorsMixin):
    dtype = np.dtype(float)
    __hash__ = None  # type: ignore[assignment]

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        if method == "outer":
            first, second = (entries(each) for each in inputs)
            method, inputs = (
                "__call__",
                (wrap(first.reshape(first.shape + (1,) * second.ndim)), wrap(second)),
            )
        result = _call(ufunc if method == "__call__" else (ufunc, method), inputs, options)
        if out is None or isinstance(out[0], Number):
            return result
        if not isinstance(out[0], Array) and out[0].dtype != object:
            raise TraceError(
                "a traced value cannot be added into a plain array: write `a = a + b`, not `a += b`"
            )
        entries(out[0])[...] = entries(result)
        return out[0]

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return _call(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name in ("shape", "ndim", "size"):
            return getattr(entries(self), name)
        raise AttributeError(f"a traced value has no `{name}`")

    @property
    def T(self) -> Any:
        return wrap(entries(self).T)

    def reshape(self, *shape: Any) -> Any:
        return wrap(entries(self).reshape(*shape))

    def flatten(self) -> Any:
        return wrap(entries(self).flatten())

    def copy(self) -> Any:
        return wrap(entries(self).copy())

    def item(self) -> Any:
        return entries(self).item()

    def astype(self, kind: Any, **_: Any) -> Any:
        return self if np.dtype(kind).kind == "f" else self != 0 if kind is bool else np.trunc(self)

    def __bool__(self) -> NoReturn:
        raise TraceError(
            "`if`, `and`, `or`, `not` and the built-in min and max cannot branch on a traced "
            "value: write np.where(condition, a, b), `&`, `|`, `~`, np.minimum or np.maximum; and"
            f" {_STACK}"
        )

    def __float__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot become a float, as float() and the math module need: call "
            f"NumPy's function, such as np.sin; and {_STACK}"
        )

    def __index__(self) -> NoReturn:
        raise TraceError(
            "a traced value cannot be an index or an int: write np.where, or look it up in an "
            "hj.Data"
        )


class Number(Value):
    """One entry of a vector."""

    def __init__(self, vector: Vector, index: int) -> None:
        self.vector, self.index = vector, index


class Array(Value):
    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if dtype is not None and np.dtype(dtype) != object:
            raise TraceError(
                "a traced value cannot become a plain array: leave out np.asarray(..., dtype=float)"
            )
        return self.items.copy() if copy else self.items

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, where: Any) -> Any:
        return wrap(self.items[_plain(where)])

    def __setitem__(self, where: Any, value: Any) -> None:
        self.items[_plain(where)] = entries(value)[()]


def _plain(where: Any) -> Any:
    if any(isinstance(part, Value) for part in (where if isinstance(where, tuple) else [where])):
        raise TraceError(
            "a traced value cannot be an index or a mask: write np.where(condition, a, b)"
        )
    return where


def _call(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    if function not in OPERATIONS:
        name = (
            f"{function[0].__name__}.{function[1]}"
            if isinstance(function, tuple)
            else function.__name__
        )
        raise TraceError(
            f"`{name}` cannot be traced: write it with arithmetic, np.where, np.minimum, "
            "np.maximum, np.sum and the elementary functions, or tabulate it as an hj.Data"
        )
    return OPERATIONS[function](*arguments, **options)


def entries(value: Any) -> np.ndarray:
    """Any value as an array: of objects, if some of it is traced."""
    if isinstance(value, Array):
        return value.items
    if isinstance(value, Number):
        items = np.empty((), dtype=object)
        items[()] = value
        return items
    if isinstance(value, list | tuple) and value:
        return np.stack([entries(part) for part in value])
    return np.asarray(value)


def wrap(items: Any) -> Any:
    if not isinstance(items, np.ndarray) or items.dtype != object:
        return items
    return Array(items) if items.ndim else items.item()


def graph_of(arrays: Iterable[np.ndarray]) -> Graph | None:
    traced = (
        entry
        for array in arrays
        if array.dtype == object
        for entry in array.flat
        if isinstance(entry, Number)
    )
    return next((entry.vector.graph for entry in traced), None)


def define(graph: Graph, formula: str, shape: tuple[int, ...]) -> Any:
    """The value of `formula`, a vector with the entries of an array of `shape`."""
    whole, items = (
        Vector(graph, graph.define(formula), math.prod(shape)),
        np.empty(math.prod(shape), dtype=object),
    )
    for index in range(whole.size):
        items[index] = Number(whole, index)
    return wrap(items.reshape(shape))


def constant(number: Any) -> str:
    number = float(number)
    if not math.isfinite(number):
        return "(0 / 0)" if math.isnan(number) else f"({math.copysign(1, number)} / 0)"
    return repr(number) if number >= 0 else f"({number!r})"


def vector(items: np.ndarray, spread: bool = False) -> str:
    """A formula for all the entries. With `spread`, one number may stand for many equal ones."""

    def run(numbered: tuple[int, Any]) -> Any:
        place, entry = numbered
        return (entry.vector, entry.index - place) if isinstance(entry, Number) else None

    flat, parts = list(items.flat), []
    if spread and len({run((0, entry)) or float(entry) for entry in flat}) == 1:
        flat = flat[:1]
    for key, group in groupby(enumerate(flat), run):
        members = [entry for _, entry in group]
        if key is None:
            listed = ", ".join(map(constant, members))
            parts.append(listed if len(members) == 1 else f"[{listed}]")
        elif len(members) == key[0].size:
            parts.append(key[0].name)
        else:
            first, last = members[0].index + 1, members[-1].index + 1
            parts.append(
                f"{key[0].name}[{first}]"
                if first == last
                else f"slice({key[0].name}, {first}, {last})"
            )
    return parts[0] if len(parts) == 1 else f"concat({', '.join(parts)})"


def elementwise(template: str, *arguments: Any) -> Any:
    """Fills `template` with the arguments, which broadcast together and hold a traced entry."""
    arrays = np.broadcast_arrays(*map(entries, arguments))
    graph, shape = graph_of(arrays), arrays[0].shape
    assert graph
    texts = [vector(array, spread=True) for array in arrays]
    if any(
        text != vector(array.reshape(-1)[:1]) for text, array in zip(texts, arrays, strict=True)
    ):
        return define(graph, template.format(*texts), shape)
    return wrap(np.broadcast_to(entries(define(graph, template.format(*texts), ())), shape).copy())
