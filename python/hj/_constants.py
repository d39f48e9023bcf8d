"""The numbers that a problem's constant formulas stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _core, _toml
from ._core import InputError
from ._tracing.formulas import vector


class Constants:
    """Has Rust work them out, as `exact` of a problem with the same parameters."""

    def __init__(self, params: Mapping[str, Any], dim: int | None) -> None:
        self._keys: dict[str, Any] = {"t_end": 1, "params": params}
        self._dim = dim or 1
        if dim:
            self._keys |= {"dim": dim, "domain": [0, 1], "hamiltonian": 0, "initial": 0}
        else:
            # Only in a control problem may a parameter be called `x`, `p` or `d`.
            state = "scratch_state"
            self._keys |= {"final_cost": 0, "states": {state: [0, 1]}, "dynamics": {state: 0}}

    def of(self, given: Any) -> np.ndarray:
        """A number, a vector or a matrix, from numbers, a formula, or lists of them."""
        if (array := np.array(given, dtype=object)).ndim and any(map(_is_text, array.flat)):
            return np.array([self.of(part) for part in given])
        if not _is_text(given):
            return array.astype(float)
        try:
            return self._vector(f"({given})")
        except InputError as error:
            try:
                first = self._vector(f"({given})[1]")
                rows = self._vector(f"({given}) @ {vector(0 * np.atleast_1d(first))}").size
            except InputError:
                raise error from None
            return np.array([self._vector(f"({given})[{row + 1}]") for row in range(rows)])

    def _vector(self, formula: str) -> np.ndarray:
        count = int(self._at(f"sum(0 * {formula} + 1)", np.zeros(1))[0])
        times = np.arange(count)
        values = self._at(f"dot({formula}, abs(t - {vector(times)}) < 0.5)", times)
        return values if count > 1 else values.reshape(())

    def _at(self, formula: str, times: np.ndarray) -> np.ndarray:
        text = _toml.document({**self._keys, "exact": formula})
        points = np.column_stack([np.zeros((len(times), self._dim)), times])
        return _core.Problem.parse(text, {}, {}, None).values("exact", points)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)
