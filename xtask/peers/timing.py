"""Times a trial whenever the Rust side asks, so that the two can take turns."""

import sys
import time
from collections.abc import Callable
from typing import NamedTuple

TRIAL_SECONDS = 0.1


class Work(NamedTuple):
    call: Callable[[], object]
    steps_per_call: int = 1
    figure: float = 0.0


def serve(works: list[Work]) -> None:
    """Prints the first work's figure, then for each index read, the seconds of one step."""
    for work in works:
        work.call()
    print(works[0].figure, flush=True)
    for line in sys.stdin:
        work = works[int(line)]
        start, steps = time.perf_counter(), 0
        while time.perf_counter() - start < TRIAL_SECONDS:
            work.call()
            steps += work.steps_per_call
        print((time.perf_counter() - start) / steps, flush=True)
