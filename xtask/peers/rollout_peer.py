"""A batch of rollouts in JAX: jitted, f32, one scan outward and one inward."""

import json
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax_peer import Layers, init, mlp, softplus
from timing import Work, serve

Pair = tuple[Array, Array]
MIXING = 0.05
TETHER = 0.05
KEPT = 0.8


class System(NamedTuple):
    """Functions of a batch of states. `play` gives the rates and the running cost for costates."""

    half_widths: Sequence[float]
    t_end: float
    play: Callable[[Array, Array], Pair]
    final: Callable[[Array], Array]
    features: Callable[[Array], Array]
    is_tube: bool


def cart_pole() -> System:
    def play(x: Array, p: Array) -> Pair:
        place, angle, speed, spin = x.T
        sin, cos = jnp.sin(angle), jnp.cos(angle)
        inertia = 1 + 0.2 * sin**2
        force = jnp.clip(-(p[:, 2] - 2 * cos * p[:, 3]) / (0.02 * inertia), -10, 10)
        push = (force + 0.2 * sin * (0.5 * spin**2 - 9.81 * cos)) / inertia
        cost = 2 * (1 - cos) + 0.5 * place**2 + 0.05 * (speed**2 + spin**2) + 0.01 * force**2
        return jnp.stack([speed, spin, push, 2 * (9.81 * sin - push * cos)], 1), cost

    def final(x: Array) -> Array:
        return 10 * (1 - jnp.cos(x[:, 1])) + x[:, 0] ** 2 + 0.5 * (x[:, 2:] ** 2).sum(1)

    def features(x: Array) -> Array:
        return jnp.hstack([x[:, :1], jnp.sin(x[:, 1:2]), jnp.cos(x[:, 1:2]), x[:, 2:]])

    return System([2, 3.14, 4, 8], 4, play, final, features, is_tube=False)


def quadrotor() -> System:
    def up(x: Array) -> Array:
        a, b, c, d = x[:, 3:7].T
        tilt = jnp.stack([a * c + b * d, c * d - a * b, -(b**2) - c**2], 1)
        return jnp.array([0, 0, 1]) + 2 * tilt / ((x[:, 3:7] ** 2).sum(1, keepdims=True) + 1e-12)

    def drift(x: Array) -> Array:
        (a, b, c, d), (u, v, w) = x[:, 3:7].T, x[:, 10:].T
        turning = [-b * u - c * v - d * w, a * u - d * v + c * w]
        turning += [d * u + a * v - b * w, -c * u + b * v + a * w]
        zero = jnp.zeros_like(a)
        rest = [zero, zero, zero - 9.8, -5 / 9 * w * v, 5 / 9 * w * u, zero]
        return jnp.hstack([x[:, 7:10], 0.5 * jnp.stack(turning, 1), jnp.stack(rest, 1)])

    def play(x: Array, p: Array) -> Pair:
        thrust = 20 * jnp.clip((p[:, 7:10] * up(x)).sum(1, keepdims=True) / MIXING, -1, 1)
        torque = jnp.array([8, 8, 4]) * jnp.clip(p[:, 10:] / MIXING, -1, 1)
        pushed = jnp.hstack([jnp.zeros_like(x[:, :7]), thrust * up(x), torque])
        return drift(x) + pushed, jnp.zeros_like(x[:, 0])

    def final(x: Array) -> Array:
        (east, north, top), rho = up(x).T, jnp.hypot(x[:, 0], x[:, 1])
        across = jnp.hypot(top * rho, east * x[:, 0] + north * x[:, 1]) + 1e-9
        return jnp.maximum(0, rho - 0.17 * rho * jnp.abs(top) / across) - 0.5

    def features(x: Array) -> Array:
        return jnp.hstack([x, up(x), drift(x)[:, 3:7], drift(x)[:, 10:12]])

    return System([3] * 3 + [1] * 4 + [5] * 6, 1, play, final, features, is_tube=True)


def rollouts(system: System, paths: int, hops: int, substeps: int, widths: list[int]) -> Work:
    length = system.t_end / hops / substeps

    def network(layers: Layers, x: Array, t: Array) -> Array:
        g = system.final(x)[:, None]
        inputs = jnp.hstack([system.features(x), g, jnp.full_like(g, t)])
        gates = mlp(layers, inputs, lambda z: softplus(10 * z) / 10)
        return g[:, 0] + t * (gates[:, 0] + gates[:, 1] * g[:, 0])

    def rate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        x, p, _ = state
        (velocity, cost), pull_back = jax.vjp(lambda y: system.play(y, p), x)
        return velocity, -pull_back((p, jnp.ones_like(cost)))[0], cost

    def walk(x: Array, p: Array) -> tuple[Array, Array, Array]:
        """The foot, the cost, and the least of `final` on the way."""

        def moved(by: tuple[Array, Array, Array], time: float) -> tuple[Array, Array, Array]:
            return jax.tree.map(lambda now, change: now + time * change, state, by)

        state, least = (x, p, jnp.zeros_like(x[:, 0])), system.final(x)
        for _ in range(substeps):
            stages = [rate(state)]
            for share in (0.5, 0.5, 1):
                stages.append(rate(moved(stages[-1], share * length)))
            mean = jax.tree.map(lambda a, b, c, d: (a + 2 * b + 2 * c + d) / 6, *stages)
            state = moved(mean, length)
            least = jnp.minimum(least, system.final(state[0]))
        return state[0], state[2], least

    def run(layers: Layers, heads: Array) -> Pair:
        def outward(x: Array, t: Array) -> tuple[Array, tuple[Array, Array, Array]]:
            value, pull_back = jax.vjp(lambda y: network(layers, y, t), x)
            slope = pull_back(jnp.ones_like(value))[0]
            return walk(x, slope)[0], (x, value, slope)

        def inward(
            later: tuple[Array, Array, Array], node: tuple[Array, Array, Array]
        ) -> tuple[tuple[Array, Array, Array], Pair]:
            x, own, slope = node

            def values(y: Array) -> Pair:
                foot, cost, least = walk(y, slope)
                leaning = (later[1] * (foot - jax.lax.stop_gradient(foot))).sum(1)
                both = cost + later[0] + leaning, cost + later[2]
                return (
                    jax.tree.map(lambda v: jnp.minimum(v, least), both) if system.is_tube else both
                )

            blended, pull_back, real = jax.vjp(values, x, has_aux=True)
            value = jnp.clip(blended, real - TETHER, real + TETHER)
            gradient = pull_back(jnp.ones_like(value))[0]
            passed = own + KEPT * (value - own), slope + KEPT * (gradient - slope), real
            return passed, (value, gradient)

        feet, nodes = jax.lax.scan(outward, heads, jnp.linspace(1, 1 / hops, hops))
        g, pull_back = jax.vjp(system.final, feet)
        return jax.lax.scan(inward, (g, pull_back(jnp.ones_like(g))[0], g), nodes, reverse=True)[1]

    half_widths = jnp.array(system.half_widths)
    heads = half_widths * jax.random.uniform(
        jax.random.key(0), (paths, len(half_widths)), minval=-1
    )
    layers, compiled = init([system.features(heads).shape[1] + 2, *widths, 2]), jax.jit(run)
    return Work(lambda: jax.block_until_ready(compiled(layers, heads)))


if __name__ == "__main__":
    jax.config.update("jax_platforms", "cpu")
    chosen = cart_pole() if sys.argv[1] == "cart-pole" else quadrotor()
    serve([rollouts(chosen, **json.loads(sys.argv[2]))])
