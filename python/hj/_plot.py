"""Pictures, on matplotlib axes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError
from ._problem import Problem
from ._results import Certificate, Floats, Outcomes, Simulation, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Drawable(Protocol):
    """What a picture needs of a solution."""

    problem: Problem

    @property
    def certificate(self) -> Certificate | None: ...
    def __call__(self, x: ArrayLike, t: float) -> Any: ...
    def arrival(self, x: ArrayLike) -> Any: ...
    def simulate(self, x: ArrayLike, t: float, *, progress: bool) -> Simulation | Outcomes: ...
    def trace(self, x: ArrayLike, t: float) -> Trace: ...


def draw(
    solution: Drawable,
    ax: "Axes | None",
    t: float,
    axes: Sequence[int | str] | None,
    at: Mapping[Any, float],
    paths: Sequence[ArrayLike],
    arrival: bool,
    resolution: int,
) -> "Axes":
    problem = solution.problem
    held = {_axis(solution, name): value for name, value in at.items()}
    free = [axis for axis in range(problem.dim) if axis not in held][:2]
    free = free if axes is None else [_axis(solution, name) for name in axes]
    if not 1 <= len(set(free)) == len(free) <= 2 or held.keys() & set(free):
        raise InputError("one or two different axes must vary, and `at` can hold only the others")
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("`plot` needs matplotlib: pip install matplotlib") from None
        ax = pyplot.subplots()[1]

    is_steady = problem.t_end == np.inf
    nodes = [np.linspace(*problem.domain[axis], resolution) for axis in free]
    anchor = [held.get(axis, (low + high) / 2) for axis, (low, high) in enumerate(problem.domain)]
    x = np.tile(np.array(anchor, dtype=float), (*[resolution] * len(free), 1))
    x[..., free] = np.stack(np.meshgrid(*nodes), axis=-1)
    values, label = (solution.arrival(x), "arrival") if arrival else (solution(x, t), "u")
    ax.set(xlabel=problem.states[free[0]], title="" if arrival or is_steady else f"t = {t:g}")
    if len(free) == 1:
        ax.plot(nodes[0], values)
        ax.set(ylabel=label)
        return ax

    has_front = not arrival and (problem.goal == "avoid" or not is_steady)
    # Smooth shading has no band edges for the noise of a flat region to cross.
    image = ax.pcolormesh(*nodes, np.ma.masked_invalid(values), shading="gouraud", rasterized=True)
    ax.figure.colorbar(image, ax=ax, label=label)
    for name, colour, style, depth in _outlines(solution, x, t, values if has_front else None):
        if depth.min() < 0 < depth.max():
            if name == "obstacle":
                ax.contourf(*nodes, depth, levels=[-np.inf, 0], colors=[colour])
            ax.contour(*nodes, depth, levels=[0], colors=[colour], linestyles=[style])
            ax.plot([], [], color=colour, linestyle=style, label=name)
    for index, start in enumerate(paths):
        line = _path(solution, start, t)[:, free]
        ax.plot(*line.T, "w-", marker="o", markevery=[0], label=None if index else "path")
    ax.set(
        xlim=problem.domain[free[0]], ylim=problem.domain[free[1]], ylabel=problem.states[free[1]]
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small", facecolor="0.8")
    return ax


def _axis(solution: Drawable, name: int | str) -> int:
    states = solution.problem.states
    if name in states or name in range(len(states)):
        return states.index(name) if isinstance(name, str) else name
    raise InputError(f"there is no axis {name!r}; the axes are {', '.join(states[:12])}")


def _outlines(
    solution: Drawable, x: Floats, t: float, u: Floats | None
) -> list[tuple[str, str, str, Floats]]:
    """Each set's name, colour and line, and a function that is 0 on its edge."""
    problem, certificate, found = solution.problem, solution.certificate, []
    shape = x.shape[:-1]
    points = np.insert(x.reshape(-1, problem.dim), problem.dim, t, axis=1)
    for key, name, colour, style in [
        ("avoid", "obstacle", "0.55", "-"),
        ("reach", "target", "w", "--"),
    ]:
        if key in (problem.goal or "") or key in problem._sets:
            found.append((name, colour, style, problem._handle.values(key, points).reshape(shape)))
    if u is not None:
        found.append(("u = 0", "r", "-", u))
        if certificate and certificate.level is not None and problem.t_end in (t, np.inf):
            found.append(("certified set", "orange", "-", u - certificate.level))
    return found


def _path(solution: Drawable, start: ArrayLike, t: float) -> Floats:
    """The states up to where the outcome is decided, with a gap wherever an axis wraps."""
    problem = solution.problem
    driven = solution.simulate(start, t, progress=False) if problem.goal else None
    if isinstance(driven, Simulation):
        end = driven.t[-1] if driven.decided_at is None else driven.decided_at
        states = driven.x[(driven.t - end) * (driven.t[0] - end) >= 0]
    else:
        states = solution.trace(start, t).x
    low, high = np.array(problem.domain).T
    turns = np.where(problem.periodic, np.floor((states - low) / (high - low)), 0)
    gaps = 1 + np.flatnonzero(np.diff(turns, axis=0).any(axis=1))
    return np.insert(states - turns * (high - low), gaps, np.nan, axis=0)
