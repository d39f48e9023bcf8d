"""What a function is given, and what `with_params` does to it."""

import functools
import pickle

import hj
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error", "ignore:no formula reads")

STATE, TIME = [0.3, -0.4], 0.5


def problem_with(**keys):
    usual = {
        "t_end": 2,
        "params": {"mass": 3.0},
        "states": {"x": (-1, 1), "y": (-1, 1)},
        # Each has one value, so that H tells what the dynamics were given.
        "controls": {"u": {"values": [5]}, "push": {"values": [7]}},
        "disturbances": {"gust": {"values": [11]}},
        "dynamics": {"x": "u + push", "y": "gust"},
        "reach": "x",
    }
    return hj.Problem(**usual | keys)


def reach_of(problem):
    return problem._handle.values("reach", np.array([[*STATE, TIME]]))[0]


def rate_of_x(function, **keys):
    problem = problem_with(dynamics={"x": function, "y": 0}, **keys)
    return -problem._handle.values("hamiltonian", np.array([[*STATE, 1, 0, TIME]]))[0]


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda state: np.linalg.norm(state), 0.5),
        (lambda s: np.linalg.norm(s), 0.5),
        (np.linalg.norm, 0.5),
        (lambda *given: given[0][1] + given[1], 0.1),
        (lambda x: x, 0.3),
        (lambda y, x: x - 2 * y, 1.1),
        (lambda x, tau: x + tau, 0.8),
        (lambda t, q: q[1] * t, -0.2),
        (lambda q, clock: q[1] * clock, -0.6),
        (lambda q, mass: q[1] * mass, -1.2),
        (lambda state, *, mass, time: state[0] * mass + time, 1.4),
        (lambda state, r=2, t=0: r * t, 1),
        (lambda state, d=2: d * state[0], 0.6),
    ],
)
def test_a_target(function, expected):
    assert reach_of(problem_with(reach=function)) == pytest.approx(expected)


def test_a_time_that_partial_has_fixed_stays_so():
    with pytest.warns(UserWarning, match="`t` of `reach` keeps its default"):
        problem = problem_with(reach=functools.partial(lambda state, t: state[0] + t, t=4))
    assert reach_of(problem) == pytest.approx(4.3)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda state, action, t: state[1] + action[1] * t, 3.1),
        (lambda s, a, t: s[1] + a[1] * t, 3.1),
        (lambda s, a, time: s[1] + a[1] * time, 3.1),
        (lambda t, s, a: s[1] + a[1] * t, 3.1),
        (lambda t, s, u: s[1] + u * t, 2.1),
        (lambda t, *rest: rest[0][1] + rest[1][1] * t, 3.1),
        (lambda s, a, b: s[1] + a[0] * b[0], 54.6),
        (lambda s, a, b, tau: b[0] * tau, 5.5),
        (lambda s, w, d: w[1] + d[0], 18),
        (lambda s, a, mass: a[1] * mass, 21),
        (lambda w, control: w[0] - control[1], 4),
        (lambda state, control, d=None, t=0.0: d[0] * t, 5.5),
        (lambda gust, y, push: gust * y + push, 2.6),
    ],
)
def test_a_rate(function, expected):
    assert rate_of_x(function) == pytest.approx(expected)


def test_a_lone_control_called_u_is_a_number_under_any_name():
    alone = {"controls": {"u": {"values": [5]}}, "disturbances": None}
    assert rate_of_x(lambda s, a, tau: np.stack([a, tau]).prod(), **alone) == 2.5
    assert rate_of_x(lambda s, d: d, **alone) == 5


def test_an_equation():
    for hamiltonian in [
        lambda q, m, s: q[0] + m[0] * s,
        lambda t, q, m: q[0] + m[0] * t,
        lambda grad, time, x: x[0] + grad[0] * time,
    ]:
        problem = hj.Problem(dim=1, domain=(0, 1), t_end=1, hamiltonian=hamiltonian, initial="x")
        assert problem._handle.values("hamiltonian", np.array([[1, 8, 0.5]])) == [5]
    with pytest.raises(hj.TraceError, match="takes `q`"):
        hj.Problem(dim=1, domain=(0, 1), t_end=1, hamiltonian=lambda q, t: q * t, initial="x")


