"""Traces one function, and compares the formula with it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core, _toml
from .attempts import attempt, cause_of
from .formulas import constant, define, vector
from .graph import Graph, TraceError
from .values import Value, entries, lifted

_SAMPLES = 24
# A function may hold constants in single precision.
_TOLERANCE = 1e-4
# What stands for a value that is not finite.
_UNDEFINED = 1e200


@dataclass(frozen=True, eq=False)
class Argument:
    """What a function can read: a formula, and where its samples come from."""

    formula: str
    shape: tuple[int, ...]
    #: What it is, in a message.
    words: str
    #: The letter of the states, controls, disturbances, costate or time, if it is of one of them.
    role: str | None = None
    #: The axes of the domain that it ranges over, if it is a state.
    axes: range | None = None
    #: A parameter's numbers, or a function of data.
    value: Any = None
    #: Whether the function is given `value` itself.
    is_plain: bool = False

    def rows(self) -> list[str]:
        """A formula for each row, as formulas have no way to flatten a matrix."""
        if len(self.shape) < 2:
            return [self.formula]
        return [f"{self.formula}[{row + 1}]" for row in range(self.shape[0])]

    def symbol(self, graph: Graph) -> Any:
        rows = [define(graph, row, self.shape[-1:]) for row in self.rows()]
        return lifted(rows) if len(self.shape) > 1 else rows[0]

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
        is_time = self.role == "t"
        return rng.uniform(0, t_end, size) if is_time else signs * rng.lognormal(-0.5, 1, size)


@dataclass(frozen=True)
class Call:
    """A function, and what each of its parameters is given. The first `by_place` go by position."""

    function: Callable[..., Any]
    arguments: Mapping[str, Argument]
    by_place: int
    #: Whether its time runs from 0 down to `-t_end`.
    is_backward: bool = False

    def traced_arguments(self) -> list[Argument]:
        return [each for each in self.arguments.values() if not each.is_plain]

    def __call__(self, *traced: Any) -> Any:
        rest, given = iter(traced), {}
        for name, each in self.arguments.items():
            value = each.value if each.is_plain else next(rest)
            given[name] = -value if self.is_backward and each.formula == "t" else value
        placed = [given.pop(name) for name in list(given)[: self.by_place]]
        return self.function(*placed, **given)

    def in_words(self) -> str:
        return ", ".join(f"`{name}` is {each.words}" for name, each in self.arguments.items())


class Traced:
    def __init__(self, graph: Graph, key: str, call: Call, size: int | None) -> None:
        self._graph, self._key = graph, key
        self._arguments = call.traced_arguments()
        given = f" ({call.in_words()})" if call.arguments else ""
        try:
            self._attempt = attempt(
                call, call.function, lambda: [each.symbol(graph) for each in self._arguments]
            )
        except Exception as failure:
            cause = cause_of(failure)
            kind = "" if isinstance(cause, TraceError) else f"{type(cause).__name__}: "
            raise TraceError(f"cannot trace `{key}`{given}: {kind}{cause}") from failure
        self.entries = self._attempt.result.ravel()
        if self.entries.dtype.kind not in "fiubO" or not all(map(_is_number, self.entries)):
            raise TraceError(f"`{key}` must return numbers")
        if self.entries.size != (size or max(self.entries.size, 1)):
            hint = "; reduce it with np.sum or np.linalg.norm" if size == 1 else ""
            wanted = "one number" if size == 1 else f"{size or 'some'} numbers"
            raise TraceError(f"`{key}` must give {wanted}, not {self.entries.size}{given}{hint}")
        self.formula = vector(self.entries)

    def compare(self, domain: Sequence[tuple[float, float]], t_end: float) -> None:
        rng = np.random.default_rng(0)
        samples = [each.sample(domain, t_end, rng) for each in self._arguments]
        # Random weights make one number of all the results.
        weights = rng.uniform(0.5, 1.5, self.entries.size)
        with self._attempt.precision(), np.errstate(all="ignore"):
            results = np.array(
                [self._result([block[row] for block in samples]) for row in range(_SAMPLES)]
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
                "alone, with no random numbers, no changing state, no test of their type and no "
                "integer that overflows" + "".join(f"; {each}" for each in self._graph.premises)
            )

    def _result(self, point: list[np.ndarray]) -> np.ndarray:
        given = [
            values.reshape(each.shape).copy()[()]
            for each, values in zip(self._arguments, point, strict=True)
        ]
        try:
            return entries(self._attempt.function(*given)).astype(float).ravel()
        except np.linalg.LinAlgError:
            return np.full(self.entries.size, np.nan)

    def _evaluate(self, samples: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
        """Has Rust work out the formula, as `exact` of a problem whose axes are the variables."""
        definitions, columns, first = self._graph.definitions([self.formula]), [], 0
        for each, block in zip(self._arguments, samples, strict=True):
            if each.value is None:
                rows = [f"slice(x, {first + 1}, {first + block.shape[1]})"]
                columns.append(block)
                first += block.shape[1]
            else:
                rows = [vector(row) for row in np.atleast_2d(each.value)]
            definitions.update(zip(map(self._graph.define, each.rows()), rows, strict=True))
        definitions["whole"] = f"dot([{', '.join(map(constant, weights))}], {self.formula})"
        keys = {
            "dim": first + 1, "domain": [0, 1], "t_end": 1, "hamiltonian": 0, "initial": 0,
            "exact": f"where(abs(whole) < {_UNDEFINED}, whole, {_UNDEFINED})", "let": definitions,
        }  # fmt: skip
        scratch = _core.Problem.parse(_toml.document(keys), {}, self._graph.tables, None)
        return scratch.values("exact", np.column_stack([*columns, np.zeros((_SAMPLES, 2))]))


def _is_number(entry: Any) -> bool:
    return isinstance(entry, Value) or hasattr(entry, "__float__")
