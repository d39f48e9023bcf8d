"""A user's own controller, in the form that a simulation takes."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import InputError
from ._data import floats
from ._problem import Problem
from ._results import Floats

Wanted = str | Callable[..., Any] | ArrayLike


def driver(wanted: Wanted, problem: Problem) -> str | Callable[[Floats], Floats]:
    """A formula, or a function from rows `[x, clock]` to rows of controls."""
    if isinstance(wanted, str):
        return wanted
    count = problem.controls

    def controls(given: Any) -> Floats:
        values = floats(given, "wanted").ravel()
        if values.size not in (1, count, len(problem.inputs)):
            names = ", ".join(problem.inputs[:count])
            raise InputError(
                f"`wanted` must give the controls ({names}), not {values.size} numbers"
            )
        return np.broadcast_to(values[:count], (count,))

    if not callable(wanted):
        constant = controls(wanted)
        return lambda rows: np.tile(constant, (len(rows), 1))
    if _takes_time(wanted):
        return lambda rows: np.array([controls(wanted(row[:-1], row[-1])) for row in rows])
    return lambda rows: np.array([controls(wanted(row[:-1])) for row in rows])


def _takes_time(function: Callable[..., Any]) -> bool:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return False
    placed = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    if len(placed) < 2:
        return False
    second = placed[1]
    # `solution.control` itself has a `t=None`, which is the time to go.
    return second.default is second.empty or (
        second.name in ("t", "time", "clock") and second.default is not None
    )
