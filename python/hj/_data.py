"""Arrays as functions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._core import InputError
from ._results import Floats
from ._tracing import values as traced
from ._tracing.formulas import elementwise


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


class Data:
    """An array as a function, which is multilinear between its nodes and flat beyond them.

    The first index goes with the first argument, and the nodes include both ends of `domain`. Call
    it inside a problem's function, or name it in `data` for the formulas.
    """

    def __init__(self, values: ArrayLike, domain: ArrayLike) -> None:
        self._values, ends = floats(values, "the data").copy(), floats(domain, "its domain")
        ends = np.tile(ends, (self._values.ndim, 1)) if ends.shape == (2,) else ends
        if ends.ndim != 2 or ends.shape[1] != 2:
            raise InputError(
                "the data's domain must be a pair (low, high), or one pair for each axis"
            )
        self.domain = [(low, high) for low, high in ends.tolist()]
        self._table = _core.Table(self._values, self.domain)

    def __call__(self, *arguments: Any) -> Any:
        """Takes one argument for each axis, or one whose last axis holds them all."""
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
