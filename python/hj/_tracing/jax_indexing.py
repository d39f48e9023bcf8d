"""JAX's primitives that move entries about.

JAX itself moves the entries' numbers, so what an index out of range means is as it says.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from .graph import TraceError
from .ufuncs import where
from .values import entries, holds_traced, lifted, wrap

#: Each with the operands that it moves. The others are indices.
MOVING: dict[str, Sequence[int]] = {
    **dict.fromkeys("slice squeeze reshape broadcast_in_dim transpose rev".split(), (0,)),
    **dict.fromkeys("split unstack tile gather dynamic_slice".split(), (0,)),
    **dict.fromkeys(["concatenate", "stack"], range(10**6)),
    **dict.fromkeys(["pad", "dynamic_update_slice"], (0, 1)),
}


def move(primitive: Any, options: dict[str, Any], operands: list[Any]) -> Any:
    moved = MOVING[primitive.name]
    for place, index in enumerate(operands):
        if place not in moved and holds_traced(index):
            return _move_by_traced(primitive, options, operands, place)
    pool: list[Any] = []
    numbered = []
    for place, items in enumerate(map(entries, operands)):
        if place in moved:
            numbers = np.arange(len(pool), len(pool) + items.size, dtype=float)
            numbered.append(numbers.reshape(items.shape))
            pool.extend(items.astype(object).flat)
        else:
            numbered.append(items.astype(int))
    if primitive.name == "gather":
        fill = options["fill_value"]
        options = {**options, "fill_value": float(len(pool))}
        pool.append(np.nan if fill is None else np.asarray(fill).item())
    table = np.fromiter(pool, dtype=object, count=len(pool))
    return jax.tree.map(
        lambda numbers: wrap(table[np.asarray(numbers).astype(int)]),
        primitive.bind(*numbered, **options),
    )


def _move_by_traced(
    primitive: Any, options: dict[str, Any], operands: list[Any], place: int
) -> Any:
    def moved(index: Any) -> Any:
        return move(primitive, options, [*operands[:place], index, *operands[place + 1 :]])

    shape, index = operands[0].shape, operands[place]
    if primitive.name != "gather":
        # There is an index for each axis, and it is clamped.
        return _cases(index, range(shape[place - len(operands)]), moved)
    axes = options["dimension_numbers"]
    return _by_column(
        index, [shape[axis] for axis in axes.start_index_map], axes.offset_dims, moved
    )


def _by_column(
    indices: Any, lengths: list[int], other_axes: Sequence[int], result: Callable[[Any], Any]
) -> Any:
    """Tries each value in the first traced column of `indices`, whose rows are independent."""
    column = next(k for k in range(len(lengths)) if holds_traced(indices[..., k]))

    def case(value: int) -> Any:
        fixed = indices.copy()
        fixed[..., column] = value
        return result(fixed)

    index = np.expand_dims(indices[..., column], tuple(other_axes))
    return _cases(index, range(-1, lengths[column] + 1), case)


def _cases(index: Any, values: range, result: Callable[[int], Any]) -> Any:
    """The `result` for `index`, or beyond `values` for the nearest of them."""
    chosen = result(values[0])
    for value in values[1:]:
        chosen = where(index >= value, result(value), chosen)
    return chosen


def scatter(
    options: dict[str, Any], operands: list[Any], combine: Callable[[Any, Any], Any]
) -> Any:
    """Combines each update with the entry that it falls on, in turn, so that no repeat is lost."""
    target, indices, updates = operands
    axes = options["dimension_numbers"]
    if holds_traced(indices):
        if indices.size != indices.shape[-1]:
            raise TraceError("`.at[…]` can take one traced index for each axis, but not several")
        lengths = [target.shape[axis] for axis in axes.scatter_dims_to_operand_dims]
        return _by_column(
            indices.ravel(),
            lengths,
            (),
            lambda fixed: scatter(
                options, [target, fixed.reshape(indices.shape), updates], combine
            ),
        )

    def added(values: Any) -> Any:
        places = entries(indices).astype(int)
        mode = "clip" if options["mode"] == jax.lax.GatherScatterMode.CLIP else "drop"
        return jax.lax.scatter_add(np.zeros(target.shape), places, values, axes, mode=mode)

    # The transpose reads from where each update goes, and gives 0 for one that is dropped.
    numbers = np.arange(1.0, target.size + 1).reshape(target.shape)
    (falls_on,) = jax.linear_transpose(added, np.zeros(updates.shape))(numbers)
    result = list(entries(target).astype(object).flat)
    for number, update in zip(np.ravel(falls_on).astype(int), entries(updates).flat, strict=True):
        if number:
            result[number - 1] = combine(lifted(result[number - 1]), lifted(update))
    return lifted(result).reshape(target.shape)
