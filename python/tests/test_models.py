"""Models with a mass matrix, as people write them, against their formulas."""

import hj
import numpy as np
import pytest


def cart_pole(xp):
    def dynamics(state, control):
        _, angle, speed, spin = state
        coupling = 0.1 * xp.cos(angle)
        mass = xp.array([[1.2, coupling], [coupling, 0.05]])
        forces = xp.array([control[0] + 0.1 * spin**2 * xp.sin(angle), 0.981 * xp.sin(angle)])
        return xp.concatenate([xp.array([speed, spin]), xp.linalg.solve(mass, forces)])

    formulas = {
        "m11": "1.2",
        "m12": "0.1 * cos(q2)",
        "m22": "0.05",
        "f1": "a + 0.1 * v2^2 * sin(q2)",
        "f2": "0.981 * sin(q2)",
    }
    return dynamics, {"a": (-5, 5)}, formulas


def arm(xp):
    def dynamics(state, control):
        q, v = state[:2], state[2:]
        c, s = xp.cos(q[1]), xp.sin(q[1])
        mass = xp.array([[3 + 2 * c, 1 + c], [1 + c, 1]])
        coriolis = xp.array([[-s * v[1], -s * (v[0] + v[1])], [s * v[0], 0]])
        return xp.hstack([v, xp.linalg.inv(mass) @ (control - coriolis @ v)])

    formulas = {
        "m11": "3 + 2 * cos(q2)",
        "m12": "1 + cos(q2)",
        "m22": "1",
        "f1": "a + sin(q2) * (2 * v1 * v2 + v2^2)",
        "f2": "b - sin(q2) * v1^2",
    }
    return dynamics, {"a": (-1, 1), "b": (-1, 1)}, formulas


@pytest.mark.parametrize("library", ["numpy", "jax.numpy"])
@pytest.mark.parametrize("model", [cart_pole, arm])
def test_a_mass_matrix_gives_the_run_of_its_formulas(model, library):
    dynamics, controls, formulas = model(pytest.importorskip(library))
    keys = {
        "t_end": 0.2,
        "states": dict.fromkeys(["q1", "q2", "v1", "v2"], (-1, 1)),
        "controls": controls,
        "reach": "norm([q1, q2, v1, v2]) - 0.3",
    }
    rates = {
        "q1": "v1",
        "q2": "v2",
        "v1": "(m22 * f1 - m12 * f2) / (m11 * m22 - m12^2)",
        "v2": "(m11 * f2 - m12 * f1) / (m11 * m22 - m12^2)",
    }
    traced = hj.Problem(**keys, dynamics=dynamics)
    written = hj.Problem(**keys, dynamics=rates, let=formulas)
    assert traced.derivation == written.derivation
    rows = np.random.default_rng(0).uniform(-1, 1, (50, 9))
    np.testing.assert_allclose(
        *(each._handle.values("hamiltonian", rows) for each in (traced, written)), rtol=1e-12
    )
    # SOAP's first steps would blow up the differences in rounding.
    runs = [hj.solve(each, steps=10, optimizer="adam", threads=1) for each in (traced, written)]
    np.testing.assert_allclose(*(run(rows[:, :4]) for run in runs), atol=1e-3)
