"""Whole grid solves in hj_reachability: jitted, f64, WENO5 and third-order steps, on all cores."""

import json
import sys
from typing import Any

import hj_reachability as hj
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from timing import Work, serve

PERIODIC_AXIS = 2


class Car(hj.ControlAndDisturbanceAffineDynamics):
    """The state is x, y, heading and speed."""

    def __init__(self) -> None:
        controls = hj.sets.Box(jnp.array([-2.0, -0.5]), jnp.array([2.0, 0.5]))
        super().__init__("min", "max", controls, hj.sets.Box(jnp.zeros(0), jnp.zeros(0)))

    def open_loop_dynamics(self, state: Array, time: float) -> Array:
        return jnp.array([state[3] * jnp.cos(state[2]), state[3] * jnp.sin(state[2]), 0.0, 0.0])

    def control_jacobian(self, state: Array, time: float) -> Array:
        return jnp.eye(4)[:, 2:]

    def disturbance_jacobian(self, state: Array, time: float) -> Array:
        return jnp.zeros((4, 0))


class WindyCar(hj.ControlAndDisturbanceAffineDynamics):
    def __init__(self) -> None:
        turn = hj.sets.Box(jnp.array([-2.0]), jnp.array([2.0]))
        super().__init__("min", "max", turn, hj.sets.Ball(jnp.zeros(2), 0.2))

    def open_loop_dynamics(self, state: Array, time: float) -> Array:
        return jnp.array([jnp.cos(state[2]), jnp.sin(state[2]), 0.0])

    def control_jacobian(self, state: Array, time: float) -> Array:
        return jnp.eye(3)[:, 2:]

    def disturbance_jacobian(self, state: Array, time: float) -> Array:
        return jnp.eye(3)[:, :2]


class Puck(Car):
    """The state is a place and a speed in the plane."""

    def __init__(self) -> None:
        super().__init__()
        self.control_space = hj.sets.Ball(jnp.zeros(2), 1.0)

    def open_loop_dynamics(self, state: Array, time: float) -> Array:
        return jnp.array([state[2], state[3], 0.0, 0.0])


def scored(name: str, cells: int, truth: str) -> Work:
    """A solve on the problem's own domain, with its error at the rows `x, t, u` of `truth`."""
    rows, is_puck = np.loadtxt(truth, delimiter=",", skiprows=1), name == "puck"
    ends = jnp.ones(4) if is_puck else jnp.array([1.5, 1.5, jnp.pi])
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(-ends, ends),
        (cells + 1,) * 4 if is_puck else (cells + 1, cells + 1, cells),
        periodic_dims=None if is_puck else PERIODIC_AXIS,
    )
    x, y = grid.states[..., 0], grid.states[..., 1]
    ceiling = jnp.hypot(x, y) - 0.25 if is_puck else jnp.hypot(x - 0.8, y) - 0.3
    floor = -jnp.inf if is_puck else 0.35 - jnp.hypot(x, y)

    def held(time: float, u: Array) -> Array:
        return jnp.maximum(jnp.minimum(u, ceiling), floor)

    settings = hj.SolverSettings.with_accuracy("very_high", value_postprocessor=held)
    model, start = Puck() if is_puck else WindyCar(), held(0, ceiling)

    def work() -> Array:
        end = -float(rows[0, -2])
        return hj.step(
            settings, model, grid, 0.0, start, end, progress_bar=False
        ).block_until_ready()

    found = jax.vmap(grid.interpolate, (None, 0))(work(), rows[:, :-2])
    return Work(work, figure=float(((found - rows[:, -1]) ** 2).mean() / rows[:, -1].var()))


def solving(model: Any, axes: list[tuple[float, float, int]], t_end: float) -> Work:
    """Each axis is its first node, its spacing and its number of nodes."""
    first, spacing, nodes = jnp.array(axes).T
    last = first + spacing * (nodes - (jnp.arange(len(axes)) != PERIODIC_AXIS))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(first, last), tuple(axis[2] for axis in axes), periodic_dims=PERIODIC_AXIS
    )
    settings = hj.SolverSettings.with_accuracy(
        "very_high", hamiltonian_postprocessor=hj.solver.backwards_reachable_tube, CFL_number=0.8
    )
    start = jnp.linalg.norm(grid.states[..., :2], axis=-1) - 0.25

    def work() -> None:
        hj.step(settings, model, grid, 0.0, start, -t_end, progress_bar=False).block_until_ready()

    return Work(work)


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    name, asked = sys.argv[1], json.loads(sys.argv[2])
    if name.startswith("scored-"):
        serve([scored(name.removeprefix("scored-"), **asked)])
    else:
        serve([solving(Car() if name == "car" else hj.systems.Air3d(0.75, 0.75, 3.0, 3.0), *asked)])
