"""Each target, run by its real consumer, gives the numbers of the run."""

import ctypes
import functools
import subprocess
import sys
from pathlib import Path

import casadi
import hj
import jax
import numpy as np
import onnx
import onnxruntime
import pytest
import torch

WARNINGS = """-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow
    -Wmissing-prototypes -Werror""".split()
CORTEX = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16".split()
FIXTURES = Path(__file__).parents[2] / "crates/hj-train/tests/fixtures"
ROOMS = {"map": str(Path(__file__).parents[2] / "docs/rooms.png"), "domain": [[0, 8], [0, 6]]}


def network(problem, **settings):
    return hj.solve(problem, method="network", steps=60, seed=1, threads=1, **settings)


def searched():
    """The steering enters through `atan` and `tan`, so the best is searched for."""
    problem = hj.Problem(
        t_end=0.5,
        states={"y": (-1, 1), "heading": (-1, 1)},
        controls={"steer": (-0.6, 0.6)},
        dynamics={"y": "sin(heading + atan(0.5 * tan(steer)))", "heading": "tan(steer)"},
        running_cost="y^2 + steer^2",
        final_cost="heading^2",
    )
    return network(problem)


def robot():
    problem = hj.Problem(
        t_end=np.inf,
        states={"at": {"range": [[0, 8], [0, 6]]}},
        controls={"velocity": {"radius": 1, "size": 2}},
        dynamics={"at": "velocity"},
        reach="norm(at - [7, 1]) - 0.3",
        avoid="walls(at) - 0.15",
        data={"walls": ROOMS},
    )
    return hj.solve(problem, method="grid", cells=[160, 120])


def lasting_safety():
    problem = hj.Problem(
        t_end=np.inf,
        states={"y": (-2, 2), "speed": (-2, 2)},
        controls={"push": (-1, 1)},
        disturbances={"gust": (-0.2, 0.2)},
        dynamics={"y": "speed", "speed": "push + gust"},
        avoid="1.5 - abs(y)",
    )
    return network(problem)


def every_function():
    problem = hj.Problem(
        dim=2,
        domain=(-1, 1),
        t_end=0.2,
        hamiltonian="norm(p)",
        initial="""asin(x1 / 3) + acos(x2 / 3) + atan2(x1 + 4, x2) + sinh(x1) * cosh(x2) / 9
            + tanh(x1) + tan(x2 / 3) + log(4 + x1) * sqrt(4 + x2) + (4 + x1)^(x2 / 3) + exp(x2 / 2)
            + abs(x1 - 0.1) + min(x1, x2) + where(x1 > 0.5, sqrt(x1 - 0.4), 0.3) + depth(x)""",
        data={"depth": hj.Data(np.random.default_rng(0).random((7, 5)), (-0.9, 0.9))},
    )
    return network(problem, dt=0.1)


RUNS = {
    "quadrotor": lambda: network(hj.Problem.load("quadrotor")),
    "windy-car": lambda: network(hj.Problem.load("windy-car")),
    "searched": searched,
    "map": robot,
    "grid": lambda: hj.solve(hj.Problem.load("windy-car"), method="grid", cells=20),
    "no-horizon": lasting_safety,
    "every-function": every_function,
    "old-format": lambda: hj.load(FIXTURES / "format-2-terrain"),
}


@functools.cache
def solved(name):
    return RUNS[name]()


def export(solution, path):
    run = path.parent / "run"
    solution.save(run, force=True)
    subprocess.run([sys.executable, "-m", "hj", "export", run, "--out", path, "-q"], check=True)
    return path


def sample(solution, count=200):
    """Points that `float32` holds exactly."""
    random, problem = np.random.default_rng(0), solution.problem
    x = random.uniform(*np.transpose(problem.domain), (count, problem.dim))
    t = random.uniform(0, min(problem.t_end, 9), count)
    return x.astype(np.float32), t.astype(np.float32)


def compiled(solution, folder):
    source, library = export(solution, folder / "it.c"), folder / "it.so"
    # With its header, so that the two must agree.
    command = ["cc", *WARNINGS, "-O2", "-include", folder / "it.h", "-shared", "-fPIC"]
    subprocess.run([*command, source, "-o", library, "-lm"], check=True)
    return ctypes.CDLL(str(library))


