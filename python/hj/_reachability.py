"""Models that were written for hj_reachability.

There the control and the disturbance each have a mode, and time runs from 0 down to `-t_end`.
"""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._core import InputError

_PARTS = ("open_loop_dynamics", "control_jacobian", "disturbance_jacobian")


def keys(model: Any, domain: Any, periodic: Any, reach: Any, avoid: Any) -> dict[str, Any]:
    """The keys of the control problem."""
    if not all(hasattr(model, part) for part in _PARTS):
        raise InputError(
            f"the model must be a ControlAndDisturbanceAffineDynamics, not {type(model).__name__}"
        )
    if reach is None and avoid is None:
        raise InputError("give `reach`, `avoid` or both")
    ends = (
        np.stack([domain.lo, domain.hi], axis=-1) if hasattr(domain, "lo") else np.asarray(domain)
    )
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError("`domain` must be a Box, or a pair (low, high) for each axis")
    our_mode = "max" if reach is None else "min"
    if model.control_mode != our_mode:
        goal = "`avoid` alone" if reach is None else "`reach`"
        warnings.warn(
            f"with {goal} the controller takes the {our_mode}, but the model's control_mode is "
            f"{model.control_mode!r}: its control is treated as a disturbance",
            stacklevel=3,
        )
    sections: dict[str, dict[str, Any]] = {"controls": {}, "disturbances": {}}
    centres = {}
    for name in ("control", "disturbance"):
        mode, (declaration, centres[name]) = (
            getattr(model, f"{name}_mode"),
            _set(getattr(model, f"{name}_space")),
        )
        if mode not in ("min", "max"):
            raise InputError(f"the model's {name}_mode must be 'min' or 'max', not {mode!r}")
        if declaration:
            sections["controls" if mode == our_mode else "disturbances"][name] = declaration
    chosen = [name for section in sections.values() for name in section]

    def rates(x: Any, t: Any, *inputs: Any) -> Any:
        given, total = dict(zip(chosen, inputs, strict=True)), model.open_loop_dynamics(x, -t)
        for name, centre in centres.items():
            if name in given or centre.any():
                value = given.get(name, 0 * centre)
                total = total + getattr(model, f"{name}_jacobian")(x, -t) @ (
                    value + centre if centre.any() else value
                )
        return total

    return {
        "states": {
            "x": {"range": ends, "size": len(ends), "periodic": _flags(periodic, len(ends))}
        },
        **sections,
        "dynamics": _taking(["x", "t", *chosen], rates),
        "reach": _in_our_time(reach),
        "avoid": _in_our_time(avoid),
    }


def _set(space: Any) -> tuple[dict[str, Any] | None, np.ndarray]:
    """Its declaration, unless it is one point; and the centre that is added to the variable."""
    if hasattr(space, "radius") and hasattr(space, "center"):
        centre, radius = (
            np.ravel(space.center).astype(float),
            np.asarray(space.radius, dtype=float).item(),
        )
        return (
            {"radius": radius, "size": centre.size} if radius > 0 and centre.size else None
        ), centre
    if not hasattr(space, "lo"):
        raise InputError(f"the model's sets must be a Box or a Ball, not {type(space).__name__}")
    low, high = np.broadcast_arrays(
        np.ravel(space.lo).astype(float), np.ravel(space.hi).astype(float)
    )
    if (low == high).all():
        return None, low
    return {"range": np.stack([low, high], axis=-1), "size": low.size}, np.zeros(low.size)


def _flags(periodic: Any, dim: int) -> list[bool]:
    given = np.ravel([] if periodic is None else periodic)
    if given.dtype == bool:
        return given.tolist()
    if not all(index in range(-dim, dim) for index in given.tolist()):
        raise InputError(
            f"`periodic` must be flags, or indices of the {dim} axes, not {periodic!r}"
        )
    return [axis in given % dim for axis in range(dim)]


def _taking(names: list[str], function: Callable[..., Any]) -> Callable[..., Any]:
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_ONLY) for name in names]
    vars(function)["__signature__"] = inspect.Signature(parameters)
    return function


def _in_our_time(function: Any) -> Any:
    if not callable(function):
        return function
    parameters = inspect.signature(function).parameters.values()
    if (
        sum(
            each.default is each.empty and each.kind <= each.POSITIONAL_OR_KEYWORD
            for each in parameters
        )
        < 2
    ):
        return lambda x: function(x)
    return lambda x, t: function(x, -t)
