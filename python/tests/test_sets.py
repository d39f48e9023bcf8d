"""Level sets, their pictures, and the data that sets are made from."""

import pickle
import subprocess
import sys

import hj
import numpy as np
import pytest
import trimesh

FRONT = {"domain": (-1, 1), "t_end": 0.2, "hamiltonian": "norm(p)"}


@pytest.fixture(scope="module")
def ball():
    """Its radius is 0.4 + t."""
    problem = hj.Problem(dim=3, initial="norm(x - [0, 0, 0.2]) - 0.4", **FRONT)
    return hj.solve(problem, method="grid", cells=40)


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def assert_is_the_ball(mesh):
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.euler_number == 2
    assert mesh.volume == pytest.approx(4 / 3 * np.pi * 0.6**3, rel=0.01)
    assert mesh.area == pytest.approx(4 * np.pi * 0.6**2, rel=0.01)


@pytest.mark.parametrize("name", ["ball.ply", "ball.stl"])
def test_a_mesh_library_reads_a_closed_ball(ball, name, tmp_path):
    ball.save(tmp_path / "run")
    command = [sys.executable, "-m", "hj", "export", "run", "--out", name]
    subprocess.run(command, check=True, cwd=tmp_path)
    assert_is_the_ball(trimesh.load(tmp_path / name))


def test_contours_and_volumes_of_the_set_a_slice_and_a_shadow(ball):
    assert_is_the_ball(trimesh.Trimesh(*ball.contour(t=0.1, level=0.1, resolution=51)))
    for keys, radius in [({"at": {"x3": 0.56}}, 0.48), ({"axes": ["x1", 1], "project": True}, 0.6)]:
        circle = ball.contour(resolution=31, **keys)
        assert circle.faces.shape[1] == 2
        assert np.linalg.norm(circle.vertices, axis=1) == pytest.approx(radius, abs=5e-3)
        area = ball.volume(tolerance=0.02, **keys)
        assert abs(float(area) - np.pi * radius**2) < 3 * area.error < 0.06 * area.volume
    for keys, cause in [
        ({"axes": ["y"]}, "no axis 'y'"),
        ({"t": [0, 0.1]}, "one number"),
        ({"resolution": -3}, "at least 2"),
    ]:
        with pytest.raises(hj.InputError, match=cause):
            ball.contour(**keys)


def test_pictures_in_three_dimensions_and_without_a_colour_bar(ball, pyplot):
    assert len(ball.plot(resolution=21).figure.axes) == 2
    flat = ball.plot(colorbar=False, project=True, resolution=21)
    assert len(flat.figure.axes) == 1 and "least over x3" in flat.get_title()
    assert flat.collections[0].get_array()[10, 0] == pytest.approx(0.4, abs=5e-3)

    solid = ball.plot(axes=[0, 1, 2], resolution=15)
    solid.figure.canvas.draw()
    assert solid.get_zlabel() == "x3"
    assert len(solid.collections[0].get_paths()) == len(ball.contour(resolution=15).faces)
    with pytest.raises(hj.InputError, match="3d"):
        ball.plot(flat, axes=[0, 1, 2])


@pytest.mark.parametrize("axes, panels", [([0], 1), ([0, 1], 2), ([0, 1, 2], 1)])
def test_an_animation_has_each_frame_and_one_colour_bar(ball, axes, panels, pyplot, tmp_path):
    from PIL import Image

    film = ball.animate(axes=axes, times=[0, 0.1, 0.2], resolution=15)
    film.save(tmp_path / "ball.gif", writer="pillow", dpi=30)
    assert Image.open(tmp_path / "ball.gif").n_frames == 3
    assert len(pyplot.gcf().axes) == panels


def test_the_distance_to_a_mask_is_that_to_its_ball():
    x = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 3, indexing="ij"), axis=-1)
    exact = np.linalg.norm(x - [0.3, 0, -0.1], axis=-1) - 0.5
    distance = hj.Data.distance(exact < 0, (-1, 1))
    assert np.abs(distance(x) - exact).max() < 0.05
    assert pickle.loads(pickle.dumps(distance))(x[3, 4, 5]) == distance(x[3, 4, 5])

    data = {"rock": {"map": exact[:, :, 18] < 0, "domain": (-1, 1)}}
    problem = hj.Problem(dim=2, initial="rock(x)", data=data, **FRONT)
    assert hj.solve(problem, method="grid", cells=40)([-0.4, 0]) == pytest.approx(0, abs=0.03)
    with pytest.raises(hj.InputError, match="only 1 or true"):
        hj.Data.distance(exact, (-1, 1))


def test_a_solution_is_the_next_problem_s_data_in_every_spelling(tmp_path):
    jnp = pytest.importorskip("jax.numpy")
    disc = hj.Problem(dim=2, initial="norm(x) - 0.3", **FRONT)
    first = hj.solve(disc, method="grid", cells=40, out=tmp_path / "first")
    for keys, radius in [
        ({"initial": lambda x: first(x)}, 0.7),
        ({"initial": lambda x: first([x[1], x[0]], 0.1)}, 0.6),
        ({"initial": lambda x: np.max(first(np.array([x, x / 2])))}, 0.7),
        ({"initial": lambda x: jnp.minimum(first(jnp.flip(x), 0.1), 5)}, 0.6),
        ({"initial": "before(x)", "data": {"before": first}}, 0.7),
        ({"initial": "before(x, 0)", "data": {"before": {"run": tmp_path / "first"}}}, 0.5),
    ]:
        problem = pickle.loads(pickle.dumps(hj.Problem(dim=2, **keys, **FRONT)))
        assert hj.solve(problem, method="grid", cells=40)([radius, 0]) == pytest.approx(0, abs=5e-3)


def test_a_network_is_a_control_problem_s_target(bowl):
    problem = hj.Problem(
        t_end=0.2,
        states={"y": (-1, 1)},
        controls={"a": (-1, 1)},
        dynamics={"y": "a"},
        reach=lambda y: bowl([y, 0, 0]) - 0.12,
    )
    assert hj.solve(problem, method="grid", cells=50)(0.8) == pytest.approx(0, abs=3e-3)