def by_c(solution, x, t, folder):
    library = compiled(solution, folder)
    library.it_value.restype = ctypes.c_float
    points = [(row.ctypes, ctypes.c_float(time)) for row, time in zip(x, t, strict=True)]
    found = [np.array([library.it_value(*point) for point in points])]
    for name, width in [("it_gradient", x.shape[1]), ("it_control", solution.problem.controls)]:
        assert hasattr(library, name) == (width > 0)
        if width:
            found.append(np.empty((len(x), width), np.float32))
            for point, row in zip(points, found[-1], strict=True):
                getattr(library, name)(*point, row.ctypes)
    return found


def by_onnx(solution, x, t, folder):
    model = export(solution, folder / "it.onnx")
    onnx.checker.check_model(model, full_check=True)
    names = ["u", "p", "controls"][: 3 if solution.problem.controls else 2]
    u, *others = onnxruntime.InferenceSession(model).run(names, {"x": x, "t": t[:, None]})
    return [u[:, 0], *others]


def by_jax(solution, x, t, folder):
    found = [*jax.jit(jax.vmap(jax.value_and_grad(solution.to_jax())))(x, t)]
    if solution.problem.controls:
        with jax.enable_x64():
            found.append(solution.to_jax("control")(x, t))
    return found


def by_torch(solution, x, t, folder):
    x, t = torch.from_numpy(x), torch.from_numpy(t)
    p, u = torch.vmap(torch.func.grad_and_value(solution.to_torch()))(x, t)
    return [u, p, *([solution.to_torch("control")(x, t)] if solution.problem.controls else [])]


def by_casadi(solution, x, t, folder):
    point = [casadi.MX.sym("x", x.shape[1]), casadi.MX.sym("t")]
    u = solution.to_casadi()(*point)
    parts = [u, casadi.gradient(u, point[0])]
    parts += [solution.to_casadi("control")(*point)] if solution.problem.controls else []
    each = casadi.Function("each", point, parts).map(len(x))
    u, *others = (np.array(part).T for part in each(x.T.astype(float), t.astype(float)))
    return [u[:, 0], *others]


def gaps(found, expected):
    """The greatest gap at each point, as a share of each column's spread."""
    found, expected = (np.asarray(a, float).reshape(len(expected), -1) for a in (found, expected))
    spread = np.ma.masked_invalid(expected).ptp(axis=0).filled(0)
    with np.errstate(invalid="ignore"):
        gap = np.abs(found - expected) / np.where(spread > 0, spread, 1)
    return np.where(found == expected, 0, gap).max(axis=1)


def own_numbers(solution, x, t):
    controls = solution.problem.controls
    found = [solution(x, t), solution.gradient(x, t)]
    return [*found, solution.control(x, t)[:, :controls]] if controls else found


def away_from_switches(evaluate, solution, x):
    """Where a step of 1e-5 of the domain changes each result by under 1e-3 of its spread."""
    step = 1e-5 * np.ptp(solution.problem.domain, axis=1)
    step *= np.random.default_rng(1).choice([-1, 1], len(step))
    moved = [np.clip(x + way, *np.transpose(solution.problem.domain)) for way in (step, -step)]
    trios = zip(evaluate(x), *map(evaluate, moved), strict=True)
    return [np.maximum(gaps(up, own), gaps(down, own)) < 1e-3 for own, up, down in trios]


@pytest.mark.parametrize("target", [by_c, by_onnx, by_jax, by_torch, by_casadi])
@pytest.mark.parametrize("name", RUNS)
def test_the_same_numbers(name, target, tmp_path):
    solution = solved(name)
    x, t = sample(solution)
    smooth = away_from_switches(lambda x: own_numbers(solution, x, t), solution, x)
    smooth[0][:] = True
    found, expected = target(solution, x, t, tmp_path), own_numbers(solution, x, t)
    for part, (own, its, kept) in enumerate(zip(found, expected, smooth, strict=True)):
        assert np.shape(own) == its.shape and not np.isnan(np.asarray(own)).any()
        assert kept.mean() > 0.8
        assert gaps(own, its)[kept].max() < 1e-5, f"part {part}"


