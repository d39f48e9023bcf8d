"""A solution's functions in CasADi, where a row is a column vector."""

import operator
from typing import Any

import casadi
import numpy as np
from casadi import MX, if_else

from .steps import Source, Steps

_SAME_NAMES = "Sign Floor Sqrt Exp Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Atan2".split()


def _but_at_zero(function: Any) -> Any:
    return lambda a: (a != 0) * function(a + (a == 0))


def _softplus(a: MX) -> MX:
    return casadi.fmax(a, 0) + casadi.log1p(casadi.exp(-casadi.fabs(a)))


def _select(*operands: MX) -> MX:
    rows = max(operand.numel() for operand in operands)
    return if_else(*(casadi.repmat(operand, rows // operand.numel()) for operand in operands))


def _table(values: Any) -> tuple[tuple[int, ...], MX]:
    return values.shape, MX(casadi.DM(values.ravel().astype(np.float64)))


def _take(table: tuple[tuple[int, ...], MX], *indices: MX) -> MX:
    (shape, entries), flat = table, MX(0)
    for count, index in zip(shape, indices, strict=True):
        flat = flat * count + casadi.fmax(index, 0)
    return entries.nz[flat]


_OPERATIONS = {
    **{name: getattr(casadi, name.lower()) for name in _SAME_NAMES},
    **{name: getattr(operator, name.lower()) for name in "Neg Add Sub Mul Pow".split()},
    "Copy": lambda a: a,
    "Abs": casadi.fabs,
    "Div": operator.truediv,
    "Ln": casadi.log,
    "Min": casadi.fmin,
    "Max": casadi.fmax,
    "Root": _but_at_zero(casadi.sqrt),
    "RecipOrZero": _but_at_zero(lambda a: 1 / a),
    "MulOrZero": lambda a, b: _select((a * b == a * b) + (a != 0) * (b != 0), a * b, MX(0.0)),
    "Less": operator.lt,
    "LessEqual": operator.le,
    "Select": _select,
    "Sigmoid": lambda a: 0.5 + 0.5 * casadi.tanh(0.5 * a),
    "Softplus": _softplus,
    "Constant": lambda numbers: MX(casadi.DM(numbers)),
    "Sum": casadi.sum1,
    "Slice": lambda a, start, end: a[start:end],
    "Concat": casadi.vertcat,
    "Product": lambda matrix, row: casadi.mtimes(casadi.DM(matrix.T), row),
    "Take": _take,
}


def _run(steps: Steps, arguments: list[MX]) -> MX:
    return casadi.densify(steps.converted(_table, ["Take"]).run(_OPERATIONS, arguments))


def function(source: Source, part: str) -> Any:
    sizes = {"x": source.dim, "t": 1, **({"wanted": source.controls} if part == "filter" else {})}
    arguments = [MX.sym(name, size) for name, size in sizes.items()]
    result, options = _run(source.steps(part), arguments), {}
    if part == "value":
        slopes = _run(source.steps("slopes"), arguments).T
        jacobian = casadi.Function(
            "jac_value",
            [*arguments, MX.sym("out_u", casadi.Sparsity(1, 1))],
            [slopes[:, :-1], slopes[:, -1]],
            ["x", "t", "out_u"],
            ["jac_u_x", "jac_u_t"],
        )
        options = {"custom_jacobian": jacobian, "jac_penalty": 0}
    name = {"value": "u", "gradient": "p"}.get(part, "controls")
    result = result[:-1] if part == "filter" else result
    return casadi.Function(part, arguments, [result], list(sizes), [name], options)
