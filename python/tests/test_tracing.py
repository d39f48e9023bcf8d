"""A traced function gives the values of the original."""

import math

import hj
import numpy as np
import pytest

A = np.array([[2.0, 1, 0], [1, 3, -1], [0, 0.5, 1]])
POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 3))

FUNCTIONS = [
    lambda x: x @ A @ x + (A.T @ x)[1],
    lambda x: np.linalg.norm(x[:2] - [0.1, 0.2]) - np.linalg.norm(x, 1) * np.linalg.norm(x, np.inf),
    lambda x: np.where(x > 0, np.sin(x), x**3).sum() + np.clip(x[-1], -0.2, 0.3),
    lambda x: np.stack([np.cos(x[2]), np.tanh(x[0])]) @ np.array([x[1], 2.0]),
    lambda x: np.max(np.abs(x)) + np.minimum(x, 0.1).prod() + np.mean(np.exp(x)),
    lambda x: np.arctan2(x[0], x[1] + 3) + np.hypot(x[0], 2) + np.sqrt(2 + x[1]) / np.log(3 + x[2]),
    lambda x: np.concatenate([x[::-1], [1.0]]).dot([1, 2, 3, 4]) + sum(each**2 for each in x),
    lambda x: np.cross(x, [1, 2, 3]) @ np.roll(x, 1) + np.outer(x, x).reshape(-1)[5],
    lambda x: np.where((x[0] > 0) & ~(x[1] > 0.5), x[2], -x[2]),
]


def problem_with(initial, **keys):
    return hj.Problem(
        dim=3, domain=(-1, 1), t_end=1, hamiltonian="norm(p)", initial=initial, **keys
    )


def assert_traced(function):
    # The anchor makes even an untrained network equal to g at time 0.
    solution = hj.solve(problem_with(function), steps=1, initial_feature=True, anchor=0.05)
    expected = [float(function(point)) for point in POINTS]
    np.testing.assert_allclose(solution(POINTS, 0), expected, atol=2e-5)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_numpy_functions(function):
    assert_traced(function)


def test_jax_functions():
    jax = pytest.importorskip("jax")
    jnp = jax.numpy
    assert_traced(lambda x: jnp.linalg.norm(jnp.asarray(A) @ x) + jnp.where(x[0] > 0, x[1], 0.0))
    assert_traced(jax.jit(lambda x: jnp.clip(x.at[1].set(0.5), -0.3, 0.6).sum() * jnp.cos(x[2])))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x[0] if x[1] > 0 else x[2], "np.where"),
        (lambda x: math.sin(x[0]), "np.sin"),
        (lambda x: np.sort(x)[0], "sort"),
        (lambda x: x, "initial"),
    ],
)
def test_what_cannot_be_traced_is_named(function, words):
    with pytest.raises((hj.TraceError, hj.InputError), match=words):
        problem_with(function)


def test_a_function_that_changes_between_calls_is_caught():
    draws = np.random.default_rng(1)
    with pytest.raises(hj.TraceError, match="initial"):
        problem_with(lambda x: x[0] + draws.random())


def test_arrays_are_functions_in_formulas_and_in_python():
    slope = hj.Data(np.array([[0, 2], [4, 6]]), [(-1, 1), (-1, 1)])
    for initial in ["slope(x1, x3)", lambda x: slope(x[0], x[2])]:
        solution = hj.solve(problem_with(initial, data={"slope": slope}), method="grid", cells=12)
        np.testing.assert_allclose(solution(POINTS, 0), 3 + POINTS @ [2, 0, 1], atol=1e-5)
