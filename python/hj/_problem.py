"""Problems, from the keys of a problem file."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _core, _reachability, _toml
from ._core import InputError
from ._data import Data
from ._statement import Statement


def _unpickle(text: str, data: bytes | None) -> "Problem":
    return Problem._wrap(_core.Problem.parse(text, {}, {}, data))


def _as_data(entry: Any) -> Data | None:
    """An entry of `data`, if it holds its values and names no file."""
    if isinstance(entry, tuple) and len(entry) == 2:
        return Data(*entry)
    if isinstance(entry, Mapping):
        for values in (entry.get(key) for key in ("values", "file", "array")):
            if not isinstance(values, str | PathLike | None):
                return Data(values, entry.get("domain", ()))
    return entry if isinstance(entry, Data) else None


def _formulas(params: Mapping[str, Any]) -> dict[str, str]:
    return {name: _toml.formula(value) for name, value in params.items()}


class Problem:
    """A Hamilton-Jacobi equation, or a control problem. It takes the keys of a problem file.

    Wherever a file has a formula, give its text or a function of one point, written with NumPy or
    JAX. A function is traced once, and never called while solving.

    In an equation the functions are `hamiltonian(x, p, t)`, `initial(x)`, and `exact`, `dirichlet`,
    `at_least` and `at_most` of `(x, t)`. In a control problem a function names what it reads: any
    state, control, disturbance or parameter, `t` and `clock`, and `x`, `u` and `d` for all the
    states, controls and disturbances. `dynamics` is a dict of rates, or one function for them all.
    """

    name: str | None
    dim: int
    t_end: float
    domain: list[tuple[float, float]]
    periodic: list[bool]
    #: The name of each axis.
    states: list[str]
    #: The name of each control and then each disturbance, and how many are controls.
    inputs: list[str]
    controls: int
    goal: Literal["reach", "avoid", "reach_avoid", "cost"] | None
    #: How `H` was derived from the dynamics.
    derivation: list[str]

    def __init__(self, **keys: Any) -> None:
        data = dict(keys.pop("data", None) or {})
        arrays = {name: array for name, entry in data.items() if (array := _as_data(entry))}
        keys["data"] = {name: entry for name, entry in data.items() if name not in arrays} or None
        statement = Statement(keys, arrays)
        self._adopt(statement.parse(), warn=True)
        statement.compare(self.domain, self.t_end)

    def _adopt(self, handle: _core.Problem, warn: bool = False) -> None:
        self._handle, facts = handle, json.loads(handle.describe())
        for warning in facts.pop("warnings") * warn:
            warnings.warn(warning, stacklevel=3)
        vars(self).update(
            facts, dim=len(facts["states"]), domain=[tuple(ends) for ends in facts["domain"]]
        )

    @classmethod
    def _wrap(cls, handle: _core.Problem, warn: bool = False) -> "Problem":
        problem = cls.__new__(cls)
        problem._adopt(handle, warn)
        return problem

    @classmethod
    def load(cls, source: str | PathLike[str], dim: int | None = None, **params: Any) -> "Problem":
        """Reads a problem file or a catalogue entry. `params` override `[params]` and `t_end`."""
        params = {**params.pop("params", {}), **params}
        if dim is not None and not (isinstance(dim, int | np.integer) and 0 < dim < 2**32):
            raise InputError(f"`dim` must be a whole number above 0, not {dim!r}")
        is_file = Path(source).is_file() or any(sign in fspath(source) for sign in "./\\")
        return cls._wrap(_core.Problem.load(source, is_file, dim, _formulas(params)), warn=True)

    @classmethod
    def from_hj_reachability(
        cls,
        dynamics: Any,
        *,
        domain: Any,
        t_end: float,
        periodic: Any = False,
        reach: Any = None,
        avoid: Any = None,
        **keys: Any,
    ) -> "Problem":
        """Takes an hj_reachability model that is affine in its control and its disturbance.

        Args:
            domain: that library's `Box`, or a pair (low, high) for each axis.
            periodic: a flag for each axis, or the indices of those that wrap.
            reach, avoid: functions of the state, and perhaps of that library's time, which is `-t`.

        The value is that library's backward reachable tube, with the model's own modes.
        """
        return cls(
            **_reachability.keys(dynamics, domain, periodic, reach, avoid), t_end=t_end, **keys
        )

    def with_params(self, **params: Any) -> "Problem":
        """The same problem, with other values for some of `[params]` or `t_end`."""
        handle = self._handle
        return self._wrap(
            _core.Problem.parse(handle.text(), _formulas(params), {}, handle.packed_data())
        )

    def to_toml(self) -> str:
        """The problem file, in which each traced function is a formula."""
        return self._handle.text()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._handle.text(), self._handle.packed_data())

    def __repr__(self) -> str:
        parts = [
            self.name and repr(self.name),
            self.goal,
            f"d = {self.dim}",
            f"t_end = {self.t_end:g}",
        ]
        return f"Problem({', '.join(filter(None, parts))})"
