"""A line of progress, in a terminal or in Jupyter."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = bool | Callable[[float], object] | None

_WIDTH = 24
# The seconds before the line first shows, and between two updates.
_DELAY, _PAUSE = 0.5, 0.2


@contextmanager
def meter(job: str, progress: Progress) -> Iterator[Callable[[float], object]]:
    """Gives the function that is told the share done. None shows a line if someone watches."""
    if callable(progress):
        yield progress
        return
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    start = time.monotonic()
    due, length = start + _DELAY, 0

    def show(done: float) -> None:
        nonlocal due, length
        if progress and (now := time.monotonic()) >= due:
            line = (
                f"{job} [{'#' * round(done * _WIDTH):<{_WIDTH}}] {done:4.0%}  {now - start:.0f} s"
            )
            due, length = now + _PAUSE, len(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if length:
            print("\r" + " " * length + "\r", end="", file=sys.stderr, flush=True)
