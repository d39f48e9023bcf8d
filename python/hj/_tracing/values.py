"""What a traced function is given in place of numbers.

An `Array` is a NumPy array of `Number`s and constants, so NumPy itself does all indexing and
reshaping, and views share their entries. In a formula all is real, but here each entry has a kind,
`bool`, `int` or `float`, on which an operation's meaning may depend. An array's entries share one.
"""

import inspect
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .graph import ConversionError, Graph, TraceError

#: What stands for each NumPy function, each `(ufunc, method)`, and "astype" and "assign".
OPERATIONS: dict[Any, Callable[..., Any]] = {}
#: The functions whose result may be a view, and so are ours to do even on constants.
VIEWING: set[Any] = set()

_KINDS: dict[str, type] = {"b": bool, "i": int, "u": int, "f": float}
_METHODS = """sum prod mean var std min max argmin argmax any all cumsum cumprod dot clip round
    trace ravel squeeze swapaxes take repeat diagonal sin cos tan arcsin arccos arctan arctan2 sinh
    cosh tanh exp expm1 log log1p log2 log10 sqrt hypot conjugate conj""".split()

_Function = TypeVar("_Function", bound=Callable[..., Any])
_signature = cache(inspect.signature)


def stands_for(*functions: Any) -> Callable[[_Function], _Function]:
    """Registers what is done when one of `functions` is given a traced value."""

    def register(operation: _Function) -> _Function:
        OPERATIONS.update(dict.fromkeys(functions, operation))
        return operation

    return register


class Vector(NamedTuple):
    graph: Graph
    name: str
    size: int


