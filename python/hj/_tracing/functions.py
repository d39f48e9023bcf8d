"""Traces one function, and compares the formula with it."""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core, _toml
from . import operations  # noqa: F401  (it registers NumPy's functions)
from .graph import Graph, TraceError
from .values import constant, define, entries, vector

_SAMPLES = 24
# A function may hold constants in single precision.
_TOLERANCE = 1e-4
# What stands for a value that is not finite.
_UNDEFINED = 1e200


@dataclass
class Argument:
    """What a function can read: a formula, and where its samples come from."""

    formula: str
    shape: tuple[int, ...]
    #: The axes of the domain that it ranges over, if it is a state.
    axes: range | None = None
    is_time: bool = False
    #: A parameter's numbers, or a function of data.
    value: Any = None

    def is_passed_as_it_is(self) -> bool:
        return callable(self.value) or len(self.shape) > 1

    def sample(
        self, domain: Sequence[tuple[float, float]], t_end: float, rng: np.random.Generator
    ) -> Any:
        size = (_SAMPLES, math.prod(self.shape))
        if self.value is not None:
            return np.broadcast_to(np.ravel(self.value), size)
        if self.axes is not None:
            low, high = np.array(domain)[self.axes].T
            return rng.uniform(low, high, size)
        # Half are positive, since a function may be defined for those alone.
        signs = np.where(np.arange(_SAMPLES)[:, None] % 2, 1, rng.choice([-1, 1], size))
        return rng.uniform(0, t_end, size) if self.is_time else signs * rng.lognormal(-0.5, 1, size)


class Traced:
    def __init__(
        self,
        graph: Graph,
        key: str,
        function: Callable[..., Any],
        arguments: list[Argument],
        size: int | None,
    ) -> None:
        self._graph, self._key, self._arguments = (
            graph,
            key,
            [each for each in arguments if not each.is_passed_as_it_is()],
        )
        self._precision: Callable[[], AbstractContextManager[Any]] = nullcontext

        def bound(*given: Any) -> Any:
            rest = iter(given)
            return function(
                *(each.value if each.is_passed_as_it_is() else next(rest) for each in arguments)
            )

        self._function = bound
        self.entries = entries(self._trace()).ravel()
        if self.entries.dtype.kind not in "fiubO" or any(entry is None for entry in self.entries):
            raise TraceError(f"`{key}` must return numbers")
        if self.entries.size != (size or max(self.entries.size, 1)):
            hint = "; reduce it with np.sum or np.linalg.norm" if size == 1 else ""
            wanted = "one number" if size == 1 else f"{size or 'some'} numbers"
            raise TraceError(f"`{key}` must give {wanted}, not {self.entries.size}{hint}")
        self.formula = vector(self.entries)

    def _symbols(self) -> list[Any]:
        return [define(self._graph, each.formula, each.shape) for each in self._arguments]

    def _trace(self) -> Any:
        try:
            return self._function(*self._symbols())
        except Exception as error:
            failure = error
        if "jax" in sys.modules:
            from . import jaxpr

            self._precision = jaxpr.doubles
            try:
                return jaxpr.call(self._function, self._symbols())
            except Exception as error:
                # JAX's complaint is the one to show if the function got as far as calling JAX.
                failure = (
                    error if isinstance(error, TraceError) or _is_from_jax(failure) else failure
                )
        cause = failure.__cause__ if isinstance(failure.__cause__, TraceError) else failure
        kind = "" if isinstance(cause, TraceError) else f"{type(cause).__name__}: "
        raise TraceError(f"cannot trace `{self._key}`: {kind}{cause}") from failure

    def compare(self, domain: Sequence[tuple[float, float]], t_end: float) -> None:
        rng = np.random.default_rng(0)
        samples = [each.sample(domain, t_end, rng) for each in self._arguments]
        # Random weights make one number of all the results.
        weights = rng.uniform(0.5, 1.5, self.entries.size)
        with self._precision(), np.errstate(all="ignore"):
            rows = (
                [
                    block[row].reshape(each.shape).copy()[()]
                    for each, block in zip(self._arguments, samples, strict=True)
                ]
                for row in range(_SAMPLES)
            )
            results = np.array(
                [entries(self._function(*row)).astype(float).ravel() for row in rows]
            )
            is_defined, found = np.isfinite(results).all(axis=1), self._evaluate(samples, weights)
            sizes = np.abs(results) @ weights
            allowed = (
                _TOLERANCE * (sizes + (np.median(sizes[is_defined]) if is_defined.any() else 0))
                + 1e-12
            )
            wrong = np.flatnonzero(is_defined & ~(np.abs(found - results @ weights) <= allowed))
        if wrong.size:
            at = ", ".join(
                f"{each.formula} = {block[wrong[0]].round(4)}"
                for each, block in zip(self._arguments, samples, strict=True)
            )
            raise TraceError(
                f"`{self._key}` differs from its trace at {at}: it must depend on its arguments "
                "alone, with no random numbers, no changing state and no test of their type"
            )

    def _evaluate(self, samples: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Has Rust work out the formula, as `exact` of a problem whose axes are the arguments."""
        definitions, first = self._graph.definitions([self.formula]), 0
        for each, block in zip(self._arguments, samples, strict=True):
            definitions[self._graph.define(each.formula)] = (
                f"slice(x, {first + 1}, {first + block.shape[1]})"
            )
            first += block.shape[1]
        definitions["whole"] = f"dot([{', '.join(map(constant, weights))}], {self.formula})"
        keys = {
            "dim": first + 1, "domain": [0, 1], "t_end": 1, "hamiltonian": 0, "initial": 0,
            "exact": f"where(abs(whole) < {_UNDEFINED}, whole, {_UNDEFINED})", "let": definitions,
        }  # fmt: skip
        scratch = _core.Problem.parse(_toml.document(keys), {}, self._graph.tables, None)
        return scratch.values("exact", np.column_stack([*samples, np.zeros((_SAMPLES, 2))]))


def _is_from_jax(error: BaseException) -> bool:
    trace = error.__traceback__
    while trace and not trace.tb_frame.f_globals.get("__name__", "").startswith("jax."):
        trace = trace.tb_next
    return trace is not None
