"""NumPy's functions that work entry by entry."""

import itertools
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .formulas import elementwise, is_finite
from .graph import ConversionError, TraceError
from .values import (
    OPERATIONS,
    entries,
    holds_traced,
    kind_of,
    kind_of_dtype,
    lifted,
    plain,
    relabelled,
    stands_for,
    wrap,
)

# The bits of an integer that `&`, `|` and `^` see, which are those that single precision holds.
_BITS = 24


def _rint(a: Any) -> Any:
    """A half goes to the even neighbour."""
    up = np.floor(a + 0.5)
    return up - (up - a >= 0.5) * (up % 2)


def _whole_quotient(a: Any, b: Any) -> Any:
    """The half keeps an exact quotient from being rounded to just under itself."""
    a, b = cast(a, float), cast(b, float)
    return where(b != 0, np.floor((a + np.sign(b) / 2) / where(b != 0, b, 1)), 0)


def _whole_remainder(a: Any, b: Any) -> Any:
    return where(b != 0, a - b * _whole_quotient(a, b), 0)


def _common_bits(a: Any, b: Any) -> Any:
    powers = 2.0 ** np.arange(_BITS)
    both = (np.floor(a[..., None] / powers) % 2) * (np.floor(b[..., None] / powers) % 2)
    # In two's complement the last bit counts against the others.
    return np.sum(both * np.append(powers[:-1], -powers[-1]), axis=-1)


def _ignoring_nan(choose: np.ufunc, a: Any, b: Any) -> Any:
    return where(np.isnan(a), b, where(np.isnan(b), a, choose(a, b)))


def _unless_finite(formula: str, otherwise: bool, a: Any) -> Any:
    return np.full(a.shape, otherwise) if is_finite(a) else elementwise(formula, a)


_Rule = str | Callable[..., Any]
_AND, _OR = "where({}, where({}, 1, 0), 0)", "where({}, 1, where({}, 1, 0))"
_NOT, _XOR = "where({}, 0, 1)", "abs(where({}, 1, 0) - where({}, 1, 0))"

_RULES: dict[str, _Rule] = {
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
    "hypot": lambda a, b: np.linalg.norm(np.stack(np.broadcast_arrays(a, b)), axis=0),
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
    # The usual log(a + sqrt(a² + 1)) loses its digits far below 0.
    "arcsinh": "log((1 + sqrt({0}^2 + 1) + {0}) / (1 + sqrt({0}^2 + 1) - {0}))",
    "arccosh": "log({0} + sqrt({0}^2 - 1))",
    "arctanh": "log((1 + {0}) / (1 - {0})) / 2",
    "deg2rad radians": "{} * pi / 180",
    "rad2deg degrees": "{} * 180 / pi",
    "minimum": "min({}, {})",
    "maximum": "max({}, {})",
    "fmin": partial(_ignoring_nan, np.minimum),
    "fmax": partial(_ignoring_nan, np.maximum),
    "copysign": "abs({}) * (1 - 2 * ({} < 0))",
    "signbit": "{} < 0",
    "floor": "floor({})",
    "ceil": "-floor(-{})",
    "rint": _rint,
    "trunc": "sign({0}) * floor(abs({0}))",
    "floor_divide": "floor({} / {})",
    "remainder": "{0} - {1} * floor({0} / {1})",
    "fmod": "{0} - {1} * sign({0} / {1}) * floor(abs({0} / {1}))",
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "greater": "{} > {}",
    "greater_equal": "{} >= {}",
    "equal": "({0} <= {1}) * ({0} >= {1})",
    "not_equal": "1 - ({0} <= {1}) * ({0} >= {1})",
    "heaviside": "({0} > 0) + {1} * ({0} <= 0) * ({0} >= 0)",
    "isnan": partial(_unless_finite, "1 - (abs({}) >= 0)", False),
    "isinf": partial(_unless_finite, "abs({}) >= 1 / 0", False),
    "isfinite": partial(_unless_finite, "abs({}) < 1 / 0", True),
    "logical_and bitwise_and": _AND,
    "logical_or bitwise_or": _OR,
    "logical_not invert": _NOT,
    "logical_xor bitwise_xor": _XOR,
}
# Those that mean something else where their result is not a float.
_RULES_BY_KIND: dict[tuple[np.ufunc, type], _Rule] = {
    (np.add, bool): _OR,
    (np.floor_divide, int): _whole_quotient,
    (np.remainder, int): _whole_remainder,
    (np.fmod, int): lambda a, b: np.sign(a * 1) * _whole_remainder(abs(a), abs(b)),
    (np.reciprocal, int): lambda a: a * (abs(a) == 1),
    (np.invert, int): "-1 - {}",
    (np.bitwise_and, int): _common_bits,
    (np.bitwise_or, int): lambda a, b: a + b - _common_bits(a, b),
    (np.bitwise_xor, int): lambda a, b: a + b - 2 * _common_bits(a, b),
}


def _applying(ufunc: np.ufunc, usual: _Rule, *arguments: Any) -> Any:
    operands = [lifted(each) for each in arguments]
    # NumPy says which kind comes out, and refuses what it would refuse of real arrays.
    with np.errstate(all="ignore"):
        kind = kind_of(ufunc(*(np.ones(1, kind_of(each)) for each in operands)))
    rule = _RULES_BY_KIND.get((ufunc, kind), usual)
    if isinstance(rule, str):
        return elementwise(rule, *operands, kind=kind)
    return wrap(relabelled(entries(rule(*operands)), kind))


