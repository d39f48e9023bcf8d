"""Calls a function with traced values, in whichever way it was written for."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import numpy as np

from .graph import ConversionError, TraceError
from .interception import intercepting
from .values import Value, entries


class Attempt(NamedTuple):
    """What a function gave, and how to call it on real numbers in the same way."""

    result: np.ndarray
    function: Callable[..., Any]
    precision: Callable[[], AbstractContextManager[Any]]


def attempt(
    function: Callable[..., Any], original: Callable[..., Any], symbols: Callable[[], list[Any]]
) -> Attempt:
    """Calls `function`, which calls `original`. A failure is that of the way that suits it."""

    def in_numpy(context: AbstractContextManager[Any]) -> Attempt:
        with _doubles(), context:
            return Attempt(entries(function(*symbols())), function, _doubles)

    try:
        return in_numpy(intercepting(original, holding=False))
    except Exception as error:
        failure = error
    if isinstance(cause_of(failure), ConversionError) and not _calls_for_jax(failure):
        try:
            # It may be filling an array, such as np.zeros(3), that it made.
            return in_numpy(intercepting(original, holding=True))
        except Exception as error:
            failure = error
    is_for_jax = _calls_for_jax(failure)
    if not is_for_jax:
        try:
            # NumPy does more with its own arrays of objects than we do with ours.
            return in_numpy(nullcontext())
        except Exception:
            pass
    # JAX would clamp an index that is out of range, which to NumPy's user is a mistake.
    if "jax" in sys.modules and not isinstance(failure, IndexError):
        try:
            found = _in_jax(function, symbols)
            # JAX's arrays may answer NumPy's calls in another way, so NumPy stays the judge.
            return found if is_for_jax else found._replace(function=_first_of(function, found))
        except Exception as error:
            failure = error if is_for_jax else failure
    raise failure


def _in_jax(function: Callable[..., Any], symbols: Callable[[], list[Any]]) -> Attempt:
    from . import jaxpr

    def in_precision(doubles: bool) -> Attempt:
        with jaxpr.precision(doubles):
            result = entries(jaxpr.call(function, symbols()))
        return Attempt(result, jaxpr.compiled(function), lambda: jaxpr.precision(doubles))

    try:
        return in_precision(doubles=True)
    except TraceError:
        raise
    except Exception:
        # Its own float32 arrays may not mix with doubles, as in the branches of lax.cond.
        pass
    return in_precision(doubles=False)


def _first_of(function: Callable[..., Any], found: Attempt) -> Callable[..., Any]:
    """`function` on NumPy's arrays, unless it turns out to need JAX's after all."""

    def called(*arguments: Any) -> Any:
        try:
            return function(*(each.copy() for each in arguments))
        except AttributeError:
            return found.function(*arguments)

    return called


def _doubles() -> AbstractContextManager[Any]:
    if "jax" not in sys.modules:
        return nullcontext()
    from . import jaxpr

    return jaxpr.precision(doubles=True)


def cause_of(failure: BaseException) -> BaseException:
    """Our own error, if NumPy has wrapped it in one that says less, or has dropped it."""
    if isinstance(failure, IndexError) and "are valid indices" in str(failure):
        return TraceError(
            "an index of an array must be a whole number that is not traced: write np.where, "
            "np.choose or np.interp, or look it up in an hj.Data"
        )
    return failure.__cause__ if isinstance(failure.__cause__, TraceError) else failure


def _calls_for_jax(failure: BaseException) -> bool:
    """Whether a traced value got as far as JAX, or was taken for one of its arrays."""
    if isinstance(failure, AttributeError) and isinstance(failure.obj, Value | np.ndarray):
        return "jax" in sys.modules and failure.name == "at"
    if isinstance(failure, TypeError) and "jax" in sys.modules and Value.__module__ in str(failure):
        # JAX may hide its own frames, but it names the class that it cannot take.
        return True
    return any(name.partition(".")[0] == "jax" for name in _modules_passed(failure))


def _modules_passed(failure: BaseException) -> Iterator[str]:
    trace = failure.__traceback__
    while trace:
        yield trace.tb_frame.f_globals.get("__name__", "")
        trace = trace.tb_next
