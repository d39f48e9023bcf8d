"""Products of arrays, and linear systems."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from .formulas import define, vector
from .graph import TraceError
from .ufuncs import cast, common_kind
from .values import (
    OPERATIONS,
    entries,
    graph_of,
    holds_traced,
    lifted,
    relabelled,
    stands_for,
    wrap,
)

# The largest matrices that are inverted by their cofactors, and whose determinant is expanded.
_BY_COFACTORS, _EXPANDED = 3, 6


@stands_for(np.matmul)
def _matmul(a: Any, b: Any) -> Any:
    left, right, kind = entries(a), entries(b), common_kind(a, b)
    if 0 in (left.ndim, right.ndim) or left.shape[-1] != right.shape[-min(right.ndim, 2)]:
        raise ValueError(f"cannot multiply matrices of the shapes {left.shape} and {right.shape}")
    total = wrap(relabelled(entries(_product(left, right)), int if kind is bool else kind))
    return cast(total, kind)


def _product(left: np.ndarray, right: np.ndarray) -> Any:
    graph = graph_of([left, right])
    if not graph:
        return left.astype(float) @ right.astype(float)
    if left.ndim == right.ndim == 1:
        return define(graph, f"dot({vector(left)}, {vector(right)})", ())
    if max(left.ndim, right.ndim) > 2:
        count = np.broadcast_shapes(left.shape[:-2], right.shape[:-2])[0]
        depth = max(left.ndim, right.ndim)
        pairs = (
            [each[k % len(each)] if each.ndim == depth else each for each in (left, right)]
            for k in range(count)
        )
        return lifted([_product(*pair) for pair in pairs])
    if left.ndim == 1:
        return _product(right.T, left)
    if right.ndim == 2:
        return lifted([_product(row, right) for row in left])
    rows, columns = left.shape
    if columns < rows and (columns == 1 or graph_of([left])):
        return reduce(np.add, [cast(left[:, k], float) * wrap(right[k]) for k in range(columns)])
    if min(rows, columns) > 1:
        # A parameter is kept by its rows, which may be the columns of `left`.
        by_rows = f"[{', '.join(map(vector, left))}] @ {vector(right)}"
        by_columns = f"{vector(right)} @ [{', '.join(map(vector, left.T))}]"
        is_turned = graph_of([left]) and len(by_columns) < len(by_rows)
        return define(graph, by_columns if is_turned else by_rows, (rows,))
    return lifted([_product(row, right) for row in left])


@stands_for(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = lifted(a), lifted(b)
    summed = (range(-axes, 0), range(axes)) if isinstance(axes, int | np.integer) else axes
    of_a, of_b = (np.ravel(each).astype(int).tolist() for each in summed)
    a = np.moveaxis(a, of_a, range(a.ndim - len(of_a), a.ndim))
    b = np.moveaxis(b, of_b, range(len(of_b)))
    inner = math.prod(b.shape[: len(of_b)])
    shape = a.shape[: a.ndim - len(of_a)] + b.shape[len(of_b) :]
    a, b = a.reshape(-1, inner), b.reshape(inner, -1)
    product = np.matmul(a[0] if len(a) == 1 else a, b[:, 0] if b.shape[1] == 1 else b)
    return product.reshape(shape)


@stands_for(np.dot)
def _dot(a: Any, b: Any) -> Any:
    a, b = lifted(a), lifted(b)
    return a * b if 0 in (a.ndim, b.ndim) else _tensordot(a, b, (-1, -min(b.ndim, 2)))


@stands_for(np.inner)
def _inner(a: Any, b: Any) -> Any:
    a, b = lifted(a), lifted(b)
    return a * b if 0 in (a.ndim, b.ndim) else _tensordot(a, b, (-1, -1))


@stands_for(np.einsum)
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    """NumPy's own loops need no more than `+` and `*` of single entries."""
    kind = common_kind(*operands)
    numbers = (entries(cast(each, int if kind is bool else kind)) for each in operands)
    return cast(np.einsum(subscripts, *(each.astype(object) for each in numbers)), kind)


@stands_for(np.kron)
def _kron(a: Any, b: Any) -> Any:
    places = [np.arange(np.size(each)).reshape(np.shape(each)) for each in (lifted(a), lifted(b))]
    of_a = np.kron(places[0], np.ones_like(places[1]))
    of_b = np.kron(np.ones_like(places[0]), places[1])
    return lifted(a).ravel()[of_a] * lifted(b).ravel()[of_b]


@stands_for(np.cross)
def _cross(a: Any, b: Any, *, axis: int = -1) -> Any:
    a, b = lifted(a), lifted(b)
    if axis != -1:
        found = _cross(np.moveaxis(a, axis, -1), np.moveaxis(b, axis, -1))
        return np.moveaxis(found, -1, axis) if a.shape[axis] == 3 else found
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if not a.shape[-1] == b.shape[-1] == 3:
        raise TraceError("np.cross needs two vectors of 3 entries, or two of 2")
    return a[..., [1, 2, 0]] * b[..., [2, 0, 1]] - a[..., [2, 0, 1]] * b[..., [1, 2, 0]]