def filter_by_c(solution, x, t, wanted, folder):
    function, controls = compiled(solution, folder).it_filter, wanted.copy()
    # In place, as a control loop may call it.
    changed = [
        function(row.ctypes, ctypes.c_float(time), own.ctypes, own.ctypes)
        for row, time, own in zip(x, t, controls, strict=True)
    ]
    assert changed == (controls != wanted).any(axis=1).tolist()
    return controls


def filter_by_jax(solution, x, t, wanted, folder):
    with jax.enable_x64():
        return solution.to_jax("filter")(x, t, wanted)


def filter_by_torch(solution, x, t, wanted, folder):
    return solution.to_torch("filter")(*map(torch.from_numpy, (x, t, wanted)))


def filter_by_casadi(solution, x, t, wanted, folder):
    each = solution.to_casadi("filter").map(len(x))
    return np.array(each(*(part.T.astype(float) for part in (x, t, wanted)))).T


@pytest.mark.parametrize("target", [filter_by_c, filter_by_jax, filter_by_torch, filter_by_casadi])
@pytest.mark.parametrize("name", ["quadrotor", "grid", "no-horizon"])
def test_the_same_filter(name, target, tmp_path):
    solution = solved(name)
    x, t = sample(solution)
    best = own_numbers(solution, x, t)[2]
    wanted = np.random.default_rng(2).uniform(best.min(0), best.max(0), best.shape)
    wanted = wanted.astype(np.float32)
    expected = solution.filter(x, wanted, t)
    assert 0 < (expected != wanted).any(axis=1).sum() < len(x)
    (kept,) = away_from_switches(lambda x: [solution.filter(x, wanted, t)], solution, x)
    assert kept.mean() > 0.8
    assert gaps(target(solution, x, t, wanted, tmp_path), expected)[kept].max() < 1e-5


@pytest.mark.parametrize("target", [by_c, by_onnx, by_jax, by_torch])
def test_a_state_that_is_not_finite_gives_nan_and_no_horizon_ignores_t(target, tmp_path):
    x = np.array([[np.nan, 1], [1, np.inf], [1, 1], [1e30, -1e30]], np.float32)
    u, _, controls = target(solved("map"), x, np.full(4, np.nan, np.float32), tmp_path)
    assert np.isnan(np.asarray(u[:2])).all() and np.isnan(np.asarray(controls[:2])).all()
    assert float(u[2]) == pytest.approx(solved("map")([1, 1]), rel=1e-6)


def test_second_derivatives_and_those_in_time_match_differences(bowl):
    solution, x, t, step = bowl, np.array([0.0, 0.3, -0.2]), 0.25, 1e-2
    around = [solution.gradient(x + way * step * np.eye(3), t) for way in (1, -1)]
    bend, rate = (around[0] - around[1]) / (2 * step), solution.time_derivative(x, t)

    in_jax, in_torch = solution.to_jax(), solution.to_torch()
    found = [(jax.hessian(in_jax)(x, t), jax.grad(in_jax, 1)(x, t))]
    point = torch.tensor(x), torch.tensor(t)
    found.append((torch.func.hessian(in_torch)(*point), torch.func.grad(in_torch, 1)(*point)))
    for kind in (casadi.MX, casadi.SX):
        symbols = [kind.sym("x", 3), kind.sym("t")]
        u = solution.to_casadi()(*symbols)
        parts = [casadi.hessian(u, symbols[0])[0], casadi.gradient(u, symbols[1])]
        found.append(casadi.Function("both", symbols, parts)(x, t))
    for own_bend, own_rate in found:
        assert np.abs(np.asarray(own_bend) - bend).max() < 1e-2 * np.abs(bend).max()
        assert float(own_rate) == pytest.approx(rate, rel=1e-4)


def test_casadi_takes_a_grid_among_scalar_symbols():
    solution, x, point = solved("grid"), casadi.SX.sym("x", 3), [-0.7, 0.4, 1.0]
    u = solution.to_casadi()(x, 0.5)
    bend, slope = casadi.hessian(u, x)
    found = casadi.Function("all", [x], [casadi.vertcat(u, slope), bend])(point)
    own = [solution(point, 0.5), *solution.gradient(point, 0.5)]
    assert found[0].full().ravel() == pytest.approx(own, abs=1e-6)
    ahead = solution.gradient(np.add(point, [1e-4, 0, 0]), 0.5)
    assert float(found[1][0, 0]) == pytest.approx((ahead[0] - own[1]) / 1e-4, abs=1e-3)


