"""JAX's products and linear systems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .graph import TraceError
from .linear import solve
from .values import entries, lifted, wrap


def dot(left: Any, right: Any, summed: Any, batched: Any) -> Any:
    if not batched[0]:
        return np.tensordot(left, right, summed)

    def without_first(axes: Any) -> list[list[int]]:
        return [[axis - (axis > batched[side][0]) for axis in axes[side]] for side in (0, 1)]

    rest = without_first(summed), without_first([each[1:] for each in batched])
    parts = np.moveaxis(left, batched[0][0], 0), np.moveaxis(right, batched[1][0], 0)
    return lifted([dot(*pair, *rest) for pair in zip(*parts, strict=True)])


def triangular_solve(options: dict[str, Any], a: Any, b: Any) -> Any:
    part, outward = (np.tril, -1) if options["lower"] else (np.triu, 1)
    a = part(a, outward) + np.eye(len(a)) if options["unit_diagonal"] else part(a)
    a = a.T if options["transpose_a"] else a
    return solve(a, b) if options["left_side"] else solve(a.T, b.T).T


def linear_solve(multiply: Callable[[Any, Any], Any], matrix: Any, b: Any) -> Any:
    """Solves `multiply(matrix, x) = b`, where the product may be turned or batched in any way.

    The product of the entries' numbers with unit vectors shows where each entry stands.
    """
    pool = np.append(entries(matrix).astype(object), 0.0)

    def product(values: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.ravel(multiply(values.reshape(matrix.shape), x.reshape(b.shape)))

    numbers = np.arange(1.0, matrix.size + 1)
    layout = np.stack([product(numbers, unit) for unit in np.eye(b.size)], axis=1)
    places = np.clip(np.rint(layout).astype(int) - 1, -1, matrix.size - 1)
    rng = np.random.default_rng(0)
    trial, x = rng.normal(size=matrix.size), rng.normal(size=b.size)
    if not np.allclose(np.append(trial, 0)[places] @ x, product(trial, x), atol=1e-4):
        raise TraceError("JAX's iterative solves cannot be traced: use jnp.linalg.solve")
    found = np.empty(b.size, dtype=object)
    for block in np.unique(places >= 0, axis=0):
        system = wrap(pool[places[np.ix_(block, block)]])
        found[block] = entries(solve(system, b.ravel()[block]))
    return wrap(found.reshape(b.shape))
