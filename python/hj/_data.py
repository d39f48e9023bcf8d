"""Arrays and earlier solutions, as the functions of a problem."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._core import InputError
from ._results import Floats
from ._tracing import values as traced
from ._tracing.callbacks import deferred, holds_jax_tracer
from ._tracing.formulas import define, elementwise, vector
from ._tracing.graph import Graph


def floats(given: ArrayLike, name: str) -> Floats:
    """`given` as aligned native doubles."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "fiubO":
            raise TypeError(f"it holds {array.dtype}")
        if np.ma.is_masked(given):
            raise TypeError("some entries are masked")
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    return array if array.flags.aligned else array.copy()


def _domain(given: ArrayLike, axes: int) -> list[tuple[float, float]]:
    ends = floats(given, "its domain")
    ends = np.tile(ends, (axes, 1)) if ends.shape == (2,) else ends
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError("the data's domain must be a pair (low, high), or one pair for each axis")
    return [(low, high) for low, high in ends.tolist()]


class Data:
    """An array as a function, which is multilinear between its nodes and flat beyond them.

    The first index goes with the first argument, and the nodes include both ends of `domain`. Call
    it inside a problem's function, or name it in `data` for the formulas.
    """

    def __init__(self, values: ArrayLike, domain: ArrayLike) -> None:
        self._values = floats(values, "the data").copy()
        self.domain = _domain(domain, self._values.ndim)
        self._table = _core.Table(self._values, self.domain)

    @staticmethod
    def distance(mask: ArrayLike, domain: ArrayLike) -> "Data":
        """The signed distance to the set where `mask` is true, negative inside it.

        The mask's nodes lie as those of any data do, and the set's edge half way between them.
        """
        inside = floats(mask, "the mask")
        ends = _domain(domain, inside.ndim)
        return Data(_core.Table.distances(inside, ends), ends)

    def __call__(self, *arguments: Any) -> Any:
        """Takes one argument for each axis, or one whose last axis holds them all."""
        if holds_jax_tracer(arguments):
            return deferred(self, arguments, "use `jax.scipy.ndimage.map_coordinates`")
        axes, parts = len(self.domain), [traced.entries(argument) for argument in arguments]
        if len(parts) == 1 < axes and parts[0].shape[-1:] == (axes,):
            parts = [parts[0][..., axis] for axis in range(axes)]
        if len(parts) != axes:
            raise InputError(f"the data has {axes} axes, and needs as many numbers")
        if graph := traced.graph_of(parts):
            return elementwise(f"{graph.name_of(self._table)}({', '.join(['{}'] * axes)})", *parts)
        points = np.stack(np.broadcast_arrays(*parts), axis=-1).astype(float)
        return self._table.at(points.reshape(-1, axes)).reshape(points.shape[:-1])[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Data, (self._values, self.domain)

    def __repr__(self) -> str:
        return f"Data(shape {self._values.shape}, domain {self.domain})"


def _graph_in(value: Any) -> Graph | None:
    """The graph of any traced part. It converts nothing, so plain points cost little."""
    if isinstance(value, list | tuple):
        parts = (part for part in value if not isinstance(part, float | int))
        return next(filter(None, map(_graph_in, parts)), None)
    is_array = isinstance(value, traced.Number | traced.Array | np.ndarray)
    return traced.graph_of([traced.entries(value)]) if is_array else None


class Earlier:
    """A solution, as the data of another problem."""

    def __init__(self, solution: _core.Solution, dim: int, has_time: bool) -> None:
        self._solution, self._dim, self._has_time = solution, dim, has_time

    @cached_property
    def _table(self) -> _core.Table:
        return _core.Table.of_solution(self._solution)

    def trace(self, x: Any, t: Any) -> Any:
        """`u` as a formula, or None if neither argument is traced."""
        if not (graph := _graph_in([x, t])):
            return None
        places, times = traced.entries(x), traced.entries(0.0 if t is None else t)
        places = places[..., None] if self._dim == 1 and places.shape[-1:] != (1,) else places
        if places.shape[-1:] != (self._dim,):
            raise InputError(
                f"the solution takes {self._dim} coordinates, but x has the shape {places.shape}"
            )
        shape, name = (
            np.broadcast_shapes(places.shape[:-1], times.shape),
            graph.name_of(self._table),
        )
        places, times = np.broadcast_to(places, (*shape, self._dim)), np.broadcast_to(times, shape)
        values = np.empty(shape, dtype=object)
        for at in np.ndindex(shape):
            time = f", {vector(times[(*at, None)])}" if t is not None and self._has_time else ""
            values[at] = define(graph, f"{name}({vector(places[at])}{time})", ())
        return traced.wrap(values)
