"""Lets a problem's JAX function call data or a solution, which JAX itself cannot see into."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from .graph import TraceError
from .values import holds_traced

_IS_OURS = ContextVar("is_ours", default=False)


@contextmanager
def allowed() -> Iterator[None]:
    """Within it JAX is tracing a problem's function."""
    token = _IS_OURS.set(True)
    try:
        yield
    finally:
        _IS_OURS.reset(token)


def holds_jax_tracer(value: Any) -> bool:
    """It converts nothing, so plain points cost little."""
    if "jax" not in sys.modules:
        return False
    if isinstance(value, list | tuple):
        return any(holds_jax_tracer(part) for part in value if not isinstance(part, float | int))
    return isinstance(value, sys.modules["jax"].core.Tracer)


def deferred(function: Callable[..., Any], arguments: Any, advice: str) -> Any:
    """`function(*arguments)` as a callback, which the jaxpr's player calls on traced values."""
    if not _IS_OURS.get():
        raise TraceError(f"JAX cannot trace this call outside a problem's function: {advice}")
    jax = sys.modules["jax"]
    given = [jax.numpy.asarray(each) for each in arguments]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # 0 may lie outside the domain
        shape = np.shape(function(*(np.zeros(each.shape) for each in given)))

    def call(*values: Any) -> Any:
        if holds_traced(values):
            return function(*values)
        # Numbers only serve the comparison, on a thread where JAX may not allow doubles.
        return np.asarray(function(*map(np.asarray, values)), np.float32)

    has_methods = "vmap_method" in inspect.signature(jax.pure_callback).parameters
    options = {"vmap_method": "sequential"} if has_methods else {}
    found = jax.pure_callback(call, jax.ShapeDtypeStruct(shape, np.float32), *given, **options)
    return found.astype(jax.numpy.result_type(float))
