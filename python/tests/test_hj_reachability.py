"""Models of hj_reachability, unchanged, against that library's own grid."""

import hj
import numpy as np
import pytest

theirs = pytest.importorskip("hj_reachability")
jnp = pytest.importorskip("jax.numpy")


class Boat(theirs.ControlAndDisturbanceAffineDynamics):
    """It makes for a buoy, across a current that grows with time."""

    def __init__(self):
        rudder = theirs.sets.Ball(jnp.array([0.1, 0.0]), 0.8)
        super().__init__("min", "max", rudder, theirs.sets.Box(jnp.array([-0.2]), jnp.array([0.1])))

    def open_loop_dynamics(self, state, time):
        return jnp.array([0.5 * jnp.sin(state[1]), 0.4 * time])

    def control_jacobian(self, state, time):
        return jnp.eye(2)

    def disturbance_jacobian(self, state, time):
        return jnp.array([[1.0], [0.5]])


def error_against_their_grid(solution, model, margin, padded, shape, periodic=None):
    """The mean squared difference at `t_end`, over the variance."""
    box = theirs.sets.Box(*np.array(padded, dtype=float).T)
    grid = theirs.Grid.from_lattice_parameters_and_boundary_conditions(
        box, shape, periodic_dims=periodic
    )
    settings = theirs.SolverSettings.with_accuracy(
        "very_high", hamiltonian_postprocessor=theirs.solver.backwards_reachable_tube
    )
    start = jnp.vectorize(margin, signature="(d)->()")(grid.states)
    end = -solution.problem.t_end
    values = np.ravel(theirs.step(settings, model, grid, 0.0, start, end, progress_bar=False))
    states, (low, high) = (
        np.reshape(grid.states, (-1, len(shape))),
        np.array(solution.problem.domain).T,
    )
    inside = ((low <= states) & (states <= high)).all(1)
    return np.mean((solution(states[inside]) - values[inside]) ** 2) / values[inside].var()


def test_air3d():
    model, turn = theirs.systems.Air3d(), (0, 2 * np.pi)

    def apart(x):
        return jnp.linalg.norm(x[:2]) - 5

    problem = hj.Problem.from_hj_reachability(
        model, domain=[(-6, 20), (-10, 10), turn], periodic=[2], t_end=1, avoid=apart
    )
    solution = hj.solve(problem, method="grid", cells=40)
    padded = [(-14, 26), (-20, 20), turn]
    assert error_against_their_grid(solution, model, apart, padded, (65, 65, 40), 2) < 3e-4


def test_a_ball_of_controls_and_the_direction_of_time():
    def buoy(x):
        return jnp.linalg.norm(x - jnp.array([0.5, 0.0])) - 0.3

    problem = hj.Problem.from_hj_reachability(Boat(), domain=[(-2, 2)] * 2, t_end=1, reach=buoy)
    solution = hj.solve(problem, method="grid", cells=100)
    assert error_against_their_grid(solution, Boat(), buoy, [(-4, 4)] * 2, (201, 201)) < 3e-4