@pytest.mark.parametrize(
    ("function", "keys", "name"),
    [
        (lambda y, speed: speed, {}, "speed"),
        (lambda u, s: u, {}, "s"),
        (lambda s, d: d, {}, "s"),
        (lambda s, a, b, c, e: e, {}, "s"),
        (lambda s, a, d: d, {"disturbances": None}, "d"),
        (lambda s, a, drag: drag, {"let": {"drag": "2 * x"}}, "drag"),
        (lambda s, *, drag: drag, {}, "drag"),
    ],
)
def test_what_has_no_sure_meaning_is_refused(function, keys, name):
    with pytest.raises(hj.TraceError, match=f"takes `{name}`"):
        rate_of_x(function, **keys)


@pytest.mark.parametrize(
    ("function", "expected", "words"),
    [
        (lambda s, a, tau: tau, 11, "is all the disturbances; did you mean `t`"),
        (lambda s, a, masss: masss, 11, "did you mean `mass`"),
        (lambda s, a, b, dt: dt, TIME, "by its place it is the time"),
        (lambda s, mass=1.0: mass, 1, "keeps its default"),
    ],
)
def test_a_doubtful_meaning_draws_a_warning(function, expected, words):
    with pytest.warns(UserWarning, match=words):
        assert rate_of_x(function) == expected


OLD, NEW = np.array([[2.0, 1], [0, 3]]), np.array([[1.0, -2], [4, 0.5]])


@pytest.mark.parametrize(
    "function",
    [
        lambda state, A: state @ A @ state + (A @ state)[0] + (A.T @ state)[1],
        lambda state, A: np.linalg.solve(A, state)[0] + np.trace(A) * A[0, 1],
        lambda state, A=OLD: np.sum(np.sin(A) @ A * state),
    ],
)
def test_a_matrix_stays_a_parameter(function):
    problem = pickle.loads(pickle.dumps(problem_with(params={"A": OLD}, reach=function)))
    assert reach_of(problem) == pytest.approx(function(np.array(STATE), OLD))
    assert reach_of(problem.with_params(A=NEW)) == pytest.approx(function(np.array(STATE), NEW))


def test_a_parameter_that_is_a_formula_has_its_shape():
    params = {"k": 2, "v": "[k, 1]", "A": "k * [[1, 2], [3, 4]]", "B": [["pi", 0], [0, "k"]]}
    problem = problem_with(params=params, reach=lambda v, A, B: v[0] + A[1, 0] + B[1, 1])
    assert [reach_of(problem), reach_of(problem.with_params(k=1))] == [10, 5]


def test_what_formulas_cannot_follow_is_traced_again_or_refused():
    scale = [1]
    problem = problem_with(
        params={"A": OLD, "k": 0}, reach=lambda A, k: scale[0] * np.linalg.eigvalsh(A)[1] + k
    )
    assert reach_of(problem) == 3
    assert reach_of(problem.with_params(k=1).with_params(A=2 * OLD, t_end=3)) == 7
    copy = pickle.loads(pickle.dumps(problem))
    assert reach_of(copy.with_params(k=1)) == 4
    with pytest.raises(hj.InputError, match="A_is_fixed_by_tracing"):
        copy.with_params(A=NEW)
    scale[0] = 2
    with pytest.raises(hj.InputError, match="has changed since"):
        problem.with_params(A=NEW)


def test_a_new_shape_or_size_is_traced_again():
    problem = problem_with(params={"v": [1, 2]}, reach=lambda v: np.mean(v))
    assert reach_of(problem.with_params(v=[1, 2, 6])) == 3
    problem = hj.Problem(
        t_end=1,
        params={"n": 3},
        states={"q": {"range": (-1, 1), "size": "n"}},
        dynamics=lambda q: -q,
        reach=lambda q: np.mean(q),
    )
    assert reach_of(problem.with_params(n=2)) == pytest.approx(-0.05)