for _names, _rule in _RULES.items():
    for _ufunc in (getattr(np, name) for name in _names.split()):
        OPERATIONS[_ufunc] = partial(_applying, _ufunc, _rule)


@stands_for("astype")
def cast(value: Any, dtype: Any) -> Any:
    """`value` as the kind of `dtype`. It is no copy if it has that kind."""
    value, known = lifted(value), kind_of(value)
    kind = known if np.dtype(dtype) == object else kind_of_dtype(dtype)
    if kind is known:
        return value
    if kind is bool:
        return value != 0
    whole = np.trunc(value) if (known, kind) == (float, int) else value
    items = entries(whole)
    return wrap(relabelled(items, kind) if items.dtype == object else items.astype(kind))


def common_kind(*values: Any) -> type:
    return kind_of_dtype(np.result_type(*map(kind_of, values)))


@stands_for("assign")
def _assign(target: Any, place: Any, value: Any) -> None:
    items = entries(target)
    if items.dtype != object and holds_traced([place, value]):
        raise ConversionError(
            "a traced value cannot be put in an array that was made outside the function: write "
            "`a = a + b`, not `a += b`, or make the array inside"
        )
    if holds_traced(place):
        if isinstance(place, tuple) or kind_of(place) is not bool or np.ndim(value):
            raise TraceError("a traced value cannot be an index: write np.where(condition, a, b)")
        mask = entries(place).reshape(np.shape(place) + (1,) * (items.ndim - np.ndim(place)))
        place, value = ..., where(wrap(mask), cast(value, kind_of(target)), target)
    items[plain(place)] = entries(cast(value, kind_of(target))).astype(object)[()]


@stands_for("outer")
def _outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    return ufunc(lifted(a)[(..., *[None] * entries(b).ndim)], lifted(b))


@stands_for("at")
def _at(ufunc: np.ufunc, target: Any, place: Any, *operands: Any) -> None:
    """Unlike `a[place] += b`, it acts once for each time that an index is repeated."""
    if holds_traced(place):
        raise TraceError("a traced value cannot be an index: write np.where(condition, a, b)")
    chosen = np.arange(target.size).reshape(target.shape)[plain(place)]
    spread = [np.broadcast_to(entries(each), chosen.shape).flat for each in operands]
    for number, *given in zip(np.ravel(chosen), *spread, strict=True):
        index = np.unravel_index(number, target.shape)
        _assign(target, index, ufunc(target[index], *given))


@stands_for("accumulate")
def _accumulate(ufunc: np.ufunc, a: Any, axis: int = 0) -> Any:
    a = cast(a, kind_of(ufunc.accumulate(np.ones(1, kind_of(a)))))
    return np.stack(list(itertools.accumulate(np.moveaxis(a, axis, 0), ufunc)), axis)


@stands_for(np.where)
def where(condition: Any, *choices: Any) -> Any:
    if len(choices) != 2:
        raise TraceError(
            "np.where of a traced condition needs both choices: np.where(condition, a, b)"
        )
    kind = common_kind(*choices)
    if holds_traced(condition):
        return elementwise("where({}, {}, {})", condition, *choices, kind=kind)
    return wrap(np.where(plain(condition), *(entries(cast(each, kind)) for each in choices)))


@stands_for(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, pair: where(*pair, rest), pairs, default)


@stands_for(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a = lifted(a).copy()
    for hold, bounds in [(np.maximum, (a_min, min)), (np.minimum, (a_max, max))]:
        a = reduce(hold, [lifted(bound) for bound in bounds if bound is not None], a)
    return a


@stands_for(np.round, np.around)
def _round(a: Any, decimals: int = 0) -> Any:
    a, scale = lifted(a), 10.0 ** abs(decimals)
    if decimals < 0:
        return cast(np.rint(a / scale) * scale, kind_of(a))
    if kind_of(a) is int:
        return a.copy()
    return np.rint(a * scale) / scale if decimals else np.rint(a)


@stands_for(np.interp)
def interpolate(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    """A sum of ramps, which has no jump unless the table has."""
    x, xp, fp = (cast(each, float) for each in (x, xp, fp))
    if xp.ndim != 1 or xp.shape != fp.shape or not xp.size:
        raise ValueError("np.interp needs `xp` and `fp` to be vectors of one length")
    if period is not None:
        x, xp, left, right = x % abs(period), xp % abs(period), None, None
        order = np.argsort(xp)
        xp = np.concatenate([xp[order[-1:]] - abs(period), xp[order], xp[order[:1]] + abs(period)])
        fp = fp[np.concatenate([order[-1:], order, order[:1]])]
    widths, past = np.diff(xp), x[..., None] - xp[:-1]
    if not holds_traced(widths) and (widths < 0).any():
        raise TraceError("np.interp needs `xp` to increase")
    shares = where(widths > 0, np.clip(past / where(widths > 0, widths, 1), 0, 1), past >= 0)
    value = fp[0] + np.sum(shares * np.diff(fp), axis=-1)
    value = value if left is None else where(x < xp[0], left, value)
    return value if right is None else where(x > xp[-1], right, value)


OPERATIONS[np.divmod] = lambda a, b: (lifted(a) // lifted(b), lifted(a) % lifted(b))
OPERATIONS[np.fix] = lambda x: np.trunc(lifted(x))
OPERATIONS[np.real] = lambda val: lifted(val)
OPERATIONS[np.polyval] = lambda p, x: reduce(
    lambda total, coefficient: total * lifted(x) + coefficient,
    lifted(p)[1:],
    np.broadcast_to(lifted(p)[0], entries(x).shape),
)
