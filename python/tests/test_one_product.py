"""The package and the command are one product."""

import _thread
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import hj
import numpy as np
import pytest


def command(*words, cwd, stdin=""):
    done = subprocess.run(
        [sys.executable, "-m", "hj", *words], cwd=cwd, input=stdin, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_same_bits_from_both(tmp_path):
    (tmp_path / "car.toml").write_text(command("show", "windy-car", cwd=tmp_path))
    command(*"solve car.toml --out theirs --steps 40 --seed 3 --no-check".split(), cwd=tmp_path)
    hj.solve(hj.Problem.load(tmp_path / "car.toml"), steps=40, seed=3).save(tmp_path / "ours")
    ours, theirs = (tmp_path / run / "weights.safetensors" for run in ["ours", "theirs"])
    assert ours.read_bytes() == theirs.read_bytes()


def test_the_command_opens_a_traced_run(bowl, tmp_path):
    bowl.save(tmp_path / "run")
    table = command("eval", "run", "--points", "-", cwd=tmp_path, stdin="0.1,0.2,0.3,0.4")
    assert float(table.split(",")[-1]) == pytest.approx(bowl([0.1, 0.2, 0.3], 0.4), rel=1e-6)


def test_ctrl_c_keeps_a_checkpoint_that_resumes_to_the_same_bits(tmp_path):
    # A job that a shell starts in the background ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    problem, x = hj.Problem.load("burgers", dim=2), [[0.3, -0.2]]

    def interrupt(done):
        if done:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        hj.solve(problem, steps=3000, out=tmp_path, progress=interrupt)
    assert (tmp_path / "checkpoint.bin").exists()
    resumed = hj.solve(problem, steps=3000, out=tmp_path, resume=True)
    np.testing.assert_array_equal(resumed(x), hj.solve(problem, steps=3000)(x))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="it needs a named pipe")
def test_ctrl_c_ends_a_call_whose_work_never_looks_for_it(tmp_path):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    path, has_stopped = tmp_path / "problem.toml", threading.Event()
    os.mkfifo(path)

    def stall_the_reader():
        with open(path, "w"):
            _thread.interrupt_main()
            return has_stopped.wait(30)

    with ThreadPoolExecutor() as threads:
        stopped_while_stalled = threads.submit(stall_the_reader)
        with pytest.raises(KeyboardInterrupt):
            hj.Problem.load(path)
        has_stopped.set()
        assert stopped_while_stalled.result()


def test_a_start_from_a_nearby_solution(bowl):
    near = hj.solve(bowl.problem.with_params(t_end=0.55), start=bowl, until=1e-4)
    assert near([0.6, 0.8, 0], 0.55) == pytest.approx(0.5 / 1.55, abs=5e-3)
