"""A solution's functions in PyTorch."""

from collections.abc import Callable
from typing import Any

import torch

from . import arrays
from .steps import Source, Steps, single


def _concat(*parts: Any) -> Any:
    points = torch.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return torch.cat([part.expand(*points, part.shape[-1]) for part in parts], -1)


def _take(table: Any, *indices: Any) -> Any:
    flat: Any = 0
    for axis, index in enumerate(indices):
        flat = flat * table.shape[axis] + index.long().clamp(0, table.shape[axis] - 1)
    return table.to(flat.device).reshape(-1)[flat].to(indices[0].dtype)


_OPERATIONS = {
    **arrays.operations(torch),
    "Sigmoid": torch.sigmoid,
    "Concat": _concat,
    "Product": lambda matrix, row: row @ matrix.to(row.device),
    "Take": _take,
}


def _runner(steps: Steps) -> Callable[..., Any]:
    steps, numbers = steps.converted(torch.from_numpy, ["Take"]), ["Constant", "Product"]
    wide = steps.converted(torch.from_numpy, numbers)
    narrow = steps.converted(lambda array: torch.from_numpy(single(array)), numbers)

    def run(*rows: Any) -> Any:
        given, device = rows[0].dtype, rows[0].device
        is_wide = given == torch.float64 or (steps.needs_double and device.type != "mps")
        kind, own = (torch.float64, wide) if is_wide else (torch.float32, narrow)
        operations = {**_OPERATIONS, "Constant": lambda numbers: numbers.to(device)}
        return own.run(operations, [row.to(kind) for row in rows]).to(given)

    return run


class _Reverse(torch.autograd.Function):
    """`value(x, t)`, whose derivatives are `slopes(x, t)`."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: Any, t: Any, value: Any, slopes: Any) -> Any:
        return value(x, t).sum(-1)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.save_for_backward(*inputs[:2])
        context.slopes = inputs[3]

    @staticmethod
    def backward(context: Any, cotangent: Any) -> Any:
        both = cotangent[..., None] * context.slopes(*context.saved_tensors)
        return both[..., :-1], both[..., -1:], None, None


class _Both(_Reverse):
    """The same with a forward rule, which `torch.compile` refuses."""

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        _Reverse.setup_context(context, inputs, output)
        context.save_for_forward(*inputs[:2])

    @staticmethod
    def jvp(context: Any, *changes: Any) -> Any:
        return (context.slopes(*context.saved_tensors) * _concat(*changes[:2])).sum(-1)


def function(source: Source, part: str) -> Callable[..., Any]:
    run = _runner(source.steps(part))
    slopes = _runner(source.steps("slopes")) if part == "value" else None

    def exported(x: Any, t: Any = None, wanted: Any = None) -> Any:
        x = torch.as_tensor(x)
        x = x if x.is_floating_point() else x.to(torch.get_default_dtype())
        t = torch.as_tensor(source.last_time if t is None else t, dtype=x.dtype, device=x.device)
        if wanted is not None:
            wanted = torch.as_tensor(wanted, dtype=x.dtype, device=x.device)
        rows = source.rows(part, x, t, wanted)
        points = torch.broadcast_shapes(*(row.shape[:-1] for row in rows))
        rows = [row.expand(*points, row.shape[-1]) for row in rows]
        if part == "value":
            return (_Reverse if torch.compiler.is_compiling() else _Both).apply(*rows, run, slopes)
        return run(*rows)[..., :-1] if part == "filter" else run(*rows)

    return exported
