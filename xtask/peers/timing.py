"""Timing, done as on the Rust side."""

import time
from collections.abc import Callable

TRIALS = 12
TRIAL_SECONDS = 0.15


def timed(work: Callable[[], object]) -> float:
    """The seconds of `work` in the best of several trials, after one that warms up."""

    def trial() -> float:
        start, calls = time.perf_counter(), 0
        while time.perf_counter() - start < TRIAL_SECONDS:
            work()
            calls += 1
        return (time.perf_counter() - start) / calls

    trial()
    return min(trial() for _ in range(TRIALS))
