"""`u` along one axis, or over two."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._results import Floats
from .view import Sample, View, rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(
    view: View,
    ax: "Axes",
    t: float,
    sample: Sample,
    paths: Sequence[ArrayLike],
    colorbar: bool,
    limits: tuple[float, float] | None = None,
) -> None:
    problem, free, nodes = view.problem, view.free, view.nodes
    label = "arrival" if view.arrival else "u"
    ax.set(xlabel=problem.states[free[0]], title=view.title(t))
    if len(free) == 1:
        ax.plot(nodes[0], sample.values)
        ax.set(ylabel=label)
        if limits:
            ax.update_datalim([(nodes[0][0], limit) for limit in limits])
        return

    # Smooth shading has no band edges for the noise of a flat region to cross.
    shown = np.ma.masked_invalid(sample.values)
    image = ax.pcolormesh(*nodes, shown, shading="gouraud", rasterized=True, clim=limits)
    if colorbar:
        ax.figure.colorbar(image, ax=ax, label=label)
    for name, colour, style, depth in _outlines(view, sample, t):
        if depth.min() < 0 < depth.max():
            if name == "obstacle":
                ax.contourf(*nodes, depth, levels=[-np.inf, 0], colors=[colour])
            ax.contour(*nodes, depth, levels=[0], colors=[colour], linestyles=[style])
            ax.plot([], [], color=colour, linestyle=style, label=name)
    for index, start in enumerate(paths):
        line = view.path(start, t)
        ax.plot(*line.T, "w-", marker="o", markevery=[0], label=None if index else "path")
    ax.set(
        xlim=problem.domain[free[0]], ylim=problem.domain[free[1]], ylabel=problem.states[free[1]]
    )
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small", facecolor="0.8")


def _outlines(view: View, sample: Sample, t: float) -> list[tuple[str, str, str, Floats]]:
    """Each set's name, colour and line, and a function that is 0 on its edge."""
    problem, certificate, u, found = view.problem, view.solution.certificate, sample.values, []
    for key, name, colour, style in [
        ("avoid", "obstacle", "0.55", "-"),
        ("reach", "start" if problem._is_forward else "target", "w", "--"),
    ]:
        if key in (problem.goal or "") or key in problem._sets:
            own, sliced = (
                problem._handle.values(key, rows(x, t)) for x in (sample.x, view.states())
            )
            # A set that changes along a shadow's hidden axes has no one outline.
            if np.array_equal(own, sliced):
                found.append((name, colour, style, own.reshape(u.shape)))
    has_front = problem.goal == "avoid" or problem.t_end < np.inf
    if view.level or (has_front and not view.arrival):
        name = "arrival" if view.arrival else "u"
        found.append((f"{name} = {view.level:g}", "r", "-", u - view.level))
    if has_front and not view.arrival and certificate and certificate.level is not None:
        # The least `u` gives no shadow of a set that lies above a level.
        if problem.t_end in (t, np.inf) and not (view.hidden and certificate.above):
            found.append(("certified set", "orange", "-", u - certificate.level))
    return found
