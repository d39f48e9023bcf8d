"""A solution's functions in JAX."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from . import arrays
from .steps import Source, Steps, single

# XLA takes minutes over the steps of a long search, so only the caller may ask for that.
_MOST_COMPILED = 3000


def _concat(*parts: Any) -> Any:
    points = jnp.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return jnp.concatenate([jnp.broadcast_to(a, (*points, a.shape[-1])) for a in parts], axis=-1)


def _run(steps: Steps, *rows: Any) -> Any:
    given = jnp.result_type(float, *rows)
    # `float` is `float64` only if JAX allows that.
    kind = jnp.promote_types(given, jnp.result_type(float) if steps.needs_double else "float32")

    def constant(numbers: Any) -> Any:
        return jnp.asarray(numbers if kind == "float64" else single(numbers))

    def take(table: Any, *indices: Any) -> Any:
        return table.at[tuple(index.astype(int) for index in indices)].get(mode="clip").astype(kind)

    operations = {
        **arrays.operations(jnp),
        "Constant": constant,
        "Sigmoid": jax.nn.sigmoid,
        "Concat": _concat,
        "Product": lambda matrix, row: jnp.matmul(row, constant(matrix), precision="highest"),
        "Take": take,
    }
    steps = steps.converted(jnp.asarray, ["Take"])
    return steps.run(operations, [row.astype(kind) for row in rows]).astype(given)


def function(source: Source, part: str) -> Callable[..., Any]:
    steps = source.steps(part)
    slopes = source.steps("slopes") if part == "value" else steps

    @jax.custom_jvp
    def value(x: Any, t: Any) -> Any:
        return _run(steps, x, t)[..., 0]

    @value.defjvp
    def _(at: Any, changes: Any) -> Any:
        return value(*at), (_run(slopes, *at) * _concat(*changes)).sum(-1)

    def plain(*rows: Any) -> Any:
        if part == "value":
            return value(*rows)
        return _run(steps, *rows)[..., : -1 if part == "filter" else None]

    compiled = jax.jit(plain) if len(steps.steps) <= _MOST_COMPILED else plain

    def exported(x: Any, t: Any = None, wanted: Any = None) -> Any:
        x = jnp.asarray(x)
        kind = jnp.result_type(float, x)
        t = jnp.asarray(source.last_time if t is None else t, kind)
        wanted = None if wanted is None else jnp.asarray(wanted, kind)
        rows = source.rows(part, x.astype(kind), t, wanted)
        points = jnp.broadcast_shapes(*(row.shape[:-1] for row in rows))
        return compiled(*(jnp.broadcast_to(row, (*points, row.shape[-1])) for row in rows))

    return exported
