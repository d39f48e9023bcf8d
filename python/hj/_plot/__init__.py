"""Pictures, on matplotlib axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import InputError
from .._data import floats
from . import flat, solid
from .view import View

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_MOST_FRAMES = 1000


def draw(view: View, ax: "Axes | None", t: float, paths: Sequence[ArrayLike]) -> "Axes":
    ax = _canvas(view, ax)
    if view.is_solid:
        solid.draw(view, ax, t, paths)
    else:
        flat.draw(view, ax, t, view.sample(t), paths, view.colorbar)
    return ax


def animate(view: View, ax: "Axes | None", times: ArrayLike, seconds: float) -> "FuncAnimation":
    times = floats(times, "times")
    if times.ndim != 1 or not 1 <= len(times) <= _MOST_FRAMES:
        raise InputError(f"`times` must be a list of 1 to {_MOST_FRAMES} times")
    if not seconds > 0:
        raise InputError(f"`seconds` must be above 0, not {seconds}")
    canvas, samples, limits = _canvas(view, ax), [], None
    from matplotlib.animation import FuncAnimation

    if not view.is_solid:
        # One scale serves every frame.
        samples = [view.sample(t) for t in times]
        values = np.ma.masked_invalid([sample.values for sample in samples])
        limits = (values.min(), values.max())

    def show(frame: int, colorbar: bool = False) -> Any:
        canvas.clear()
        if view.is_solid:
            solid.draw(view, canvas, times[frame], ())
        else:
            flat.draw(view, canvas, times[frame], samples[frame], (), colorbar, limits)

    show(0, view.colorbar)
    figure: Any = canvas.figure
    return FuncAnimation(figure, show, len(times), interval=1000 * seconds / len(times))


def _canvas(view: View, ax: "Axes | None") -> "Axes":
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("pictures need matplotlib: pip install matplotlib") from None
        return pyplot.subplots(subplot_kw={"projection": "3d" if view.is_solid else None})[1]
    if view.is_solid != (ax.name == "3d"):
        raise InputError('three `axes` need an `ax` with projection="3d", and fewer a flat one')
    return ax
