"""Solutions, against closed forms."""

import contextlib
import pickle
import warnings

import hj
import numpy as np
import pytest

X = np.random.default_rng(0).uniform(-1, 1, (50, 3))


def test_values_gradients_and_the_check(bowl):
    np.testing.assert_allclose(bowl(X, 0.5), (X**2).sum(1) / 3, atol=5e-3)
    np.testing.assert_allclose(bowl.gradient(X, 0.5), X / 1.5, atol=3e-2)
    np.testing.assert_allclose(bowl.trace([0.6, 0, 0]).x[-1], [0.4, 0, 0], atol=1e-2)
    np.testing.assert_allclose(bowl.refine(X[:3], 0.5), (X[:3] ** 2).sum(1) / 3, atol=1e-6)
    check = bowl.check()
    assert check.verdict == "ok" and "verdict: ok" in repr(check)
    assert bowl.check((X, 0.5, (X**2).sum(1))).verdict == "inaccurate"


def test_any_layout_broadcasts(bowl):
    expected = bowl(X, 0.25)
    for x in [X.tolist(), np.asfortranarray(X), X.astype(">f8"), np.repeat(X, 2, axis=1)[:, ::2]]:
        np.testing.assert_array_equal(bowl(x, np.full(50, 0.25, np.float32)), expected)
    np.testing.assert_array_equal(bowl(X[:, None], [0.1, 0.25])[:, 1], expected)
    assert isinstance(bowl(X[0], 0.25), float)
    assert bowl.gradient(X[:0], 0.25).shape == (0, 3)


def test_the_controller_and_its_certificate(line):
    np.testing.assert_array_equal(line.control([[1.5], [-1.5]], 1), [[-1, 0.25], [1, -0.25]])
    np.testing.assert_array_equal(line.control([1.5]), [-1, 0.25])
    np.testing.assert_allclose(line.arrival([0.1, 0.9, 1.9]), [0, 0.8, np.inf], atol=1e-3)
    path = line.simulate([1.0])
    assert path.success and path.x[-1, 0] == pytest.approx(0.25)
    assert line.simulate([[1.0], [1.2]]).success.tolist() == [True, False]
    certificate = line.certify(risk=0.01)
    assert certificate.volume == pytest.approx(0.525, abs=0.012)
    assert line.certificate == certificate


@pytest.mark.parametrize(
    "call",
    [
        lambda u, x, t: u(x, t),
        lambda u, x, t: u.gradient(x, t),
        lambda u, x, t: u.time_derivative(x, t),
        lambda u, x, t: u.control(x, t),
        lambda u, x, t: u.control([x], t),
        lambda u, x, t: u.simulate(x, t),
        lambda u, x, t: u.simulate([x], t),
        lambda u, x, t: u.trace(x, t),
        lambda u, x, t: u.check(([x, [0.5]], t, [0.5, 0])),
    ],
)
def test_a_point_that_was_not_solved_draws_a_warning(line, call):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        call(line, [2.0], 1)
    for x, t in [([2.5], 1), ([1.0], 1.5)]:
        with pytest.warns(hj.ExtrapolationWarning, match=r"span \(0 to 1\)") as caught:
            with contextlib.suppress(hj.InputError):
                call(line, x, t)
        assert caught[0].filename == __file__


def test_the_warning_counts_the_points(line, bowl):
    with pytest.warns(hj.ExtrapolationWarning, match="2 of 3 points .* being point 2"):
        line.arrival([0, 3, -3])
    with pytest.warns(hj.ExtrapolationWarning, match="1 of 1 points"):
        bowl.refine([0, 0, 1.5])


def test_problems_and_solutions_pickle_and_save(bowl, line, tmp_path):
    bowl.save(tmp_path / "run")
    for copy in [pickle.loads(pickle.dumps(bowl)), hj.load(tmp_path / "run")]:
        np.testing.assert_array_equal(copy(X, 0.3), bowl(X, 0.3))
    assert pickle.loads(pickle.dumps(line.problem)).inputs == ["a", "gust"]
    with pytest.raises(hj.InputError, match="already holds a run"):
        line.save(tmp_path / "run")


def test_a_plot_names_its_axes(line, bowl):
    pytest.importorskip("matplotlib").use("agg")
    assert line.plot().get_xlabel() == "y"
    assert bowl.plot(axes=["x1", "x3"], paths=[[0.5, 0, 0.5]]).get_ylabel() == "x3"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda u: u([0, 0], 0), "3 entries"),
        (lambda u: u([0, np.nan, 0], 0), "finite"),
        (lambda u: u(X, [0, 0.1]), "does not fit"),
        (lambda u: u.control(X, 0), "no controls"),
        (lambda u: hj.solve(u.problem, stepz=3), "steps"),
        (lambda u: hj.Problem.load("burger"), "burgers"),
        (lambda u: hj.load("nowhere"), "nowhere"),
    ],
)
def test_bad_input_is_an_ordinary_exception(bowl, call, words):
    with pytest.raises(hj.InputError, match=words):
        call(bowl)


def test_a_focus_is_checked_and_refined_answers_are_optimal():
    problem = hj.Problem(
        t_end=1,
        states={"y": (-1, 1)},
        controls={"a": {"size": 1}},
        dynamics={"y": "a"},
        running_cost="a^2 / 2",
        final_cost="y^2 / 2",
        focus=np.array([[0.8], [0.1]]),
    )
    solution = hj.solve(problem, steps=30)
    assert problem.focus == [[0.8], [0.1]]
    assert solution.check().focus["points"] == 2
    assert solution.check(focus=[[0.1], [0.2], [0.3]]).focus["points"] == 3
    assert solution.control([0.8], refine=True) == pytest.approx([-0.4])
    assert solution.trace([0.8], refine=True).x[-1] == pytest.approx([0.4])
    assert solution.simulate([0.8], refine=True).value == pytest.approx(0.16)
