"""Timing, done as on the Rust side."""

import statistics
import time
from collections.abc import Callable

TRIALS = 7
TRIAL_SECONDS = 0.25


def timed(work: Callable[[], object]) -> float:
    """The median seconds of `work` over several trials, after one that warms up."""

    def trial() -> float:
        start, calls = time.perf_counter(), 0
        while time.perf_counter() - start < TRIAL_SECONDS:
            work()
            calls += 1
        return (time.perf_counter() - start) / calls

    trial()
    return statistics.median(trial() for _ in range(TRIALS))
