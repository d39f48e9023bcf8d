"""A solution: its values, its controller, and the evidence for them."""

import json
import tempfile
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, _plot, _sets
from ._core import InputError
from ._data import Earlier, floats
from ._export import Part, export
from ._plot.view import View
from ._problem import Problem
from ._progress import Progress, meter
from ._results import Certificate, Check, Expectation, Floats, Outcomes, Simulation, Trace
from ._sets import Contour, Volume
from ._tracing.callbacks import deferred, holds_jax_tracer
from ._wanted import Wanted, driver
from ._warnings import ExtrapolationWarning, warn

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

# An arrival time takes about this many evaluations.
_ARRIVAL_COST = 128
_REFINING_COST = 1 << 15
_UNSURE = "may touch the obstacle between two steps, or miss a thin part of the dynamics"


def load(run: str | PathLike[str]) -> "Solution":
    """Opens the folder that `Solution.save` or `hj solve` wrote."""
    solution = Solution(_core.Solution.load(run))
    if solution._facts()["failure"]:
        warn(f"the training of {run} diverged, and this is its best state")
    return solution


def _unpickle(files: dict[str, bytes]) -> "Solution":
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, Path(name).name).write_bytes(content)
        return Solution(_core.Solution.load(folder))


def _count(number: int, name: str) -> int:
    if not (isinstance(number, int | np.integer) and 0 <= number < 2**63):
        raise InputError(f"`{name}` must be a whole number of 0 or more, not {number!r}")
    return int(number)


