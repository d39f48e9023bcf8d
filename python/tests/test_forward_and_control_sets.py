"""Forward sets, sets at the end alone, and controls in polytopes or through a network."""

import pickle

import hj
import numpy as np
import pytest


def test_a_forward_set_at_one_time_follows_the_clock():
    problem = hj.Problem(
        t_end=1,
        states={"y": (-2, 2)},
        controls={"a": (1, 2)},
        dynamics=lambda a, clock: a * clock,
        start=lambda y: np.abs(y) - 0.25,
        tube=False,
    )
    solution = hj.solve(problem, method="grid", cells=400)
    np.testing.assert_allclose(solution([0.25, 1.25]), 0, atol=2e-3)
    np.testing.assert_allclose(solution.arrival([0.5, 1.0]), np.sqrt([0.25, 0.75]), atol=5e-3)
    assert solution.certify(risk=0.05).volume == pytest.approx(0.25, abs=0.02)


def test_a_plot_calls_the_start_by_its_name():
    figure = pytest.importorskip("matplotlib.figure")
    problem = hj.Problem(
        t_end=0.2,
        states={"at": {"range": (-1, 1), "size": 2}},
        controls={"a": {"radius": 1, "size": 2}},
        dynamics={"at": "a"},
        start="norm(at) - 0.3",
    )
    ax = hj.solve(problem, method="grid", cells=20).plot(figure.Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["start", "u = 0"]


TRIANGLE = np.array([[1.0, 0], [0, 1], [-1, -1]])


@pytest.mark.parametrize(
    ("declared", "rates"),
    [
        ({"simplex": 3}, lambda a: a @ TRIANGLE),
        ({"vertices": TRIANGLE}, lambda a: a),
        ({"A": np.array([[1, 1], [-2, 1], [1, -2]]), "b": np.ones(3)}, lambda a: a),
    ],
)
def test_a_forward_set_grows_as_the_polytope_of_its_speeds(declared, rates):
    problem = hj.Problem(
        t_end=0.5,
        states={"z": {"range": (-1, 1), "size": 2}},
        controls={"a": declared},
        dynamics=rates,
        start=lambda z: np.linalg.norm(z) - 0.2,
    )
    solution = pickle.loads(pickle.dumps(hj.solve(problem, method="grid", cells=80)))
    outward = np.array([[0.8, 0], [0, 0.8], [0.5, 0.5]])
    np.testing.assert_allclose(solution(outward), [0.1, 0.1, 0.125**0.5 - 0.2], atol=5e-3)
    np.testing.assert_allclose(rates(solution.control([0.8, 0])), [1, 0], atol=1e-9)


@pytest.mark.parametrize(
    "declared", [{"simplex": 3}, {"range": (0, 1), "A": [[1, 1, 1], [-1, -1, -1]], "b": [1, -1]}]
)
def test_the_filter_keeps_to_a_polytope(declared):
    problem = hj.Problem(
        t_end=1,
        states={"y": (-1, 1)},
        controls={"a": declared},
        dynamics=lambda a: a[0] - a[2],
        avoid=lambda y: 0.8 - y,
    )
    solution, wanted = hj.solve(problem, method="grid", cells=200), np.array([0.7, 0.2, 0.1])
    np.testing.assert_array_equal(solution.filter([-0.9], wanted).ravel(), wanted)
    np.testing.assert_allclose(solution.filter([-0.9], wanted + 1).ravel(), wanted, atol=1e-9)
    # The nearest safe shares move from the first to the last, and leave the second alone.
    near = solution.filter([0.5], wanted).ravel()
    assert near[0] < 0.6 and near.sum() == pytest.approx(1) and near[1] == pytest.approx(0.2)


def test_three_controls_through_a_network():
    rng = np.random.default_rng(0)
    first, last = rng.normal(size=(8, 4)) / 2, rng.normal(size=(1, 8)) / 2

    def network(x, u):
        return last @ np.tanh(first @ np.concatenate([x, u]))

    problem = hj.Problem(
        t_end=0.3,
        states={"y": (-1, 1)},
        controls={"a": {"range": (-1, 1), "size": 3}},
        dynamics=network,
        final_cost=lambda y: y,
    )
    solution = hj.solve(problem, method="grid", cells=50)
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, 11)] * 3)).reshape(3, -1)
    y = 0.4
    for _ in range(300):
        y += 1e-3 * network(np.full((1, lattice.shape[1]), y), lattice).min()
    assert solution([0.4]) == pytest.approx(y, abs=2e-3)


def test_with_noise_a_target_at_the_end_gives_the_chance_of_ending_there():
    problem = hj.Problem(
        t_end=1,
        states={"y": (-2, 2)},
        controls={"a": (0, 0.5)},
        noise={"w": {"size": 1}},
        dynamics={"y": "a + 0.5 * w"},
        reach="0.02 - y",  # midway between two nodes
        tube=False,
    )
    chances = hj.solve(problem, method="grid", cells=100)([-0.48, 0.02])
    np.testing.assert_allclose(chances, [0.5, 0.8413], atol=5e-3)
