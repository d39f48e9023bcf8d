"""The benchmark's workloads in JAX: jitted, f32, on all cores."""

import sys
import time
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from timing import Work, serve

# One matrix a layer, with the bias as its last row.
Layers = list[Array]
Function = Callable[[Array], Array]

REFRESH = 40
DESCENT_STEPS = 14


def init(widths: list[int]) -> Layers:
    keys = jax.random.split(jax.random.key(0), len(widths))
    return [
        (jax.random.normal(key, (rows + 1, cols)) * (2 / max(rows, cols)) ** 0.5).at[-1].set(0)
        for key, (rows, cols) in zip(keys, pairwise(widths), strict=False)
    ]


def mlp(layers: Layers, x: Array, activation: Function) -> Array:
    for layer in layers[:-1]:
        x = activation(x @ layer[:-1] + layer[-1])
    return x @ layers[-1][:-1] + layers[-1][-1]


@jax.custom_jvp
def softplus(z: Array) -> Array:
    """With its slope given, this is about twice as fast to train through as `jax.nn.softplus`."""
    return jnp.maximum(z, 0) + jnp.log1p(jnp.exp(-jnp.abs(z)))


@softplus.defjvp
def softplus_jvp(values: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return softplus(values[0]), jax.nn.sigmoid(values[0]) * tangents[0]


def paper_network(layers: Layers, points: Array) -> Array:
    return mlp(layers, points, lambda x: softplus(100 * x) / 100)[:, 0]


def value_and_slopes(function: Function, points: Array) -> tuple[Array, Array]:
    u, pull_back = jax.vjp(function, points)
    return u, pull_back(jnp.ones_like(u))[0]


def sample(key: Array, count: int, dim: int) -> Array:
    return jax.random.uniform(key, (count, dim + 1), minval=jnp.array([-1.0] * dim + [0.0]))


def formula(points: Array, p: Array) -> tuple[Array, Array]:
    """Burgers' path cost, and its foot."""
    foot = points[:, :-1] - points[:, -1:] * p
    return 0.5 * points[:, -1] * (p * p).sum(1) + jnp.abs(foot).sum(1), foot


def adam(
    gradient: Array, mean: Array, square: Array, count: Array, betas: tuple[float, float]
) -> tuple[Array, Array, Array]:
    mean = betas[0] * mean + (1 - betas[0]) * gradient
    square = betas[1] * square + (1 - betas[1]) * gradient**2
    scale = jnp.sqrt(square / (1 - betas[1] ** count)) + 1e-8
    return mean / (1 - betas[0] ** count) / scale, mean, square


def stepping(step: Callable[[Any], Any], state: Any, steps_per_call: int = 1) -> list[Work]:
    start = time.perf_counter()
    compiled = jax.jit(step, donate_argnums=0).lower(state).compile()
    compile_seconds = time.perf_counter() - start

    def work() -> None:
        nonlocal state
        state = jax.block_until_ready(compiled(state))

    return [Work(work, steps_per_call, compile_seconds)]


def adam_stepping(loss: Callable[[Layers, Array], Array], layers: Layers) -> list[Work]:
    def step(state: Any) -> Any:
        count, slots = state[0] + 1, []
        key = jax.random.fold_in(jax.random.key(0), count)
        gradients = jax.grad(loss)([slot[0] for slot in state[1]], key)
        for (layer, mean, square), gradient in zip(state[1], gradients, strict=True):
            direction, mean, square = adam(gradient, mean, square, count, (0.9, 0.999))
            slots.append((layer - 1e-3 * direction, mean, square))
        return count, slots

    slots = [(layer, jnp.zeros_like(layer), jnp.zeros_like(layer)) for layer in layers]
    return stepping(step, (jnp.array(0), slots))


def paper(dim: int) -> list[Work]:
    def loss(layers: Layers, key: Array) -> Array:
        points = sample(key, 5000, dim)
        u, slopes = value_and_slopes(lambda x: paper_network(layers, x), points)
        return ((u - formula(points, slopes[:, :-1])[0]) ** 2).mean()

    return adam_stepping(loss, init([dim + 1] + [64] * 6 + [1]))


def poisson(dim: int) -> list[Work]:
    def loss(layers: Layers, key: Array) -> Array:
        points = jax.random.uniform(key, (4096, dim))

        def u(x: Array) -> Array:
            return (x * (1 - x)).prod(1) * mlp(layers, x, jnp.tanh)[:, 0]

        def curvature(axis: int) -> Array:
            along = jnp.zeros_like(points).at[:, axis].set(1)
            return jax.jvp(lambda x: jax.jvp(u, (x,), (along,))[1], (points,), (along,))[1]

        source = 2 * jnp.pi**2 * jnp.sin(jnp.pi * points).prod(1)
        return ((sum(curvature(axis) for axis in range(dim)) + source) ** 2).mean()

    return adam_stepping(loss, init([dim, 64, 64, 64, 1]))


def polished(points: Array, start: Array) -> tuple[Array, Array]:
    """The move that the better of hj's two descents makes from a costate, and the least cost."""
    ends, costs = [], []
    for bisects in (True, False):
        costate, (best, foot) = start, formula(points, start)
        move = 0.03 * jnp.sign(costate - jnp.sign(foot))
        for index in range(DESCENT_STEPS):
            slope = costate - jnp.sign(foot)
            if bisects:
                move = jnp.where(slope * move < 0, -0.5 * move, move)
            else:
                move = 0.03 * 0.8**index * slope
            costate = costate - move
            value, foot = formula(points, costate)
            best = jnp.minimum(best, value)
        ends.append(costate)
        costs.append(best)
    return 2.5 * (start - jnp.where((costs[0] < costs[1])[:, None], *ends)), jnp.minimum(*costs)


def default_loss(layers: Layers, key: Array, usual: Array, dim: int) -> tuple[Array, Array]:
    """hj's default loss on Burgers' equation, and the next running mean of the residual."""
    points = sample(key, 256, dim)

    def network(x: Array) -> Array:
        g = (jnp.abs(x[:, :-1]).sum(1, keepdims=True) - dim / 2) / dim
        gates = mlp(layers, jnp.hstack([x, g]), lambda z: softplus(10 * z) / 10)
        return gates[:, 0] + gates[:, 1] * g[:, 0]

    u, slopes = value_and_slopes(network, points)
    p = slopes[:, :-1]
    start = jax.lax.stop_gradient(p)
    pull, best = polished(points, start)
    knee = 2 * usual
    pull = pull * usual / jnp.sqrt(usual**2 + (pull * pull).sum(1, keepdims=True))
    rows = 2 * knee * jnp.sqrt((u - best) ** 2 + knee**2) + (pull * p).sum(1)
    return rows.mean() / usual, 0.98 * usual + 0.02 * jnp.abs(u - best).mean()


def soap_update(slot: Any, gradient: Array, count: Array) -> Any:
    layer, mean, square, products, (left, right) = slot
    turned = left.T @ gradient @ right
    new = (turned @ turned.T, turned.T @ turned)
    products = tuple(0.99 * old + 0.01 * now for old, now in zip(products, new, strict=True))
    direction, mean, square = adam(turned, mean, square, count, (0.9, 0.99))
    return layer - 1e-3 * left @ direction @ right.T, mean, square, products, (left, right)


def soap_refresh(slot: Any) -> Any:
    layer, mean, square, products, bases = slot
    a, b = (jnp.linalg.qr(m[:, jnp.argsort(-jnp.diag(m))])[0] for m in products)
    products, bases = (a.T @ products[0] @ a, b.T @ products[1] @ b), (bases[0] @ a, bases[1] @ b)
    return layer, a.T @ mean @ b, (a * a).T @ square @ (b * b), products, bases


def default(dim: int) -> list[Work]:
    def step(_: int, state: Any) -> Any:
        count, usual, slots = state
        key = jax.random.fold_in(jax.random.key(0), count)
        layers = [slot[0] for slot in slots]
        gradients, usual = jax.grad(default_loss, has_aux=True)(layers, key, usual, dim)
        pairs = zip(slots, gradients, strict=True)
        return count + 1, usual, [soap_update(slot, g, count + 1) for slot, g in pairs]

    def steps_and_refresh(state: Any) -> Any:
        count, usual, slots = jax.lax.fori_loop(0, REFRESH, step, state)
        return count, usual, [soap_refresh(slot) for slot in slots]

    def slot(layer: Array) -> Any:
        products = tuple(jnp.zeros((side, side)) for side in layer.shape)
        bases = tuple(jnp.eye(side) for side in layer.shape)
        return layer, jnp.zeros_like(layer), jnp.zeros_like(layer), products, bases

    layers = init([dim + 2, max(64, 4 * dim), 64, 64, 2])
    state = (jnp.array(0), jnp.float32(0.1), [slot(layer) for layer in layers])
    return stepping(steps_and_refresh, state, REFRESH)


def evaluate(dim: int) -> list[Work]:
    layers, points = init([dim + 1] + [64] * 6 + [1]), sample(jax.random.key(0), 1_000_000, dim)

    def block(x: Array) -> tuple[Array, Array]:
        return value_and_slopes(lambda y: paper_network(layers, y), x)

    # Blocks that fit the cache are faster than one array of a million rows.
    blocks, one = points.reshape(-1, 2000, dim + 1), points[:1]
    many, single = jax.jit(lambda x: jax.lax.map(block, x)), jax.jit(block)
    return [
        Work(lambda: jax.block_until_ready(many(blocks))),
        Work(lambda: jax.block_until_ready(single(one))),
    ]


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    workloads = {"paper": paper, "poisson": poisson, "default": default, "evaluate": evaluate}
    serve(workloads[sys.argv[1]](int(sys.argv[2])))
