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


@pytest.mark.parametrize("name", theirs.systems.__all__)
def test_every_system_that_it_ships_has_its_own_hamiltonian(name):
    assert_same_hamiltonian(getattr(theirs.systems, name)(), dim=3)


def assert_same_hamiltonian(model, dim=2):
    goal = "reach" if model.control_mode == "min" else "avoid"
    problem = hj.Problem.from_hj_reachability(
        model, domain=[(-2, 2)] * dim, t_end=1, **{goal: lambda x: x[0]}
    )
    rows = np.random.default_rng(1).uniform(0, 1, (5, 2 * dim + 1)) - ([0.5] * 2 * dim + [0])
    expected = [-model.hamiltonian(row[:dim], -row[-1], 0.0, row[dim:-1]) for row in rows]
    np.testing.assert_allclose(problem._handle.values("hamiltonian", rows), expected, atol=1e-5)


class Dragged(Boat):
    def __call__(self, state, control, disturbance, time):
        return super().__call__(state, control, disturbance, time) - 0.7 * state


class Restated(Boat):
    def optimal_control_and_disturbance(self, state, time, grad_value):
        gust = jnp.where(grad_value @ jnp.array([1.0, 0.5]) < 0, -0.2, 0.1)
        return jnp.array([0.1, 0]) - 0.8 * grad_value / jnp.linalg.norm(grad_value), gust[None]


class Unicycle(theirs.Dynamics):
    """It is not affine in its control."""

    def __init__(self):
        headings = theirs.sets.Box(jnp.array([-np.pi]), jnp.array([np.pi]))
        super().__init__("min", "max", headings, theirs.sets.Box(jnp.zeros(1), jnp.zeros(1)))

    def __call__(self, state, control, disturbance, time):
        return jnp.array([jnp.cos(control[0]) + state[1], jnp.sin(control[0])])

    def optimal_control_and_disturbance(self, state, time, grad_value):
        return jnp.arctan2(-grad_value[1], -grad_value[0])[None], jnp.zeros(1)

    def partial_max_magnitudes(self, state, time, value, grad_value_box):
        return 1 + jnp.abs(state[::-1])


@pytest.mark.parametrize("model", [Dragged, Restated, Unicycle])
def test_a_model_with_methods_of_its_own_is_followed(model):
    assert_same_hamiltonian(model())


class Becalmed(Boat):
    """In one small bay it has no control."""

    def optimal_control_and_disturbance(self, state, time, grad_value):
        control, gust = super().optimal_control_and_disturbance(state, time, grad_value)
        return jnp.where(jnp.linalg.norm(state - 1) < 0.1, 0, control), gust


class Discounted(Boat):
    def hamiltonian(self, state, time, value, grad_value):
        return super().hamiltonian(state, time, value, grad_value) - 0.1 * value


class Diamond(theirs.sets.Box):
    def extreme_point(self, direction):
        is_largest = jnp.abs(direction) == jnp.abs(direction).max()
        return jnp.where(is_largest, super().extreme_point(direction), 0)


def with_diamond():
    model = Boat()
    model.control_space = Diamond(-jnp.ones(2), jnp.ones(2))
    return model


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Becalmed, "optimal_control_and_disturbance"),
        (Discounted, "hamiltonian"),
        (with_diamond, "extreme_point"),
    ],
)
def test_a_hamiltonian_that_is_not_the_best_over_the_sets_is_refused(model, method):
    with pytest.raises(hj.InputError, match=f"overrides `{method}`"):
        assert_same_hamiltonian(model())


@pytest.mark.parametrize("model", [Boat, Dragged])
def test_a_forward_set_has_their_hamiltonian_with_both_modes_max(model):
    keys = {"domain": [(-2, 2)] * 2, "t_end": 1, "start": lambda x: x[0], "tube": False}
    problem, helped = hj.Problem.from_hj_reachability(model(), **keys), model()
    helped.control_mode = "max"
    rows = np.random.default_rng(1).uniform(0, 1, (5, 5)) - [0.5, 0.5, 0.5, 0.5, 0]
    expected = [helped.hamiltonian(row[:2], row[-1], 0.0, row[2:-1]) for row in rows]
    np.testing.assert_allclose(problem._handle.values("hamiltonian", rows), expected, atol=1e-5)
    with pytest.raises(hj.InputError, match="overrides `hamiltonian`"):
        hj.Problem.from_hj_reachability(Discounted(), **keys)


def test_a_target_reads_their_time_and_our_parameters_by_name():
    problem = hj.Problem.from_hj_reachability(
        Boat(),
        domain=[(-2, 2)] * 2,
        t_end=1,
        params={"radius": 0.25},
        reach=lambda time, state, radius: state[1] + 10 * time - radius,
    )
    assert problem._handle.values("reach", np.array([[0, 1, 0.5]])) == [1 - 5 - 0.25]


def test_a_ball_of_controls_and_the_direction_of_time():
    def buoy(x):
        return jnp.linalg.norm(x - jnp.array([0.5, 0.0])) - 0.3

    problem = hj.Problem.from_hj_reachability(Boat(), domain=[(-2, 2)] * 2, t_end=1, reach=buoy)
    solution = hj.solve(problem, method="grid", cells=100)
    assert error_against_their_grid(solution, Boat(), buoy, [(-4, 4)] * 2, (201, 201)) < 3e-4
