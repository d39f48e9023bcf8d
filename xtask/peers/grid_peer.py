"""Whole grid solves in hj_reachability: jitted, f64, WENO5 and third-order steps, on all cores."""

import json
import sys
from typing import Any

import hj_reachability as hj
import jax
import jax.numpy as jnp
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
    model = Car() if sys.argv[1] == "car" else hj.systems.Air3d(0.75, 0.75, 3.0, 3.0)
    serve([solving(model, *json.loads(sys.argv[2]))])
