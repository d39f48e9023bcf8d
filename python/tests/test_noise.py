"""Problems with noise."""

import hj
import numpy as np
import pytest

RUIN = {
    "t_end": 5,  # By then nearly every path has ended.
    "states": {"y": (-1, 1)},
    "controls": {"push": (-0.5, 0.5)},
    "noise": {"kick": {}},
    "reach": "0.8 - y",
    "avoid": "y + 0.8",
}


@pytest.mark.parametrize(
    "dynamics", [{"y": "push + kick"}, lambda push, kick: push + kick, lambda x, u, w: u + w]
)
def test_a_chance_and_its_simulation_are_the_gamblers(dynamics):
    solution = hj.solve(hj.Problem(**RUIN, dynamics=dynamics), method="grid", cells=40)
    truth = (1 - np.exp(-0.5)) / (1 - np.exp(-1.6))
    assert solution([-0.3], 5) == pytest.approx(truth, abs=3e-3)
    found = solution.expectation([-0.3], paths=5000, step=0.04)
    assert abs(found.mean - truth) < 4 * found.standard_error < 0.03
    first, again, other = (solution.simulate([-0.3], seed=seed).x[:3] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        (0.5, 0.5),
        (lambda x, t: np.array([0.3, 0.4]), 0.25),
        (lambda x, t: np.array([[0.3], [0.4]]), 0.49),
        (lambda x, t: np.array([[0.3, 0.0], [0.1, 0.5]]) * (1 + 0 * t), 0.41),
        (np.array([[0.3], [-0.3]]), 0.0),
    ],
)
def test_noise_is_a_number_a_diagonal_or_a_matrix(noise, variance):
    problem = hj.Problem(
        dim=2, domain=(-1, 1), periodic=True, t_end=0.5, hamiltonian="0", noise=noise,
        initial="cos(pi * (x1 + x2))",
    )  # fmt: skip
    found = hj.solve(problem, method="grid", cells=48)([0, 0], 0.5)
    assert found == pytest.approx(np.exp(-variance * np.pi**2 / 4), abs=4e-3)


def test_noise_must_enter_affinely():
    with pytest.raises(hj.InputError, match="affinely"):
        hj.Problem(**RUIN, dynamics=lambda push, kick: push + np.sin(kick))
