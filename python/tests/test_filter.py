import hj
import numpy as np
import pytest


@pytest.fixture(scope="module")
def cart():
    """Moving towards the wall, u = 1 - place - speed² / 2."""
    problem = hj.Problem(
        t_end=1.5,
        states={"place": (-1.2, 1.2), "speed": (-1.5, 1.5)},
        controls={"push": (-1, 1)},
        dynamics=lambda speed, push: [speed, push],
        avoid=lambda place: 1 - abs(place),
    )
    return hj.solve(problem, method="grid", cells=100)


def test_it_brakes_as_the_closed_form_says_and_broadcasts(cart):
    places = np.linspace(-0.4, 0.6, 6)
    states = np.column_stack([places, np.ones(6)])
    wanted = np.array([0.7, -0.2])[:, None, None]
    found = cart.filter(states, wanted, level=0.1, rate=4)
    assert found.shape == (2, 6, 1)
    most = np.maximum(4 * (0.4 - places) - 1, -1)[:, None]
    np.testing.assert_allclose(found, np.minimum(most, wanted), atol=0.03)
    assert cart.filter([0, 0], 0.3).tolist() == [0.3]
    assert cart.filter([0, 0], [5]).tolist() == [1]
    assert cart.filter(np.zeros((0, 2)), 0).shape == (0, 1)


@pytest.mark.parametrize("wanted", [1, [1.0], "1", lambda x: 1, lambda x, t: [1 + t]])
def test_full_throttle_stops_at_the_level(cart, wanted):
    path = cart.simulate([-0.5, 0], wanted=wanted, duration=10)
    assert path.success and path.t[-1] == 10 and 0 < path.corrections < len(path.t)
    assert path.value == pytest.approx(cart.barrier["level"], abs=0.02)


def test_a_drivers_own_exception_comes_out(cart):
    with pytest.raises(ZeroDivisionError):
        cart.simulate([[0, 0], [0.1, 0]], wanted=lambda x: 1 // 0, duration=1)
    with pytest.raises(hj.InputError, match="must give the controls"):
        cart.simulate([0, 0], wanted=lambda x: [1, 2, 3])
    with pytest.raises(hj.InputError, match="goes with `wanted`"):
        cart.simulate([0, 0], duration=5)


def test_the_certified_barrier_is_saved(cart, tmp_path):
    certificate = cart.certify(0.05, 0.99, filter=True, duration=4)
    assert certificate.filter["duration"] == 4 and certificate.volume > 0.6
    cart.save(tmp_path)
    assert hj.load(tmp_path).barrier == certificate.filter["barrier"]


def test_an_open_parameter_is_an_axis_with_its_sensitivity():
    problem = hj.Problem(
        t_end=1,
        states={"y": (-2, 2)},
        controls={"a": (-1, 1)},
        dynamics=lambda x, a, gust: a + gust + 0 * x,
        final_cost=lambda y, weight: weight * y,
        params={"gust": {"range": (0, 0.5)}, "weight": 2},
    )
    assert problem.states == ["y", "gust"] and problem.with_params(gust=0.1).dim == 1
    solution = hj.solve(problem, method="grid", cells=20)
    # u = weight (y + (gust - 1) t)
    assert solution([0.5, 0.25], 0.5) == pytest.approx(0.25, abs=1e-4)
    np.testing.assert_allclose(solution.gradient([0.5, 0.25], 0.5), [2, 1], atol=1e-3)
