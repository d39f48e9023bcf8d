"""A level set's edge and volume, and the axes that they are taken over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._core import InputError
from ._data import floats
from ._problem import Problem
from ._results import Floats

Axes = Sequence[int | str] | None


class Contour(NamedTuple):
    """Segments over two axes, or triangles over three, as rows of indices into `vertices`.

    `u` is greater to the right of a segment, and on the side from which a triangle runs
    anticlockwise.
    """

    vertices: Floats
    faces: NDArray[np.int64]


@dataclass(frozen=True, repr=False)
class Volume:
    """A `volume`, its standard `error` from sampling, and its `share` of the domain."""

    volume: float
    error: float
    share: float
    samples: int
    _words: str = field(default="", compare=False)

    def __float__(self) -> float:
        return self.volume

    def __repr__(self) -> str:
        return self._words


def number(given: Any, name: str) -> float:
    if (value := floats(given, name)).ndim:
        raise InputError(f"{name} must be one number, not an array of shape {value.shape}")
    return float(value)


def counts(resolution: Any) -> list[int]:
    given = np.atleast_1d(resolution)
    if given.size and (given.ndim > 1 or given.dtype.kind not in "iu" or given.min() < 2):
        raise InputError(f"`resolution` must be whole numbers of at least 2, not {resolution!r}")
    return given.tolist()


def axes_named(problem: Problem, name: int | str) -> list[int]:
    """One axis, by its name or its index from 0, or all those of a state that is a vector."""
    states = problem.states
    if isinstance(name, str):
        found = [axis for axis, own in enumerate(states) if name in (own, own.split("[")[0])]
    else:
        found = [axis for axis in range(problem.dim) if axis == name]
    if not found:
        raise InputError(f"there is no axis {name!r}; the axes are {', '.join(states[:12])}")
    return found


def chosen(
    problem: Problem, axes: Axes, at: Mapping[Any, float] | None
) -> tuple[list[int] | None, list[tuple[int, float]]]:
    """The axes that vary, if they are given, and those that are held, with their values."""
    held = [
        (axis, number(value, f"at[{name!r}]"))
        for name, value in (at or {}).items()
        for axis in axes_named(problem, name)
    ]
    if axes is None:
        return None, held
    names = [axes] if isinstance(axes, str | int) else axes
    return [axis for name in names for axis in axes_named(problem, name)], held


def request(
    problem: Problem,
    t: float | None,
    axes: Axes,
    at: Mapping[Any, float] | None,
    level: float,
    project: bool,
) -> dict[str, Any]:
    """Which set, as `_core` takes it."""
    free, held = chosen(problem, axes, at)
    time = None if t is None else number(t, "t")
    level = number(level, "level")
    return {"time": time, "axes": free, "held": held, "level": level, "project": bool(project)}
