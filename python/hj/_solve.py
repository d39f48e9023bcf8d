"""`hj.solve`"""

import atexit
import sys
import tempfile
import uuid
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from . import _core
from ._core import InputError
from ._problem import Problem
from ._progress import Progress, meter
from ._solution import Solution, load
from ._warnings import warn

# A solve that Ctrl-C met in a long step writes its checkpoint when that step ends.
atexit.register(_core.wait_for_cancelled, under_way=True)


def solve(
    problem: Problem | str | PathLike[str],
    *,
    method: Literal["network", "grid", "auto"] | None = None,
    cells: int | Sequence[int] | None = None,
    start: Solution | str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    force: bool = False,
    device: Literal["auto", "cpu", "cuda"] = "auto",
    threads: int | None = None,
    progress: Progress = None,
    **settings: Any,
) -> Solution:
    """Solves a problem, a problem file or an entry of the catalogue, as `hj solve` does.

    Args:
        method: a network, or in up to five dimensions a grid of `cells`. "auto" takes whichever
            should be sooner, and says why on standard error unless `progress` is False. The
            default is a network, or "auto" if there is no horizon.
        start: the solution or the run of a nearby problem, whose network it starts from.
        out: a folder for checkpoints and the finished run. `resume` goes on from what it holds, and
            `force` replaces that.
        progress: whether to show it, or a function that is told the share that is done.
        settings: those of `[train]`, such as `preset="fast"`, `seed=1` or `until=1e-5`.

    Ctrl-C keeps the checkpoint in `out`, or else in a temporary folder that the exception names.
    """
    problem = problem if isinstance(problem, Problem) else Problem.load(problem)
    method = method or ("auto" if problem.t_end == np.inf else "network")
    start = start if start is None or isinstance(start, Solution) else load(start)
    settings = {key: value for key, value in settings.items() if value is not None}
    counts = np.ravel([] if cells is None else cells).tolist()
    if method not in ("network", "grid", "auto"):
        raise InputError(f"`method` must be network, grid or auto, not {method!r}")
    if method == "grid" and (settings or start or device == "cuda"):
        raise InputError("settings, `start` and a GPU are for a network; a grid takes only `cells`")
    if method == "network" and cells is not None:
        raise InputError('`cells` sets a grid; add method="grid"')
    if not all(isinstance(count, int) and 0 < count < 2**32 for count in counts):
        raise InputError(f"`cells` must be whole numbers above 0, not {cells!r}")
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"`threads` must be from 1 to 1024, not {threads}")
    if resume and out is None:
        raise InputError("`resume` needs `out`, the folder that holds the checkpoint")
    rescue = Path(tempfile.gettempdir(), f"hj-{uuid.uuid4().hex}")
    request = {
        "settings": {key: str(value).lower() for key, value in settings.items()},
        "method": method,
        "cells": counts,
        "device": device,
        "threads": threads,
        "out": out,
        "rescue": rescue,
        "resume": bool(resume),
        "force": bool(force),
    }
    if out is not None:
        _core.wait_for_cancelled(under_way=False)  # One of them may hold the folder.
    shares = [0.0]

    def say(remark: str) -> None:
        if progress is not False:
            print("\rhj: " + remark.replace("`method=auto`", 'method="auto"'), file=sys.stderr)

    try:
        with meter("solving", progress) as show:

            def note_share(done: float) -> None:
                shares[0] = done
                show(done)

            handle, notes = _core.solve(
                problem._handle, start._handle if start else None, request, note_share, say
            )
    except KeyboardInterrupt:
        if not (shares[0] or Path(out or rescue).exists()):
            raise
        raise KeyboardInterrupt(
            f"to go on, repeat the call with out={str(out or rescue)!r}, resume=True"
        ) from None
    solution = Solution(handle)
    solution.problem._source = problem._source
    if until := solution.settings.get("until"):
        if solution.check(progress=progress).verdict != "ok":
            notes.append(
                f"until={until:g} could not be shown to hold within {solution.steps} steps"
            )
    for note in notes:
        warn(note)
    return solution
