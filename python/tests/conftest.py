import hj
import numpy as np
import pytest


def line_keys():
    """A point on a line that makes for the origin against a gust."""
    return {
        "t_end": 1,
        "states": {"y": (-2, 2)},
        "controls": {"a": (-1, 1)},
        "disturbances": {"gust": (-0.25, 0.25)},
        "dynamics": {"y": lambda a, gust: a + gust},
        "reach": lambda y: np.abs(y) - 0.3,
    }


@pytest.fixture(scope="session")
def line():
    return hj.solve(hj.Problem(**line_keys()), method="grid", cells=200)


@pytest.fixture(scope="session")
def bowl():
    """u = |x|² / 2(1 + t)"""
    problem = hj.Problem(
        dim=3,
        domain=(-1, 1),
        t_end=0.5,
        hamiltonian=lambda x, p, t: np.sum(p**2) / 2,
        initial=lambda x: x @ x / 2,
    )
    return hj.solve(problem, steps=600, seed=1)
