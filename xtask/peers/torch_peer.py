"""The paper's step in PyTorch: f32, on all cores, the faster of compiled and eager.

Prints seconds as a JSON list.
"""

import json
import sys
from collections.abc import Callable
from itertools import pairwise

import torch
from timing import timed
from torch import Tensor
from torch.nn import functional

Layers = list[tuple[Tensor, Tensor]]


def network(layers: Layers, x: Tensor) -> Tensor:
    for weights, bias in layers[:-1]:
        x = functional.softplus(functional.linear(x, weights, bias), beta=100)
    return functional.linear(x, *layers[-1])[:, 0]


def loss(layers: Layers, points: Tensor) -> Tensor:
    u, pull_back = torch.func.vjp(lambda x: network(layers, x), points)[:2]
    p, t = pull_back(torch.ones_like(u))[0][:, :-1], points[:, -1:]
    formula = 0.5 * t[:, 0] * (p * p).sum(1) + (points[:, :-1] - t * p).abs().sum(1)
    return ((u - formula) ** 2).mean()


def time_step(dim: int, gradient_of: Callable[[Layers, Tensor], Layers]) -> float:
    layers = [
        (torch.randn(cols, rows) * (2 / max(rows, cols)) ** 0.5, torch.zeros(cols))
        for rows, cols in pairwise([dim + 1] + [64] * 6 + [1])
    ]
    flat = [tensor for layer in layers for tensor in layer]
    optimizer = torch.optim.Adam(flat, lr=1e-3, fused=True)

    def step() -> None:
        points = torch.rand(5000, dim + 1)
        points[:, :-1] = 2 * points[:, :-1] - 1
        gradients = [tensor for layer in gradient_of(layers, points) for tensor in layer]
        for tensor, gradient in zip(flat, gradients, strict=True):
            tensor.grad = gradient.contiguous()
        optimizer.step()

    return timed(step)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    eager = torch.func.grad(loss)
    times = [time_step(int(sys.argv[2]), eager)]
    try:
        times.append(time_step(int(sys.argv[2]), torch.compile(eager)))
    except RuntimeError as error:
        # Compiling needs a C++ compiler.
        print(f"PyTorch is timed eagerly alone, as compiling failed: {error}", file=sys.stderr)
    print(json.dumps([min(times)]))
