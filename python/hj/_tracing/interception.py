"""Shows the tracer those calls of NumPy that NumPy would not hand over.

NumPy hands a call over if an argument is a traced value, but not if it is a list of them, as in
`np.array([a, b])` or `np.min([a, b])`. So while a function is traced, the `np.array` that it looks
up is a wrapper. Other threads and the numerical libraries see NumPy as it is, and a wrapper that is
kept for later only calls the original.
"""

import functools
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from . import scipy_calls
from .values import OPERATIONS, Array, call, held, holds_traced, lifted

_MODULES = (np, np.linalg)
_LIBRARIES = {"hj", "numpy", "scipy", "jax", "jaxlib", "ml_dtypes"}
_MAKERS: list[Any] = [np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.full]
_MAKERS += [np.zeros, np.ones, np.empty, np.eye, np.identity, np.arange, np.linspace]
_OF_SCIPY: list[Any] = []

# Looked up here, since a look-up in `np` while tracing would itself be intercepted.
_DISPATCHERS = (np.ufunc, type(np.sum))

_lock = threading.RLock()
# Has `is_holding` in the thread that is tracing.
_tracing = threading.local()


class _Wrapper:
    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return _Wrapper(found) if name in ("reduce", "accumulate", "outer") else found

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        original = self._original
        if isinstance(getattr(original, "__self__", original), np.ufunc):
            arguments = tuple(lifted(each) if holds_traced(each) else each for each in arguments)
        elif holds_traced([arguments, options]) or (
            original in OPERATIONS and any(isinstance(each, Array) for each in arguments)
        ):
            return call(original, arguments, options)
        result = original(*arguments, **options)
        is_new = isinstance(result, np.ndarray) and all(result is not each for each in arguments)
        return held(result) if is_new and getattr(_tracing, "is_holding", False) else result


def _is_wrapped(value: Any) -> bool:
    return isinstance(value, _DISPATCHERS) or any(value is each for each in _MAKERS + _OF_SCIPY)


class _Watched(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        if not (hasattr(_tracing, "is_holding") and _is_wrapped(found)):
            return found
        caller = sys._getframe(1)
        package = caller.f_globals.get("__name__", "").partition(".")[0]
        is_importing = caller.f_code.co_name == "<module>"
        return found if package in _LIBRARIES or is_importing else _Wrapper(found)


def _imported_by_name(function: Callable[..., Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The globals of `function`, and those of them that came by `from numpy import …`."""
    while isinstance(function, functools.partial):
        function = function.func
    function = inspect.unwrap(function)
    names = getattr(
        function if inspect.isroutine(function) else function.__call__, "__globals__", {}
    )  # type: ignore[operator]
    if names.get("__name__", "").partition(".")[0] in _LIBRARIES:
        return names, {}
    return names, {name: value for name, value in names.items() if _is_wrapped(value)}


@contextmanager
def intercepting(function: Callable[..., Any], holding: bool) -> Iterator[None]:
    """With `holding`, even the arrays of constants that `function` makes can take traced values."""
    with _lock:
        of_scipy = scipy_calls.register()
        _OF_SCIPY[:] = [function for functions in of_scipy.values() for function in functions]
        modules = [*_MODULES, *of_scipy]
        classes = [type(module) for module in modules]
        names, originals = _imported_by_name(function)
        outer = dict(vars(_tracing))
        try:
            _tracing.is_holding = holding
            names.update({name: _Wrapper(original) for name, original in originals.items()})
            for module in modules:
                module.__class__ = _Watched
            yield
        finally:
            for module, usual in zip(modules, classes, strict=True):
                module.__class__ = usual
            names.update(originals)
            vars(_tracing).clear()
            vars(_tracing).update(outer)
