"""A traced function gives the values of the original."""

import math

import hj
import numpy as np
import pytest
from numpy import array
from numpy.linalg import norm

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
    assert_traced(lambda x: np.sum(x, where=x > 0))
    assert_traced(jax.jit(lambda x: jnp.clip(x.at[1].set(0.5), -0.3, 0.6).sum() * jnp.cos(x[2])))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: x[0] if x[1] > 0 else x[2], "np.where"),
        (lambda x: math.sin(x[0]), "np.sin"),
        (lambda x: np.sort(x)[0], "sort"),
        (lambda x: np.sort([x[0], x[1]])[0], "`sort` cannot"),
        (lambda x: x[3], "index 3 is out of bounds"),
        (lambda x: x, "initial"),
    ],
)
def test_what_cannot_be_traced_is_named(function, words):
    with pytest.raises((hj.TraceError, hj.InputError), match=words):
        problem_with(function)


def test_an_error_is_that_of_the_way_that_suits_the_function():
    jax = pytest.importorskip("jax")
    jnp = jax.numpy

    def fills_and_then_fails(x):
        filled = np.zeros(2)
        filled[0] = x[0]
        return filled @ x

    for function, words in [
        (fills_and_then_fails, r"shapes \(2,\) and \(3,\)"),
        (lambda x: np.sin(x[0]) + x[3], "index 3 is out of bounds"),
        (lambda x: np.median(x), "`median` cannot"),
        (lambda x: A[0, np.argmin(x)], "whole number that is not traced"),
        (lambda x: np.linalg.pinv(np.diag([2 + x[0], 1e-20])).sum(), "full rank"),
        (lambda x: jnp.sin(x[0]) + {}["mass"], "KeyError: 'mass'"),
        (lambda x: x.at[0].set(1) @ jnp.ones(2), "contracting dimensions"),
        (lambda x: jnp.sort(x)[0], "JAX's `sort`"),
        (lambda x: jax.lax.while_loop(lambda a: a < 3, lambda a: a + 1, x[0]), "length depends"),
    ]:
        with pytest.raises(hj.TraceError, match=words):
            problem_with(function)


def test_captured_arrays_in_single_precision():
    jax = pytest.importorskip("jax")
    centre = jax.numpy.array([0.1, 0.2, 0.3], dtype="float32")
    assert_traced(lambda x: np.linalg.norm(x - np.asarray(centre)) + centre @ x)
    assert_traced(lambda x: jax.lax.cond(x[0] > 0, lambda: centre, lambda: x * centre).sum())
    assert_traced(lambda x: jax.lax.fori_loop(0, 2, lambda _, a: a * x, centre).sum())


def test_numpy_is_left_as_it_was():
    kept = []

    def function(x):
        kept.append(np.array)
        return norm(array([x[0], 1.0])) + np.min([x[1], x[2]])

    assert_traced(function)
    assert type(np) is type(math) and array is np.array
    assert kept[0]([1, 2]).dtype == int


def test_a_function_that_changes_between_calls_is_caught():
    draws = np.random.default_rng(1)
    with pytest.raises(hj.TraceError, match="initial"):
        problem_with(lambda x: x[0] + draws.random())


def test_arrays_are_functions_in_formulas_and_in_python():
    slope = hj.Data(np.array([[0, 2], [4, 6]]), [(-1, 1), (-1, 1)])
    for initial in ["slope(x1, x3)", lambda x: slope(x[0], x[2])]:
        solution = hj.solve(problem_with(initial, data={"slope": slope}), method="grid", cells=12)
        np.testing.assert_allclose(solution(POINTS, 0), 3 + POINTS @ [2, 0, 1], atol=1e-5)


def test_a_jax_function_may_call_an_array():
    jax = pytest.importorskip("jax")
    slope = hj.Data(np.array([[0, 2], [4, 6]]), [(-1, 1), (-1, 1)])
    for initial in [
        lambda x: jax.numpy.minimum(slope(x[0], x[2]), 9),
        lambda x: jax.vmap(slope)(jax.numpy.stack([x[::2], x[::2]])).mean(),
    ]:
        solution = hj.solve(problem_with(initial), method="grid", cells=12)
        np.testing.assert_allclose(solution(POINTS, 0), 3 + POINTS @ [2, 0, 1], atol=1e-5)
    with pytest.raises(hj.TraceError, match="outside a problem's function"):
        jax.grad(slope)(0.0, 0.0)