class Solution:
    """`u(x, t)`, as `hj.solve` and `hj.load` give it.

    The last axis of `x` holds the coordinates, and the others broadcast with `t`, the time to go,
    which is `t_end` unless it is given. Outside the domain and the time span values mean nothing,
    and every call gives an `ExtrapolationWarning`. With no horizon `u` depends on `x` alone.
    """

    def __init__(self, handle: _core.Solution) -> None:
        self._handle = handle
        self.problem = Problem._wrap(handle.problem())
        self._earlier = Earlier(handle, self.problem.dim, self.problem.t_end < np.inf)

    load = staticmethod(load)

    @property
    def _table(self) -> _core.Table:
        """As `Data` has, for an entry of another problem's `data`."""
        return self._earlier._table

    def _facts(self) -> dict[str, Any]:
        return json.loads(self._handle.describe())

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that the network was trained with. A grid has none."""
        return self._facts()["settings"] or {}

    @property
    def cells(self) -> list[int] | None:
        """The cells along each axis, if it is a grid."""
        return self._facts()["cells"]

    @property
    def steps(self) -> int:
        """The training steps that it took."""
        return max((record["step"] for record in self._facts()["history"]), default=0)

    @property
    def certificate(self) -> Certificate | None:
        """The last certificate that had a level. It is saved with the run."""
        found = self._facts()["certificate"]
        return found and Certificate._read(*found)

    def _points(self, x: ArrayLike, t: ArrayLike | None) -> tuple[Floats, tuple[int, ...]]:
        """Rows `[x, t]`, and the shape that they had."""
        dim, places = self.problem.dim, floats(x, "x")
        times = floats(self._handle.times()[1] if t is None else t, "t")
        if dim == 1 and places.shape[-1:] != (1,):
            places = places[..., None]
        if places.shape[-1:] != (dim,):
            raise InputError(
                f"the last axis of x must have {dim} entries, but its shape is {places.shape}"
            )
        try:
            shape = np.broadcast_shapes(places.shape[:-1], times.shape)
        except ValueError:
            raise InputError(
                f"t of shape {times.shape} does not fit x of shape {places.shape}"
            ) from None
        points = np.empty((*shape, dim + 1))
        points[..., :dim], points[..., dim] = places, times
        points = points.reshape(-1, dim + 1)
        self._warn_of_uncovered(points)
        return points, shape

    def _warn_of_uncovered(self, points: Floats) -> None:
        # A point that is not finite is an error, which comes next.
        if (found := self._handle.uncovered(points)) and np.isfinite(points).all():
            count, first = found
            start, end = self._handle.times()
            span = f"t = {end:g} alone" if start == end else f"{start:g} to {end:g}"
            warn(
                f"{count} of {len(points)} points are outside the trained domain or time span "
                f"({span}), the first being point {first + 1}. Their values are extrapolated and "
                "cannot be trusted",
                ExtrapolationWarning,
            )

    def _each(
        self, evaluate: Callable[[Floats], Floats], x: ArrayLike, t: ArrayLike | None, cost: int = 1
    ) -> Any:
        """Works in blocks, so that little work goes on after Ctrl-C."""
        (points, shape), rows = self._points(x, t), self._handle.BLOCK_ROWS // cost
        if len(points) > rows and not np.isfinite(points.sum()):
            rows = len(points)  # so that an error gives the point's own number
        blocks = [
            evaluate(points[first : first + rows]) for first in range(0, max(len(points), 1), rows)
        ]
        found = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return found.reshape(shape + found.shape[1:])[()]

    def __call__(self, x: ArrayLike, t: ArrayLike | None = None) -> Any:
        """`u`: a number for one point, and else an array. A problem's function may call it."""
        if holds_jax_tracer((x, t)):
            return deferred(self, [x] if t is None else [x, t], "use `solution.to_jax()`")
        if (formula := self._earlier.trace(x, t)) is not None:
            return formula
        values = self._each(self._handle.values, x, t)
        return values if values.ndim else float(values)

    def gradient(self, x: ArrayLike, t: ArrayLike | None = None) -> Floats:
        """The gradient of `u` in `x`, along a last axis."""
        return self._each(lambda points: self._handle.gradients(points)[0], x, t, cost=2)

    def time_derivative(self, x: ArrayLike, t: ArrayLike | None = None) -> Any:
        """The derivative of `u` in `t`."""
        return self._each(lambda points: self._handle.gradients(points)[1], x, t, cost=2)

    def control(self, x: ArrayLike, t: ArrayLike | None = None, *, refine: bool = False) -> Floats:
        """The optimal controls and then the worst disturbances, as `problem.inputs` names them.

        With `refine`, where `H` is smooth, they are those that start the best path from each point.
        """
        if refine:
            return self._each(self._handle.refined_controls, x, t, _REFINING_COST)
        state, problem = floats(x, "x"), self.problem
        if state.shape == (problem.dim,) and (t is None or isinstance(t, float | int)):
            time = problem.t_end if t is None else t
            if (inputs := self._handle.control_at(state, time, len(problem.inputs))) is not None:
                return inputs
        return self._each(self._handle.controls, state, t, cost=8)

    def filter(
        self,
        x: ArrayLike,
        wanted: ArrayLike,
        t: ArrayLike | None = None,
        *,
        level: float | None = None,
        rate: float | None = None,
    ) -> Floats:
        """The controls nearest to `wanted` that keep the system safe, along a last axis.

        `level` and `rate` replace those of `barrier`, and no certificate then holds.
        """
        (points, shape), count = self._points(x, t), max(self.problem.controls, 1)
        wishes = floats(wanted, "wanted")
        if wishes.ndim == 0 or (count == 1 and wishes.shape[-1] != 1):
            wishes = wishes[..., None].repeat(count, -1)
        elif wishes.shape[-1] == len(self.problem.inputs):
            wishes = wishes[..., :count]  # as `control` gives them, with the disturbances
        try:
            both = np.broadcast_shapes(shape, wishes.shape[:-1])
        except ValueError:
            raise InputError(
                f"wanted of shape {wishes.shape} does not fit points of shape {shape}"
            ) from None
        rows = [
            np.broadcast_to(part, (*both, part.shape[-1])).reshape(-1, part.shape[-1])
            for part in (points.reshape(*shape, points.shape[1]), wishes)
        ]
        return self._handle.filtered(rows[0], rows[1], [level, rate]).reshape(*both, count)

    @property
    def barrier(self) -> dict[str, float]:
        """The `level` of `u` that `filter` keeps to, and the `rate` at which it may be neared."""
        return dict(zip(("level", "rate"), self._handle.barrier(), strict=True))

    def arrival(self, x: ArrayLike) -> Any:
        """The first time at which `u` is at or under 0: 0 if it starts so, and inf if never.

        `check(arrival=True)` states the error of these times.
        """
        if caveat := self._handle.arrival_caveat():
            warn(caveat)
        return self._each(
            lambda points: self._handle.arrivals(points[:, :-1]), x, None, _ARRIVAL_COST
        )

    def refine(self, x: ArrayLike, t: ArrayLike | None = None, *, progress: Progress = None) -> Any:
        """`u`, improved by optimising each point's path. `H` must be convex or concave."""
        points, shape = self._points(x, t)
        with meter("refining", progress) as show:
            values, caveat = self._handle.refined(points, show)
        if caveat:
            warn(caveat)
        return values.reshape(shape)[()]

    def check(
        self,
        against: Sequence[ArrayLike] | None = None,
        *,
        tolerance: float | None = None,
        focus: ArrayLike | None = None,
        arrival: bool = False,
        progress: Progress = None,
    ) -> Check:
        """Estimates the error, from the strongest evidence or `against` known `(x, t, u)`.

        With no horizon that may be `(x, u)`. `focus` holds states to judge on their own, in place
        of the problem's. With `arrival`, the error of arrival times is stated too.
        """
        if against is not None and (focus is not None or arrival):
            raise InputError("`focus` and `arrival` need the check's own evidence, not `against`")
        states = None if focus is None else self._points(focus, None)[0][:, :-1]
        known = None
        if against is not None:
            if len(against) not in (2 if self.problem.t_end == np.inf else 3, 3):
                raise InputError("`against` must be (x, t, u), or (x, u) if there is no horizon")
            points, shape = self._points(against[0], against[1] if len(against) == 3 else None)
            known = np.column_stack(
                [points, np.broadcast_to(floats(against[-1], "u"), shape).ravel()]
            )
        with meter("checking", progress) as show:
            return Check._read(*self._handle.check(tolerance, known, states, arrival, show))

    def simulate(
        self,
        x: ArrayLike,
        t: ArrayLike | None = None,
        *,
        step: float | None = None,
        refine: bool = False,
        wanted: Wanted | None = None,
        duration: float | None = None,
        seed: int = 0,
        progress: Progress = None,
    ) -> Simulation | Outcomes:
        """Drives the true dynamics against the worst disturbance, holding the inputs for `step`.

        One state gives its path, and many give their outcomes. With `refine`, each is steered along
        the best path that Newton's method finds from it. With no horizon, `t` is how long to drive.
        With noise, each path is one draw, which `seed` chooses.

        `wanted` is your own controller, to be driven through `filter` for `duration`: numbers, a
        formula, or a function `f(x)` or `f(x, clock)` of one state and the time since the start.
        """
        if duration is not None and t is not None:
            raise InputError("give `duration` or `t`, not both")
        driving = None
        if wanted is not None:
            if t is not None and np.ndim(t):
                raise InputError("with `wanted`, every state is driven for the same `duration`")
            duration = duration if t is None else float(floats(t, "t"))
            driving, t = (driver(wanted, self.problem), duration), None
        elif duration is not None:
            if self.problem.t_end != np.inf:
                raise InputError(
                    "`duration` goes with `wanted`; the run's own controller takes `t`"
                )
            t = duration
        steering = (step, refine, driving, _count(seed, "seed"))
        points, shape = self._points(x, t)
        with meter("simulating", progress) as show:
            if not shape:
                times, states, inputs, outcome = self._handle.path(
                    points[0, :-1].tolist(), points[0, -1], steering, show
                )
                if outcome[3]:
                    warn(f"this outcome is not sure: the path {_UNSURE}")
                return Simulation(times, states, inputs, *outcome)
            found = self._handle.outcomes(points, steering, show)
        value, success, unsure = found.T.reshape(3, *shape)
        if unsure.any():
            warn(f"{unsure.sum():.0f} of the outcomes are not sure: such a path {_UNSURE}")
        can_fail = self.problem.goal != "cost" or self.problem._sets
        return Outcomes(value, success > 0 if can_fail else None, unsure > 0)

    def expectation(
        self,
        x: ArrayLike,
        t: float | None = None,
        *,
        paths: int = 4096,
        step: float | None = None,
        seed: int = 0,
        progress: Progress = None,
    ) -> Expectation:
        """The mean cost of noisy paths from one state, or the share of them that succeed."""
        points, shape = self._points(x, t)
        if shape:
            raise InputError("`expectation` takes one state; `simulate` draws a path from many")
        paths, steering = _count(paths, "paths"), (step, False, None, _count(seed, "seed"))
        with meter("simulating", progress) as show:
            mean, error = self._handle.expectation(
                points[0, :-1].tolist(), points[0, -1], paths, steering, show
            )
        return Expectation(mean, error, paths)

    def certify(
        self,
        risk: float = 1e-3,
        confidence: float = 0.999999,
        *,
        step: float | None = None,
        seed: int = 0,
        filter: bool = False,
        duration: float | None = None,
        progress: Progress = None,
    ) -> Certificate:
        """Finds the largest level set in which, by simulation, at most `risk` of states fail.

        With `filter`, the most reckless driver that can be found drives through `filter` for
        `duration`, in place of the solution's own controller.
        """
        if duration is not None and not filter:
            raise InputError("`duration` needs filter=True")
        with meter("certifying", progress) as show:
            facts, words = self._handle.certify(
                risk, confidence, step, seed, (filter, duration), show
            )
        return Certificate._read(json.loads(facts), words)

    def trace(self, x: ArrayLike, t: float | None = None, *, refine: bool = False) -> Trace:
        """The optimal path through one point, back to time 0. `refine` optimises it."""
        points, shape = self._points(x, t)
        if shape:
            raise InputError(f"a trace starts from one point, not from an array of shape {shape}")
        return Trace(*self._handle.trace(points[0, :-1].tolist(), points[0, -1], refine))

    def contour(
        self,
        t: float | None = None,
        axes: _sets.Axes = None,
        at: Mapping[Any, float] | None = None,
        level: float = 0.0,
        *,
        project: bool = False,
        resolution: int | Sequence[int] = (),
        progress: Progress = None,
    ) -> Contour:
        """Where `u` is at `level`, over two or three `axes`, by name or by index from 0.

        The others are held `at` given values, or in their middle. With `project`, it is the edge of
        the set's shadow along those that are not given. `resolution` is the nodes along each axis.
        """
        which = _sets.request(self.problem, t, axes, at, level, project)
        with meter("meshing", progress) as show:
            return Contour(*_core.contour(self._handle, which, _sets.counts(resolution), show))

    def volume(
        self,
        t: float | None = None,
        level: float = 0.0,
        *,
        axes: _sets.Axes = None,
        at: Mapping[Any, float] | None = None,
        project: bool = False,
        tolerance: float = 0.005,
        seed: int = 0,
        progress: Progress = None,
    ) -> Volume:
        """The volume of `u <= level` in the domain, or in a slice or a shadow as for `contour`.

        It samples until the standard error is under `tolerance` of the volume.
        """
        which = _sets.request(self.problem, t, axes, at, level, project)
        with meter("sampling", progress) as show:
            facts, words = _core.volume(self._handle, which, tolerance, seed, show)
        return Volume(**json.loads(facts), _words=words)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        t: float | None = None,
        axes: _sets.Axes = None,
        at: Mapping[Any, float] | None = None,
        paths: Sequence[ArrayLike] = (),
        arrival: bool = False,
        level: float = 0.0,
        project: bool = False,
        colorbar: bool = True,
        resolution: int | None = None,
    ) -> "Axes":
        """Draws `u` at time `t`, or the `arrival` times, on matplotlib axes, which it returns.

        `axes` are those that vary; three give the surface where `u` is at `level`. The others are
        held or projected as for `contour`. `paths` are states to drive from, or to trace.
        """
        view = View(self, axes, at, level, project, resolution, colorbar=colorbar, arrival=arrival)
        return _plot.draw(view, ax, self._handle.times()[1] if t is None else t, paths)

    def animate(
        self,
        ax: "Axes | None" = None,
        *,
        times: ArrayLike | None = None,
        seconds: float = 3.0,
        axes: _sets.Axes = None,
        at: Mapping[Any, float] | None = None,
        level: float = 0.0,
        project: bool = False,
        colorbar: bool = True,
        resolution: int | None = None,
    ) -> "FuncAnimation":
        """What `plot` draws, at each of `times`, as a matplotlib animation that lasts `seconds`."""
        first, last = self._handle.times()
        if first == last:
            raise InputError("this solution has no span of time to animate")
        view = View(self, axes, at, level, project, resolution, colorbar=colorbar, arrival=False)
        times = np.linspace(first, last, 21) if times is None else times
        return _plot.animate(view, ax, times, seconds)

    def to_jax(self, function: Part = "value") -> Callable[..., Any]:
        """`u` as a JAX function `f(x, t)`, whose derivatives are the solution's own.

        `function` may also be "gradient", "control", or "filter", which takes `(x, t, wanted)`.
        """
        return export(self._handle, "jax", function)

    def to_torch(self, function: Part = "value") -> Callable[..., Any]:
        """As `to_jax`, for PyTorch."""
        return export(self._handle, "torch", function)

    def to_casadi(self, function: Part = "value") -> Any:
        """As `to_jax`, as a `casadi.Function`."""
        return export(self._handle, "casadi", function)

    def save(self, run: str | PathLike[str], *, force: bool = False) -> None:
        """Writes a run folder, which the `hj` command opens too. `force` replaces a run there."""
        self._handle.save(run, force)

    def __reduce__(self) -> tuple[Any, ...]:
        with tempfile.TemporaryDirectory() as folder:
            self.save(folder)
            return _unpickle, ({path.name: path.read_bytes() for path in Path(folder).iterdir()},)

    def __repr__(self) -> str:
        cells = self.cells
        how = (
            " × ".join(map(str, cells)) + " cells" if cells else f"a network of {self.steps} steps"
        )
        return f"Solution({self.problem!r}, {how})"
