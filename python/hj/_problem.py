"""Problems, from the keys of a problem file."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _core, _reachability, _toml
from ._core import InputError
from ._data import Data, Earlier
from ._statement import FIXED, Statement
from ._warnings import warn


def _unpickle(text: str, data: bytes | None) -> "Problem":
    return Problem._wrap(_core.Problem.parse(text, {}, {}, data))


def _as_data(entry: Any) -> Any:
    """An entry of `data`, if it holds its values and names no file."""
    if isinstance(entry, tuple) and len(entry) == 2:
        return Data(*entry)
    if isinstance(entry, Mapping):
        if not isinstance(entry.get("map"), str | PathLike | None):
            return Data.distance(entry["map"], entry.get("domain", ()))
        if not isinstance(entry.get("run"), str | PathLike | None):
            return _as_data(entry["run"])
        for values in (entry.get(key) for key in ("values", "file", "array")):
            if not isinstance(values, str | PathLike | None):
                return Data(values, entry.get("domain", ()))
    is_solution = isinstance(getattr(entry, "_earlier", None), Earlier)
    return entry if is_solution or isinstance(entry, Data) else None


def _formulas(params: Mapping[str, Any]) -> dict[str, str]:
    return {name: _toml.formula(value) for name, value in params.items()}


def _parse(keys: Mapping[str, Any]) -> tuple[_core.Problem, Statement]:
    data = dict(keys.get("data") or {})
    arrays = {name: array for name, entry in data.items() if (array := _as_data(entry))}
    files = {name: entry for name, entry in data.items() if name not in arrays}

    def parsed(statement: Statement) -> tuple[_core.Problem, Statement]:
        handle = statement.parse()
        if statement.has_functions:
            facts = json.loads(handle.describe())
            statement.compare(facts["domain"], facts["t_end"] or 1.0)
        return handle, statement

    keys = {**keys, "data": files or None}
    symbolic = Statement(keys, arrays, fixing=False)
    try:
        return parsed(symbolic)
    except InputError:
        if not symbolic.can_fix:
            raise
    return parsed(Statement(keys, arrays, fixing=True))


@dataclass(frozen=True)
class _Source:
    """The keys of a problem with functions, for a change that its formulas cannot follow."""

    keys: Mapping[str, Any]
    #: The file that they gave, and the shape of each parameter that a function read.
    text: str
    shapes: Mapping[str, tuple[int, ...]]
    #: What `with_params` has changed since.
    changes: Mapping[str, Any]

    def keeps_shapes(self, params: Mapping[str, Any]) -> bool:
        return all(
            not isinstance(value, str) and np.shape(value) == self.shapes[name]
            for name, value in params.items()
            if self.shapes.get(name) or (name in self.shapes and not isinstance(value, str))
        )

    def changed_keys(self) -> dict[str, Any]:
        if _parse(self.keys)[0].text() != self.text:
            raise InputError(
                "its functions must be traced again for these parameters, but what they read has "
                "changed since: make a new Problem"
            )
        params = {**self.keys.get("params", {}), **self.changes}
        t_end = self.keys.get("t_end") if "t_end" not in self.changes else params.pop("t_end")
        return {**self.keys, "params": params, "t_end": t_end}


class Problem:
    """A Hamilton-Jacobi equation, or a control problem. It takes the keys of a problem file.

    Wherever a file has a formula, give its text or a function of one point, written with NumPy or
    JAX. A function is traced once, and never called while solving.

    In an equation the functions are `hamiltonian(x, p, t)`, `initial(x)`, `source(x)`, and
    `exact`, `dirichlet`, `at_least` and `at_most` of `(x, t)`. In a control problem a function
    names what it reads: any state, control, disturbance or parameter, `t` and `clock`, and `state`,
    `control` and `disturbance` for all of each, or `x`, `u` and `d` unless a variable has that
    name. Other names go by their place in `(x, u, d, t)`. `dynamics` is a dict of rates, or one
    function for all.

    `noise` is a dict of sizes in a control problem, and its functions read it as they would
    disturbances. In an equation it is σ: a number, a vector, a matrix, or a function of `(x, t)`.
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
    #: The doubts that arose as it was read.
    warnings: list[str]
    #: The states that matter most.
    focus: list[list[float]]
    _source: _Source | None = None

    def __init__(self, **keys: Any) -> None:
        handle, statement = _parse(keys)
        self._adopt(handle)
        self.warnings[:0] = statement.doubts
        if statement.has_functions:
            self._source = _Source(keys, handle.text(), statement.shapes, {})
        self._warn()

    def _adopt(self, handle: _core.Problem) -> None:
        self._handle, facts = handle, json.loads(handle.describe())
        self._sets = [name for name in facts.pop("sets") if name]
        self._is_forward = facts.pop("is_forward")
        facts["t_end"] = facts["t_end"] or math.inf  # JSON has no infinity.
        vars(self).update(
            facts, dim=len(facts["states"]), domain=[tuple(ends) for ends in facts["domain"]]
        )

    def _warn(self, known: Sequence[str] = ()) -> "Problem":
        """Gives its warnings, but for those with the cause of a `known` one, in whatever place."""
        causes = {warning.partition("\n")[0] for warning in known}
        for warning in self.warnings:
            if warning.partition("\n")[0] not in causes:
                warn(warning)
        return self

    @classmethod
    def _wrap(cls, handle: _core.Problem) -> "Problem":
        problem = cls.__new__(cls)
        problem._adopt(handle)
        return problem

    @classmethod
    def load(cls, source: str | PathLike[str], dim: int | None = None, **params: Any) -> "Problem":
        """Reads a problem file or a catalogue entry. `params` override `[params]` and `t_end`."""
        params = {**params.pop("params", {}), **params}
        if dim is not None and not (isinstance(dim, int | np.integer) and 0 < dim < 2**32):
            raise InputError(f"`dim` must be a whole number above 0, not {dim!r}")
        is_file = Path(source).is_file() or any(sign in fspath(source) for sign in "./\\")
        return cls._wrap(_core.Problem.load(source, is_file, dim, _formulas(params)))._warn()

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
        start: Any = None,
        **keys: Any,
    ) -> "Problem":
        """Takes an hj_reachability model whose sets are boxes or balls.

        Args:
            domain: that library's `Box`, or a pair (low, high) for each axis.
            periodic: a flag for each axis, or the indices of those that wrap.
            reach, avoid: functions of the state, and perhaps of that library's time, which is `-t`.
            start: in place of `reach`, for the forward tube of all controls and disturbances. The
                model's time is then `t`.

        The value is the backward reachable tube, with the model's own modes. A model whose own
        Hamiltonian is not the best over its sets is refused.
        """
        own = _reachability.keys(dynamics, domain, periodic, reach, avoid, start is not None)
        problem = cls(**own, start=start, t_end=t_end, **keys)

        def backward() -> _core.Problem:
            if start is None:
                return problem._handle
            sets = (0, None) if dynamics.control_mode == "min" else (None, 0)
            twin = _reachability.keys(dynamics, domain, periodic, sets[0], sets[1], False)
            return cls(**twin, t_end=t_end)._handle

        _reachability.expect_same_hamiltonian(
            dynamics,
            backward,
            problem.domain,
            1.0 if problem.t_end == math.inf else problem.t_end,
        )
        return problem

    def with_params(self, **params: Any) -> "Problem":
        """The same problem, with other values for some of `[params]` or `t_end`."""
        handle, source = self._handle, self._source
        source = source and replace(source, changes={**source.changes, **params})
        try:
            changed = _core.Problem.parse(
                handle.text(), _formulas(params), {}, handle.packed_data()
            )
        except InputError as error:
            if not source or (FIXED not in str(error) and source.keeps_shapes(params)):
                raise
        else:
            if not source or source.keeps_shapes(params):
                problem = self._wrap(changed)
                problem._source = source
                return problem._warn(self.warnings)
        return type(self)(**source.changed_keys())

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
