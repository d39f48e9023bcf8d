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
    a, b, c = (casadi.repmat(operand, rows // operand.numel()) for operand in operands)
    return if_else(a, b, c)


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


def _with_slopes(arguments: list[MX], u: MX, slopes: MX) -> Any:
    """`u`, whose derivatives in `x` and `t` are `slopes`."""
    jacobian = casadi.Function(
        "jac_sloped",
        [*arguments, MX.sym("out_u", casadi.Sparsity(1, 1))],
        [slopes[:-1].T, slopes[-1]],
        ["x", "t", "out_u"],
        ["jac_u_x", "jac_u_t"],
    )
    options: dict[str, Any] = {"custom_jacobian": jacobian, "jac_penalty": 0}
    return casadi.Function("sloped", arguments, [u], ["x", "t"], ["u"], options)


def function(source: Source, part: str) -> Any:
    sizes = {"x": source.dim, "t": 1, **({"wanted": source.controls} if part == "filter" else {})}
    arguments, steps = [MX.sym(name, size) for name, size in sizes.items()], source.steps(part)
    result = _run(steps, arguments)
    if part == "value":
        sloped = _with_slopes(arguments, result, _run(source.steps("slopes"), arguments))
        # Called on its own symbols, it would be differentiated as if it had no such rule.
        arguments = [MX.sym(name, size) for name, size in sizes.items()]
        result = sloped(*arguments)
    elif part == "filter":
        result = result[:-1]
    # SX cannot index a table, but it can call a function that does.
    whole = {"never_inline": any(kind == "Take" for kind, *_ in steps.steps)}
    options: dict[str, Any] = {**whole, "der_options": whole}
    name = {"value": "u", "gradient": "p"}.get(part, "controls")
    return casadi.Function(part, arguments, [result], list(sizes), [name], options)