def test_jax_is_told_how_to_call_a_solution(line):
    with pytest.raises(hj.TraceError, match="to_jax"):
        jax.jit(line)(1.0)


def test_torch_compiles_it_whole_and_casadi_writes_it_as_c(line, tmp_path, monkeypatch):
    x = torch.tensor([1.5], requires_grad=True)
    u = torch.compile(line.to_torch(), fullgraph=True, backend="aot_eager")(x, torch.tensor(0.5))
    u.backward()
    assert [u.item(), x.grad.item()] == pytest.approx([0.825, 1], abs=1e-3)

    monkeypatch.chdir(tmp_path)
    line.to_casadi().generate("line.c")
    subprocess.run(["cc", "-shared", "-fPIC", "line.c", "-o", "line.so"], check=True)
    assert float(casadi.external("value", "./line.so")(1.5, 0.5)) == pytest.approx(0.825, abs=1e-3)


@pytest.mark.parametrize("name", ["quadrotor", "map"])
def test_it_links_for_a_cortex_m_with_a_small_stack_and_no_state(name, tmp_path):
    export(solved(name), tmp_path / "it.c")
    run = functools.partial(subprocess.run, check=True, cwd=tmp_path, stdout=subprocess.PIPE)
    run([*CORTEX, *WARNINGS, "-Os", "-fstack-usage", "-c", "it.c"])
    symbols = [line.split()[-2:] for line in run(["arm-none-eabi-nm", "it.o"]).stdout.splitlines()]
    assert {kind for kind, _ in symbols} <= {b"T", b"t", b"r", b"U"}
    assert not any(b"alloc" in symbol for _, symbol in symbols)

    frames = [line.split("\t") for line in (tmp_path / "it.su").read_text().splitlines()]
    assert all(kind == "static" for _, _, kind in frames)
    public, others = (
        sorted(int(size) for place, size, _ in frames if (":it_" in place) == is_public)
        for is_public in (True, False)
    )
    # A public function calls a stage, which calls a helper.
    assert public[-1] + sum(others[-2:]) < 16_000

    main = "int main(void) { float x[IT_STATES] = {0}; return it_value(x, IT_T_END) > 0; }"
    (tmp_path / "main.c").write_text(f'#include "it.h"\n{main}\n')
    run([*CORTEX, *WARNINGS, "--specs=nosys.specs", "main.c", "it.o", "-lm", "-o", "it.elf"])


@pytest.mark.parametrize(
    "command", [["cc", *WARNINGS, "-O3"], ["c++", "-Wall", "-Werror", "-xc++"]]
)
def test_it_compiles_fully_optimised_and_as_cpp(command, tmp_path):
    export(solved("windy-car"), tmp_path / "it.c")
    subprocess.run([*command, "-include", "it.h", "-c", "it.c"], check=True, cwd=tmp_path)


def test_words_stay_text_in_c(tmp_path):
    words = "*/ #error out\n#error out /* ??/\n\\\n\u202e θ"
    keys = {"dim": 1, "domain": (-1, 1), "t_end": 0.1, "hamiltonian": "p1", "initial": "x1"}
    solution = hj.solve(hj.Problem(name=words, description=words, **keys), method="grid", cells=20)
    u, _ = by_c(solution, np.float32([[0.5]]), np.float32([0.1]), tmp_path)
    assert u == pytest.approx(0.4, abs=1e-4)
    assert "#error out" in (tmp_path / "it.h").read_text(encoding="utf-8")


def test_what_cannot_be_given_is_refused(bowl):
    for call, cause in [
        (lambda: bowl.to_jax("control"), "no controls"),
        (lambda: bowl.to_torch("filter"), "no safe set"),
        (lambda: bowl.to_casadi("u"), "must be one of value"),
        (lambda: bowl.to_jax()([1, 2], 0.1), "must have 3 entries"),
    ]:
        with pytest.raises(hj.InputError, match=cause):
            call()


def test_the_libraries_stay_optional():
    check = "import hj, sys; assert not {'jax', 'torch', 'casadi', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