class Value(NDArrayOperatorsMixin):
    __hash__ = None  # type: ignore[assignment]

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any
    ) -> Any:
        if method in ("outer", "at", "accumulate"):
            return OPERATIONS[method](ufunc, *inputs, **options)
        result = call(ufunc if method == "__call__" else (ufunc, method), inputs, options)
        if out is None or isinstance(out[0], Number):
            return result
        if not np.can_cast(kind_of(result), kind_of(out[0]), "same_kind"):
            raise TraceError(
                f"`{ufunc.__name__}` gives {kind_of(result).__name__}s, which cannot be put in "
                f"place in an array of {kind_of(out[0]).__name__}s"
            )
        OPERATIONS["assign"](out[0], ..., result)
        return out[0]

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        return call(function, arguments, options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name in ("shape", "ndim", "size"):
            return getattr(entries(self), name)
        raise AttributeError(f"a traced value has no `{name}`", name=name, obj=self)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(kind_of(self))

    @property
    def T(self) -> Any:
        return self.transpose()

    @property
    def mT(self) -> Any:
        return self.swapaxes(-1, -2)

    @property
    def real(self) -> Any:
        return self

    @property
    def flat(self) -> Any:
        return self.flatten()

    def fill(self, value: Any) -> None:
        OPERATIONS["assign"](self, ..., value)

    def transpose(self, *axes: Any) -> Any:
        return wrap(entries(self).transpose(*axes))

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        return wrap(entries(self).reshape(*shape, order=order))

    def flatten(self, order: Any = "C") -> Any:
        return wrap(entries(self).flatten(order))

    def copy(self) -> Any:
        return wrap(entries(self).copy())

    __copy__ = copy

    def __deepcopy__(self, _: Any) -> Any:
        return self.copy()

    def item(self) -> Any:
        return entries(self).item()

    def tolist(self) -> Any:
        return entries(self).tolist()

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        cast = OPERATIONS["astype"](self, dtype)
        return cast.copy() if copy else cast

    def __getitem__(self, where: Any) -> Any:
        if holds_traced(where):
            raise TraceError(
                "a traced value cannot be an index or a mask: write np.where(condition, a, b)"
            )
        return wrap(entries(self)[plain(where)])

    def __round__(self, digits: int | None = None) -> Any:
        return np.rint(self).astype(int) if digits is None else self.round(digits)

    def __bool__(self) -> bool:
        if not holds_traced(self):
            return bool(plain(self))
        raise ConversionError(
            "`if`, `while`, `and`, `or`, `not` and the built-in min and max cannot branch on a "
            "traced value: write np.where(condition, a, b), `&`, `|`, `~`, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise ConversionError(
            "a traced value cannot become a float, as float(), the math module and an array that "
            "was made outside the function need: call NumPy's function, such as np.sin, and make "
            "the array inside"
        )

    def __index__(self) -> NoReturn:
        raise ConversionError(
            "a traced value cannot be an index or an int: write np.where or np.interp, or look it "
            "up in an hj.Data"
        )


class Number(Value):
    """One entry of a vector."""

    def __init__(self, vector: Vector, index: int, kind: type = float) -> None:
        self.vector, self.index, self.kind = vector, index, kind

    def __iter__(self) -> NoReturn:
        raise TypeError("one number cannot be unpacked or looped over")


# Models ask np.isscalar of their arguments.
numbers.Number.register(Number)


class Array(Value):
    def __init__(self, items: np.ndarray) -> None:
        self.items = items

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if not holds_traced(self):
            return np.asarray(plain(self), dtype)
        if dtype is not None and np.dtype(dtype) != object:
            raise ConversionError(
                "a traced value cannot become a plain array, as a compiled library or an array "
                "that was made outside the function needs: call NumPy, and make the array inside"
            )
        return self.items.copy() if copy else self.items

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __setitem__(self, where: Any, value: Any) -> None:
        OPERATIONS["assign"](self, where, value)


def call(function: Any, arguments: Any, options: Mapping[str, Any]) -> Any:
    """A NumPy function, or a `(ufunc, method)`, of arguments that may be traced."""
    owner, method = function if isinstance(function, tuple) else (function, "__call__")
    name = f"{owner.__name__}.{method}".removesuffix(".__call__")
    if function not in VIEWING and not holds_traced([arguments, options]):
        result = getattr(owner, method)(*plain(arguments), **plain(options))
        # With no result it has changed a copy.
        if result is not None:
            return held(result)
    if function not in OPERATIONS:
        raise TraceError(
            f"`{name}` cannot be traced: write it with arithmetic, np.where, np.minimum, "
            "np.maximum, np.sum and the elementary functions, or tabulate it as an hj.Data"
        )
    try:
        _signature(OPERATIONS[function]).bind(*arguments, **options)
    except TypeError as error:
        raise TraceError(f"`{name}` cannot be traced as it is called: {error}") from None
    return OPERATIONS[function](*arguments, **options)


def entries(value: Any) -> np.ndarray:
    """Any value as an array: of objects, if some of it is traced."""
    if isinstance(value, Array):
        return value.items
    if isinstance(value, Number):
        items = np.empty((), dtype=object)
        items[()] = value
        return items
    is_list = isinstance(value, list | tuple) and value
    items = np.stack([entries(part) for part in value]) if is_list else np.asarray(value)
    if items.dtype != object:
        return items
    kinds = {_kind_of_entry(entry) for entry in items.flat}
    return items if len(kinds) < 2 else relabelled(items, float if float in kinds else int)


def wrap(items: Any) -> Any:
    """The value that has these entries."""
    if isinstance(items, np.ndarray) and items.dtype == object:
        return Array(items) if items.ndim else wrap(items.item())
    # Python's own numbers have other rules: True + True is 2, and 1 / 0 raises.
    return np.asarray(items)[()] if isinstance(items, int | float) else items


def lifted(value: Any) -> Any:
    """A list or an array of objects as one value, and anything else as NumPy would take it."""
    return value if isinstance(value, Value) else wrap(entries(value))


def held(constants: Any) -> Any:
    """Constants, in an array that traced values can still be put in."""
    is_array = isinstance(constants, np.ndarray) and constants.dtype.kind in _KINDS
    return wrap(constants.astype(object)) if is_array else constants


def plain(value: Any) -> Any:
    """`value`, which holds nothing traced, with NumPy's own arrays in place of ours."""
    if isinstance(value, Array):
        return value.items.astype(kind_of(value))
    if isinstance(value, Mapping):
        return {key: plain(part) for key, part in value.items()}
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


def holds_traced(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return any(map(holds_traced, value.values() if isinstance(value, dict) else value))
    items = value.items if isinstance(value, Array) else value
    return isinstance(items, Number) or (isinstance(items, np.ndarray) and bool(graph_of([items])))


def graph_of(arrays: Iterable[np.ndarray]) -> Graph | None:
    traced = (
        entry
        for array in arrays
        if array.dtype == object
        for entry in array.flat
        if isinstance(entry, Number)
    )
    return next((entry.vector.graph for entry in traced), None)


def kind_of(value: Any) -> type:
    items = entries(value)
    if items.dtype != object:
        return kind_of_dtype(items.dtype)
    return _kind_of_entry(items.flat[0]) if items.size else float


def kind_of_dtype(dtype: Any) -> type:
    if (letter := np.dtype(dtype).kind) not in _KINDS:
        raise TraceError(f"only real numbers can be traced, not {np.dtype(dtype)}")
    return _KINDS[letter]


def _kind_of_entry(entry: Any) -> type:
    if isinstance(entry, Number):
        return entry.kind
    return float if (dtype := np.asarray(entry).dtype).kind == "O" else kind_of_dtype(dtype)


def relabelled(items: np.ndarray, kind: type) -> np.ndarray:
    """The same numbers as entries of `kind`, which must be able to hold them."""
    changed = (
        Number(entry.vector, entry.index, kind) if isinstance(entry, Number) else kind(entry)
        for entry in items.flat
    )
    return np.fromiter(changed, dtype=object, count=items.size).reshape(items.shape)
