"""What checks, simulations and certificates return."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def _known(kind: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {part.name: values[part.name] for part in fields(kind) if part.name in values}


@dataclass(frozen=True)
class Bracket:
    """What the two best responses of a game say. The true value lies between them."""

    width: float
    least_mse: float
    most_mse: float
    unsure_sign: float


@dataclass(frozen=True, repr=False)
class Check:
    """An estimate of a solution's error. The fields are those of `hj check --json`."""

    verdict: Literal["ok", "inaccurate", "unverified"]
    method: str
    evidence: str
    mse: float | None
    variance: float | None
    tolerance: float
    reference_mse: float | None
    max_error: float | None
    worst_point: list[float] | None
    residuals: dict[str, float] | None
    wrong_sign: float | None
    bracket: Bracket | None
    assumes: str | None
    advice: list[str]
    _words: str = field(default="", compare=False)
    at_end: dict[str, Any] | None = None
    focus: dict[str, Any] | None = None
    controller: dict[str, Any] | None = None
    controller_at_focus: dict[str, Any] | None = None
    arrival: dict[str, float] | None = None
    hamiltonian_error: float | None = None
    misjudged: float | None = None
    simulated: dict[str, Any] | None = None

    @classmethod
    def _read(cls, facts: str, words: str) -> "Check":
        values = _known(cls, json.loads(facts))
        values["bracket"] = values["bracket"] and Bracket(**_known(Bracket, values["bracket"]))
        return cls(**values, _words=words)

    @property
    def error(self) -> float | None:
        """The mean squared error as a share of the variance of `u`, if there is an estimate."""
        return None if self.mse is None or not self.variance else self.mse / self.variance

    def __repr__(self) -> str:
        return self._words


@dataclass(frozen=True, repr=False)
class Certificate:
    """With this `confidence`, at most `risk` of the states with `u(x, t_end) <= level` fail.

    If `above`, the set is `u >= level`. `level` is None if nothing could be certified.
    """

    level: float | None
    above: bool
    volume: float
    risk: float
    confidence: float
    samples: int
    failures: int
    step: float
    substeps: int
    assumptions: list[str]
    _words: str = field(default="", compare=False)
    #: For the safety filter: its `duration`, its `barrier`, and what the reckless `driver` did.
    filter: dict[str, Any] | None = None

    @classmethod
    def _read(cls, facts: dict[str, Any], words: str) -> "Certificate":
        return cls(**_known(cls, facts), _words=words)

    def __repr__(self) -> str:
        return self._words


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One driven path, with a row for each hold.

    `value` is its margin or its cost, and `decided_at` the time to go when it reached the target or
    touched the obstacle. A cost has no `success`.
    """

    t: Floats
    x: Floats
    inputs: Floats
    value: float
    success: bool | None
    decided_at: float | None
    #: Whether it grazes the obstacle too closely to tell, or may miss a thin part of the dynamics.
    unsure: bool = False
    #: The rows in which the safety filter changed what was `wanted`.
    corrections: int = 0

    def __repr__(self) -> str:
        kind = {None: "cost", True: "success, margin", False: "failure, margin"}[self.success]
        return f"Simulation({kind} {self.value:.6g}, {len(self.t) - 1} holds)"


@dataclass(frozen=True)
class Expectation:
    """The mean cost of noisy paths, or the share of them that succeed. `float()` gives the mean."""

    mean: float
    standard_error: float
    paths: int

    def __float__(self) -> float:
        return self.mean


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes:
    """The margin or the cost of the path from each of many states, and whether it succeeded."""

    value: Floats
    success: NDArray[np.bool_] | None
    unsure: NDArray[np.bool_] | None = None

    def __repr__(self) -> str:
        if self.success is not None:
            return f"Outcomes({self.success.sum()} of {self.value.size} succeed)"
        mean = self.value.sum() / max(self.value.size, 1)
        return f"Outcomes({self.value.size} paths, mean cost {mean:.6g})"


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """An optimal path, with its costate and value, from the last time down to 0."""

    t: Floats
    x: Floats
    p: Floats
    u: Floats

    def __repr__(self) -> str:
        return f"Trace({len(self.t)} points, from {self.x[0].round(4)} to {self.x[-1].round(4)})"
