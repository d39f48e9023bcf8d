"""Models that were written for hj_reachability.

There the control and the disturbance each have a mode, and time runs from 0 down to `-t_end`.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._core import InputError
from ._statement import Backward
from ._warnings import warn

_PARTS = ("open_loop_dynamics", "control_jacobian", "disturbance_jacobian")
_PLAYERS = ("control_mode", "disturbance_mode", "control_space", "disturbance_space")
# The methods through which that library's solver gets its Hamiltonian, and where its own are.
_DECIDING = ("__call__", "optimal_control_and_disturbance", "hamiltonian")
_LIBRARY = ("hj_reachability.dynamics", "hj_reachability.sets")
# The points at which the two Hamiltonians are compared, and their gap as a share of their size.
_SAMPLES, _UNBATCHED_SAMPLES = 50_000, 500
_TOLERANCE = 1e-3


def keys(
    model: Any, domain: Any, periodic: Any, reach: Any, avoid: Any, is_forward: bool
) -> dict[str, Any]:
    """The keys of the control problem. A forward one runs up from 0, and its modes do not count."""
    has_own_rates = _is_overridden(model, "__call__")
    needed = _PLAYERS if has_own_rates else _PLAYERS + _PARTS
    if not all(hasattr(model, part) for part in needed):
        raise InputError(
            "the model must be a ControlAndDisturbanceAffineDynamics or another Dynamics of "
            f"hj_reachability, not {type(model).__name__}"
        )
    if reach is None and avoid is None and not is_forward:
        raise InputError("give `reach` or `start`, `avoid`, or both")
    ends = (
        np.stack([domain.lo, domain.hi], axis=-1) if hasattr(domain, "lo") else np.asarray(domain)
    )
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError("`domain` must be a Box, or a pair (low, high) for each axis")
    our_mode = model.control_mode if is_forward else "max" if reach is None else "min"
    if model.control_mode != our_mode:
        goal = "`avoid` alone" if reach is None else "`reach`"
        warn(
            f"with {goal} the controller takes the {our_mode}, but the model's control_mode is "
            f"{model.control_mode!r}: its control is treated as a disturbance"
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
        time = t if is_forward else -t
        given = dict(zip(chosen, inputs, strict=True))
        values = {
            name: given.get(name, 0) + centre if centre.any() else given.get(name, centre)
            for name, centre in centres.items()
        }
        if has_own_rates:
            return model(x, values["control"], values["disturbance"], time)
        # Each method gets a copy, since in JAX `state += …` changes nothing for the next.
        total = model.open_loop_dynamics(x.copy(), time)
        for name, value in values.items():
            if name in given or centres[name].any():
                total = total + getattr(model, f"{name}_jacobian")(x.copy(), time) @ value
        return total

    return {
        "states": {
            "x": {"range": ends, "size": len(ends), "periodic": _flags(periodic, len(ends))}
        },
        **sections,
        "dynamics": _taking(["x", "t", *chosen], rates),
        "reach": _backward(reach),
        "avoid": avoid if is_forward else _backward(avoid),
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


def _backward(function: Any) -> Any:
    return Backward(function) if callable(function) else function


def _is_overridden(owner: Any, method: str) -> bool:
    """Whether `owner` has the method, and not from that library's own classes."""
    found = getattr(owner, method, None)
    return callable(found) and getattr(found, "__module__", None) not in _LIBRARY


def expect_same_hamiltonian(
    model: Any,
    backward: Callable[[], _core.Problem],
    domain: list[tuple[float, float]],
    t_end: float,
) -> None:
    """Refuses a model that has methods of its own, unless that library would solve our equation."""
    methods = [(model, name) for name in _DECIDING]
    methods += [
        (space, "extreme_point") for space in (model.control_space, model.disturbance_space)
    ]
    own = [f"`{name}`" for owner, name in methods if _is_overridden(owner, name)]
    if not own or not hasattr(model, "hamiltonian"):
        return
    rng = np.random.default_rng(0)
    low, high = np.array(domain).T
    x = rng.uniform(low, high, (_SAMPLES, len(domain)))
    p = rng.normal(size=x.shape) * rng.lognormal(0, 1.5, (_SAMPLES, 1))
    t = rng.uniform(0, t_end, _SAMPLES)
    value = rng.normal(size=_SAMPLES) * rng.lognormal(0, 1.5, _SAMPLES)
    theirs = _hamiltonians(model, x, -t, value, p)
    ours = -backward().values("hamiltonian", np.column_stack([x, p, t])[: len(theirs)])
    lengths = np.linalg.norm(p, axis=1)[: len(theirs)]
    gaps = np.where(np.isnan(ours) & np.isnan(theirs), 0, np.abs(ours - theirs)) / lengths
    worst = int(np.argmax(gaps))
    if not gaps[worst] <= _TOLERANCE * np.nanmean(np.abs(ours) / lengths):
        raise InputError(
            f"the model overrides {' and '.join(own)}, and its Hamiltonian is not the best over "
            f"its sets: it is {theirs[worst]:.6g}, not {ours[worst]:.6g}, at the state "
            f"{x[worst].round(4)}, the time {-t[worst]:.4g} and the gradient {p[worst].round(4)}. "
            "State the real sets in an hj.Problem, whose bounds may read the states; or state the "
            "equation, with hamiltonian=lambda x, p, t: -model.hamiltonian(x, -t, 0.0, p)"
        )


def _hamiltonians(model: Any, *columns: np.ndarray) -> np.ndarray:
    """The model's Hamiltonian at all the rows, or at the first few if JAX cannot batch it."""
    import jax

    try:
        return np.ravel(jax.jit(jax.vmap(lambda *row: model.hamiltonian(*row)))(*columns))
    except TypeError:
        rows = zip(*(column[:_UNBATCHED_SAMPLES] for column in columns), strict=True)
        return np.ravel([model.hamiltonian(*row) for row in rows])
