"""The paper's step in PyTorch: f32, on all cores, eager and then compiled."""

import sys
from collections.abc import Callable
from itertools import pairwise

import torch
from timing import Work, serve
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


def stepping(dim: int, gradient_of: Callable[[Layers, Tensor], Layers]) -> Work:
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

    step()
    return Work(step)


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    dim, gradient = int(sys.argv[2]), torch.func.grad(loss)
    eager = stepping(dim, gradient)
    try:
        compiled = stepping(dim, torch.compile(gradient))
    except RuntimeError as error:
        # Compiling needs a C++ compiler.
        print(f"PyTorch is timed eagerly alone, as compiling failed: {error}", file=sys.stderr)
        compiled = eager
    serve([eager, compiled])
