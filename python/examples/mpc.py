"""A CasADi MPC that looks only 0.3 s ahead, with `u` as its terminal cost.

A cart with a weak motor must come to rest at the origin. On its own the short MPC brakes too late.
`u` tells it what the rest of the journey costs.
"""

from typing import Any

import casadi
import hj
import numpy as np

STEP, AHEAD, DURATION = 0.1, 3, 5.0
START = np.array([1.5, 0.0])


def running_cost(position: Any, push: Any) -> Any:
    return position**2 + 0.1 * push**2


def advance(x: Any, push: Any) -> Any:
    return x + STEP * casadi.vertcat(x[1] + STEP * push / 2, push)


def drive(terminal_cost: casadi.Function | None) -> float:
    """The cost of the closed loop from `START`."""
    opti = casadi.Opti()
    now, pushes = opti.parameter(2), opti.variable(AHEAD)
    x, cost = now, 0
    for push in casadi.vertsplit(pushes):
        x = advance(x, push)
        cost += STEP * running_cost(x[0], push)
    opti.minimize(cost if terminal_cost is None else cost + terminal_cost(x, DURATION))
    opti.subject_to(opti.bounded(-1, pushes, 1))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-5})

    state, paid = casadi.DM(START), 0.0
    for _ in range(round(DURATION / STEP)):
        opti.set_value(now, state)
        first = opti.solve().value(pushes[0])
        after = advance(state, first)
        state, paid = after, paid + STEP * float(running_cost((state[0] + after[0]) / 2, first))
    return paid


problem = hj.Problem(
    t_end=DURATION,
    states={"position": (-2, 2), "speed": (-2, 2)},
    controls={"push": (-1, 1)},
    dynamics={"position": "speed", "speed": "push"},
    running_cost=running_cost,
)
solution = hj.solve(problem, steps=600)
alone, guided, best = drive(None), drive(solution.to_casadi()), solution(START)
print(f"the MPC pays {alone:.3f} alone, and {guided:.3f} with u, which foresees {best:.3f}")
assert guided < 0.8 * alone and abs(guided - best) < 0.05 * best
