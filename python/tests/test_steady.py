"""Problems with no horizon."""

import pickle

import hj
import numpy as np
import pytest


def test_first_arrivals_from_a_function_for_a_source():
    problem = hj.Problem(
        dim=2,
        domain=(-1, 1),
        t_end=np.inf,
        hamiltonian=lambda x, p: 2 * np.linalg.norm(p) - 1,
        source=lambda x: np.linalg.norm(x) - 0.2,
    )
    solution = pickle.loads(pickle.dumps(hj.solve(problem, cells=200, progress=False)))
    assert solution.problem.t_end == np.inf
    x = np.array([[0.6, 0.8], [0.0, -0.6], [0.1, 0.0]])
    assert solution(x) == pytest.approx([0.4, 0.2, 0], abs=1e-3)
    assert solution.arrival(x) == pytest.approx(solution(x))
    assert solution.gradient(x[0]) == pytest.approx([0.3, 0.4], abs=2e-3)
    assert solution.check((x, [0.4, 0.2, 0])).verdict == "ok"
    assert np.linalg.norm(solution.trace(x[0]).x[-1]) == pytest.approx(0.2, abs=0.01)


def test_a_least_time_controller_goes_round_a_wall():
    problem = hj.Problem(
        t_end=np.inf,
        states={"at": {"range": [-1, 1], "size": 2}},
        controls={"go": {"radius": 1, "size": 2}},
        dynamics={"at": lambda go: go},
        reach=lambda at: np.linalg.norm(at - np.array([0.7, 0])) - 0.1,
        avoid=lambda at: np.linalg.norm(at) - 0.3,
    )
    solution = hj.solve(problem, cells=200, progress=False)
    assert solution([0, 0]) == np.inf
    assert solution.control([0.7, 0.5]) == pytest.approx([0, -1], abs=0.01)
    outcomes = solution.simulate([[0.7, 0.5], [-0.8, 0.1], [0, 0]], progress=False)
    assert outcomes.success.tolist() == [True, True, False]
    assert outcomes.value[0] == pytest.approx(0.4, abs=2e-3)
    legend = solution.plot(paths=[[-0.8, 0.1]]).get_legend_handles_labels()[1]
    assert legend == ["obstacle", "target", "path"]
