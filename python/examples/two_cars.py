"""A model in six dimensions, written for hj_reachability: one car flees another.

The first argument is a preset, `fast` unless it is given.
"""

import sys

import hj
import hj_reachability
import jax.numpy as jnp
import numpy as np
from jax import Array


class TwoCars(hj_reachability.ControlAndDisturbanceAffineDynamics):
    """The state is (x, y, heading) of the evader, and then of the pursuer."""

    def __init__(self, speed: float = 0.75, turn: float = 3.0) -> None:
        self.speed = speed
        turns = hj_reachability.sets.Box(jnp.array([-turn]), jnp.array([turn]))
        super().__init__("max", "min", turns, turns)

    def open_loop_dynamics(self, state: Array, time: float) -> Array:
        a, b = state[2], state[5]
        return self.speed * jnp.array([jnp.cos(a), jnp.sin(a), 0, jnp.cos(b), jnp.sin(b), 0])

    def control_jacobian(self, state: Array, time: float) -> Array:
        return jnp.eye(6)[:, 2:3]

    def disturbance_jacobian(self, state: Array, time: float) -> Array:
        return jnp.eye(6)[:, 5:6]


problem = hj.Problem.from_hj_reachability(
    TwoCars(),
    domain=[(-1, 1), (-1, 1), (-np.pi, np.pi)] * 2,
    periodic=[2, 5],
    t_end=1,
    avoid=lambda state: jnp.linalg.norm(state[:2] - state[3:5]) - 0.25,
)
solution = hj.solve(problem, preset=sys.argv[1] if len(sys.argv) > 1 else "fast")
print(solution.check())
head_on, from_behind = [0, 0, 0, 0.4, 0, np.pi], [0, 0, 0, -0.9, 0, 0]
print(solution.simulate(head_on), solution.simulate(from_behind))
assert solution(head_on) < 0 < solution(from_behind)
