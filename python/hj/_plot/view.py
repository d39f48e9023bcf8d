"""What a picture shows of a solution."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import _core, _sets
from .._core import InputError
from .._problem import Problem
from .._results import Certificate, Floats, Outcomes, Simulation, Trace

# The default nodes along each of one, two and three axes.
_NODES = (161, 161, 41)


class Drawable(Protocol):
    """What a picture needs of a solution."""

    problem: Problem
    _handle: _core.Solution

    @property
    def certificate(self) -> Certificate | None: ...
    def __call__(self, x: ArrayLike, t: float) -> Any: ...
    def arrival(self, x: ArrayLike) -> Any: ...
    def simulate(self, x: ArrayLike, t: float, *, progress: bool) -> Simulation | Outcomes: ...
    def trace(self, x: ArrayLike, t: float) -> Trace: ...


class Sample(NamedTuple):
    """The values at the nodes, laid out as by `meshgrid`, and the states that give them."""

    values: Floats
    x: Floats


class View:
    def __init__(
        self,
        solution: Drawable,
        axes: _sets.Axes,
        at: Mapping[Any, float] | None,
        level: float,
        project: bool,
        resolution: int | None,
        *,
        colorbar: bool,
        arrival: bool,
    ) -> None:
        problem = solution.problem
        free, held = _sets.chosen(problem, axes, at)
        self.held = dict(held)
        rest = [axis for axis in range(problem.dim) if axis not in self.held]
        self.free = free = rest[:2] if free is None else free
        if not 1 <= len(set(free)) == len(free) <= 3 or self.held.keys() & set(free):
            raise InputError(
                "one to three different axes must vary, and `at` can hold only the others"
            )
        self.hidden = [axis for axis in rest if axis not in free and project]
        self.is_solid = len(free) == 3
        if arrival and (self.is_solid or self.hidden):
            raise InputError("`arrival` is drawn on a slice, of one or two axes")
        self.solution, self.problem, self.arrival = solution, problem, arrival
        self.level, self.colorbar = _sets.number(level, "level"), colorbar
        self.resolution = _NODES[len(free) - 1] if resolution is None else resolution
        self.nodes = [np.linspace(*problem.domain[axis], self.resolution) for axis in free]

    def title(self, t: float) -> str:
        names = [self.problem.states[axis] for axis in self.hidden]
        parts = [] if self.arrival or self.problem.t_end == np.inf else [f"t = {t:.4g}"]
        if names:
            parts.append(f"least over {', '.join(names) if len(names) < 4 else 'the other axes'}")
        return ", ".join(parts)

    def states(self) -> Floats:
        """Those of the slice."""
        middles = enumerate(np.mean(self.problem.domain, axis=1))
        anchor = np.array([self.held.get(axis, middle) for axis, middle in middles])
        x = np.tile(anchor, (*[self.resolution] * len(self.free), 1))
        x[..., self.free] = np.stack(np.meshgrid(*self.nodes), axis=-1)
        return x

    def sample(self, t: float) -> Sample:
        x = self.states()
        if self.hidden:
            lowest = _core.lowest(self.solution._handle, rows(x, t), self.free, self.hidden)
            x = lowest[:, :-1].reshape(x.shape)
        return Sample(self.solution.arrival(x) if self.arrival else self.solution(x, t), x)

    def path(self, start: ArrayLike, t: float) -> Floats:
        """The states up to where the outcome is decided, with a gap wherever an axis wraps."""
        solution, problem = self.solution, self.problem
        driven = solution.simulate(start, t, progress=False) if problem.goal else None
        if isinstance(driven, Simulation):
            end = driven.t[-1] if driven.decided_at is None else driven.decided_at
            states = driven.x[(driven.t - end) * (driven.t[0] - end) >= 0]
        else:
            states = solution.trace(start, t).x
        low, high = np.array(problem.domain).T
        turns = np.where(problem.periodic, np.floor((states - low) / (high - low)), 0)
        gaps = 1 + np.flatnonzero(np.diff(turns, axis=0).any(axis=1))
        return np.insert(states - turns * (high - low), gaps, np.nan, axis=0)[:, self.free]


def rows(x: Floats, t: float) -> Floats:
    """Rows `[x, t]`. With no horizon the time is ignored."""
    return np.insert(x.reshape(-1, x.shape[-1]), x.shape[-1], t, axis=1)
