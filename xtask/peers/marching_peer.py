"""First arrivals from a point on an array's own nodes, by hj, scikit-fmm or eikonalfm."""

import json
import sys
from collections.abc import Callable
from typing import TypeAlias

import eikonalfm
import hj
import numpy as np
import skfmm
from numpy.typing import NDArray
from timing import Work, serve

Floats: TypeAlias = NDArray[np.float64]
#: The cells' size, and the source's place as a share of each axis.
SPACING = 0.0125
SOURCE = (8 / 17, 1 / 7)
#: The truth is eikonalfm's factored scheme, on a grid that is this many times finer.
FINER = 3


def layers() -> Floats:
    """Folded rock that gets faster with depth."""
    x, z = np.linspace(0, 17, 1361).reshape(-1, 1), np.linspace(0, 3.5, 281)
    return 1.8 + 0.7 * z + 0.35 * np.sin(9 * (z + 0.3 * np.sin(0.8 * x)))


def source_of(speeds: Floats) -> tuple[int, ...]:
    return tuple(round(share * (n - 1)) for share, n in zip(SOURCE, speeds.shape, strict=True))


def truth(speeds: Floats) -> Floats:
    source = tuple(FINER * node for node in source_of(speeds))
    for axis, count in enumerate(speeds.shape):
        places = np.arange(FINER * (count - 1) + 1) / FINER
        below = np.minimum(places.astype(int), count - 2)
        share = np.expand_dims(places - below, 1 - axis)
        speeds = (1 - share) * speeds.take(below, axis) + share * speeds.take(below + 1, axis)
    spacing = (SPACING / FINER,) * 2
    factors = eikonalfm.factored_fast_marching(speeds, source, spacing, 2)
    return (factors * eikonalfm.distance(speeds.shape, spacing, source, indexing="ij"))[
        ::FINER, ::FINER
    ]


def solver(name: str, speeds: Floats) -> tuple[Callable[[], object], Floats]:
    """The call that is timed, and the times that it gives at the nodes."""
    source, spacing = source_of(speeds), (SPACING, SPACING)
    domain = [[0, SPACING * (count - 1)] for count in speeds.shape]

    def ours() -> hj.Solution:
        problem = hj.Problem(
            dim=2,
            domain=domain,
            t_end=np.inf,
            hamiltonian="speed(x) * norm(p) - 1",
            source=[[SPACING * node for node in source]],
            data={"speed": (speeds, domain)},
        )
        return hj.solve(problem, cells=[count - 1 for count in speeds.shape], progress=False)

    def scikit() -> Floats:
        start = np.ones_like(speeds)
        start[source] = 0
        return np.asarray(skfmm.travel_time(start, speeds, dx=SPACING, order=2))

    def factored() -> Floats:
        factors = eikonalfm.factored_fast_marching(speeds, source, spacing, 2)
        return factors * eikonalfm.distance(speeds.shape, spacing, source, indexing="ij")

    def plain() -> Floats:
        return eikonalfm.fast_marching(speeds, source, spacing, 2)

    if name == "hj":
        return ours, ours()(SPACING * np.moveaxis(np.indices(speeds.shape), 0, -1))
    call = {"scikit-fmm": scikit, "eikonalfm": plain, "eikonalfm, factored": factored}[name]
    return call, call()


if __name__ == "__main__":
    path = json.loads(sys.argv[2])
    given = np.ascontiguousarray(np.load(path), dtype=float) if path else layers()
    timed, times = solver(sys.argv[1], given)
    true = truth(given)
    serve([Work(timed, figure=float(((times - true) ** 2).mean() / true.var()))])
