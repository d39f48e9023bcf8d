"""Deep BSDE (Han, Jentzen and E, 2018) in JAX: the time to a relative error of 1e-3 at one point.

It is tuned beyond the paper: one network serves all times, it is given the gradient of the final
cost, paths come in opposite pairs, and the value is solved for in each batch and averaged, not
descended to. Prints the seconds, compiling included, or inf if its budget is spent first.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

Array: TypeAlias = jax.Array
Layers: TypeAlias = list[tuple[Array, Array]]

TOLERANCE = 1e-3
#: The steps between two looks at the error, and the looks in a row that must pass.
STEPS_A_LOOK, LOOKS = 25, 3
DEPTH = jnp.array([5.0] * 3 + [1.0] * 7)
WEIGHT = jnp.array([3.0] * 3 + [1.0] * 7)


class Equation(NamedTuple):
    """u_t + gain |∇u|² - drift · ∇u = noise² Δu / 2, with its tuning."""

    final: Callable[[Array], Array]
    drift: Callable[[Array], Array]
    noise: float
    gain: float
    times: int
    batch: int
    width: int
    rate: float


EQUATIONS = {
    "lqg": Equation(
        lambda x: jnp.log((1 + x @ x) / 2), jnp.zeros_like, math.sqrt(2), 1.0, 10, 64, 32, 1e-2
    ),
    "double-well": Equation(
        lambda x: WEIGHT @ (x**2 - 1) ** 2,
        lambda x: -4 * DEPTH * x * (x**2 - 1),
        1.0,
        0.5,
        200,
        64,
        64,
        1e-2,
    ),
}


def slope(equation: Equation, layers: Layers, x: Array, left: Array) -> Array:
    hidden = jnp.concatenate([x, jnp.broadcast_to(jnp.sqrt(left), (len(x), 1))], axis=1)
    for matrix, bias in layers[:-1]:
        hidden = jax.nn.silu(hidden @ matrix + bias)
    out = hidden @ layers[-1][0] + layers[-1][1]
    result: Array = out[:, 1:] + out[:, :1] * jax.vmap(jax.grad(equation.final))(x)
    return result


def implied(equation: Equation, layers: Layers, point: Array, key: Array) -> Array:
    """The value at the start that each path of a batch asks for."""
    dim, span = len(point) - 1, point[-1] / equation.times
    half = jax.random.normal(key, (equation.times, equation.batch // 2, dim))
    shocks = jnp.concatenate([half, -half], axis=1) * equation.noise * jnp.sqrt(span)

    def glide(x: Array) -> Array:
        return x + span / 2 * equation.drift(x + span / 4 * equation.drift(x))

    def step(state: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[Any, None]:
        (x, change), (shock, left) = state, given
        x = glide(x)
        p = slope(equation, layers, x, left)
        change += jnp.sum(equation.gain * span * p * p + p * shock, axis=1)
        return (glide(x + shock), change), None

    start = jnp.broadcast_to(point[:-1], (equation.batch, dim)), jnp.zeros(equation.batch)
    lefts = point[-1] - span * (jnp.arange(equation.times) + 0.5)
    (x, change), _ = jax.lax.scan(step, start, (shocks, lefts))
    result: Array = jax.vmap(equation.final)(x) - change
    return result


def seconds_to_reach(equation: Equation, point: Array, truth: float, budget: float) -> float:
    began, dim = time.perf_counter(), len(point) - 1
    sizes = [dim + 1, equation.width, equation.width, dim + 1]
    keys = jax.random.split(jax.random.key(0), 4)
    layers = [
        (jax.random.normal(key, (rows, cols)) * scale / math.sqrt(rows), jnp.zeros(cols))
        for key, rows, cols, scale in zip(keys, sizes, sizes[1:], [1, 1, 0.01], strict=False)
    ]

    def loss(layers: Layers, count: Array) -> tuple[Array, Array]:
        values = implied(equation, layers, point, jax.random.fold_in(keys[3], count))
        return values.var(), values.mean()

    def adam(state: Any, count: Array) -> tuple[Any, Array]:
        layers, first, second = state
        slopes, value = jax.grad(loss, has_aux=True)(layers, count)
        first = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, first, slopes)
        second = jax.tree.map(lambda v, g: 0.99 * v + 0.01 * g * g, second, slopes)
        rate = equation.rate / (1 + count / 500) * jnp.sqrt(1 - 0.99**count) / (1 - 0.9**count)
        layers = jax.tree.map(
            lambda w, m, v: w - rate * m / (jnp.sqrt(v) + 1e-8), layers, first, second
        )
        return (layers, first, second), value

    look = jax.jit(lambda state, done: jax.lax.scan(adam, state, done + jnp.arange(STEPS_A_LOOK)))
    zeros = jax.tree.map(jnp.zeros_like, layers)
    state = (layers, zeros, zeros)
    means: list[float] = []
    passed: list[float] = []
    while (seconds := time.perf_counter() - began) < budget:
        state, values = look(state, 1 + len(means) * STEPS_A_LOOK)
        means.append(float(values.mean()))
        later = means[len(means) // 2 :]
        error = abs(sum(later) / len(later) / truth - 1)
        passed = [*passed, time.perf_counter() - began] if error < TOLERANCE else []
        if len(passed) == LOOKS:
            return passed[0]
    print(f"Deep BSDE is off by {error:.1e} after {seconds:.0f} s", file=sys.stderr)
    return math.inf


if __name__ == "__main__":
    at, true_value, most = json.loads(sys.argv[2])
    print(seconds_to_reach(EQUATIONS[sys.argv[1]], jnp.array(at), true_value, most), flush=True)