def each_matrix(function: Callable[..., Any], *stacks: Any) -> Any:
    """`function` of the matrices in the last two axes. The other axes broadcast."""
    stacks = tuple(map(lifted, stacks))
    shape = np.broadcast_shapes(*(stack.shape[:-2] for stack in stacks))
    if not shape:
        return function(*stacks)
    spread = (np.broadcast_to(stack, shape + stack.shape[-2:]) for stack in stacks)
    return lifted([each_matrix(function, *parts) for parts in zip(*spread, strict=True)])


def _square(a: Any, name: str) -> Any:
    a = cast(a, float)
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise TraceError(f"`{name}` needs one square matrix, not an array of shape {a.shape}")
    return a


def _cofactor(a: Any, row: int, column: int) -> Any:
    rest = np.delete(np.delete(a, row, axis=0), column, axis=1)
    minor = _determinant(rest) if len(rest) else 1.0
    return -minor if (row + column) % 2 else minor


def _determinant(a: Any) -> Any:
    a = _square(a, "det")
    if len(a) > _EXPANDED:
        raise TraceError(f"`det` can be traced for up to {_EXPANDED} rows, not {len(a)}")
    return a[0, 0] if len(a) == 1 else a[0] @ lifted([_cofactor(a, 0, k) for k in range(len(a))])


def solve(a: Any, b: Any) -> Any:
    """Neither way divides by a pivot, so any regular matrix will do. Nor do they choose one, which
    would put jumps in a smooth function."""
    a, b = _square(a, "solve"), cast(b, float)
    size = len(a)
    if b.ndim not in (1, 2) or len(b) != size:
        raise TraceError(f"`solve` cannot take the shapes {a.shape} and {b.shape}")
    if not holds_traced(a):
        return np.linalg.inv(a) @ b
    if size > _BY_COFACTORS:
        return _by_orthogonal_columns(a, b.reshape(size, -1)).reshape(b.shape)
    adjugate = lifted([[_cofactor(a, j, i) for j in range(size)] for i in range(size)])
    return adjugate @ b / _determinant(a)


def _by_orthogonal_columns(a: Any, b: Any) -> Any:
    """Modified Gram-Schmidt on `[a, b]`, which is as stable as elimination with pivoting."""
    size = len(a)
    scales = np.linalg.norm(a, axis=1)
    columns = [column / scales for column in (*a.T, *b.T)]
    rows = []
    for k in range(size):
        dual = columns[k] / (columns[k] @ columns[k])
        rows.append([dual @ column for column in columns[k + 1 :]])
        columns[k + 1 :] = [
            column - share * columns[k]
            for column, share in zip(columns[k + 1 :], rows[k], strict=True)
        ]
    found: list[Any] = []
    for row in map(lifted, reversed(rows)):
        known = len(found)
        found.insert(0, row[known:] - row[:known] @ lifted(found) if known else row)
    return lifted(found)


def cholesky(a: Any) -> Any:
    rest = _square(a, "cholesky")
    columns = []
    for k in range(len(rest)):
        column = rest[:, 0] / np.sqrt(rest[0, 0])
        columns.append(np.concatenate([np.zeros(k), column]))
        rest = rest[1:, 1:] - np.outer(column[1:], column[1:])
    return np.stack(columns, axis=1)


@stands_for(np.linalg.matrix_power)
def _power(a: Any, n: int) -> Any:
    a = lifted(a) if n >= 0 else np.linalg.inv(lifted(a))
    return reduce(np.matmul, [a] * abs(n)) if n else np.eye(len(a), dtype=a.dtype)


def _inverse(a: Any) -> Any:
    return solve(a, np.eye(len(_square(a, "inv"))))


def _pseudo_inverse(a: Any) -> Any:
    a = cast(a, float)
    if graph := graph_of([entries(a)]):
        graph.premises.add("`pinv` needs a matrix of full rank")
    if len(a) == len(a.T):
        return _inverse(a)
    return solve(a.T @ a, a.T) if len(a) > len(a.T) else solve(a @ a.T, a).T


OPERATIONS[np.linalg.solve] = partial(each_matrix, solve)
OPERATIONS[np.linalg.inv] = partial(each_matrix, _inverse)
OPERATIONS[np.linalg.det] = partial(each_matrix, _determinant)
OPERATIONS[np.linalg.cholesky] = partial(each_matrix, cholesky)
OPERATIONS[np.linalg.pinv] = lambda a: each_matrix(_pseudo_inverse, a)
OPERATIONS[np.vdot] = lambda a, b: _matmul(entries(a).ravel(), entries(b).ravel())
OPERATIONS[np.outer] = lambda a, b: np.multiply.outer(lifted(a).ravel(), lifted(b).ravel())
OPERATIONS[np.trace] = lambda a, offset=0: np.sum(np.diagonal(lifted(a), offset), axis=-1)
