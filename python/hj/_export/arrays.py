"""The operations that JAX and PyTorch spell alike."""

import operator
from typing import Any

from .steps import Operations

_SAME_NAMES = "Abs Sign Floor Sqrt Exp Sin Cos Tan Asin Acos Atan Sinh Cosh Tanh Atan2".split()


def operations(library: Any) -> Operations:
    where = library.where

    def but_at_zero(function: Any) -> Any:
        # The inner choice keeps an infinite slope out of the derivatives.
        return lambda a: where(a == 0, a, function(where(a == 0, 1.0, a)))

    def indicator(test: Any) -> Any:
        return lambda a, b: where(test(a, b), library.ones_like(a), 0.0)

    def mul_or_zero(a: Any, b: Any) -> Any:
        product = a * b
        return where(library.isnan(product) & ((a == 0) | (b == 0)), 0.0, product)

    return {
        **{name: getattr(library, name.lower()) for name in _SAME_NAMES},
        **{name: getattr(operator, name.lower()) for name in "Neg Add Sub Mul Pow".split()},
        "Copy": lambda a: a,
        "Div": operator.truediv,
        "Ln": library.log,
        "Min": library.minimum,
        "Max": library.maximum,
        "Root": but_at_zero(library.sqrt),
        "RecipOrZero": but_at_zero(library.reciprocal),
        "MulOrZero": mul_or_zero,
        "Less": indicator(operator.lt),
        "LessEqual": indicator(operator.le),
        "Select": lambda a, b, c: where(a != 0, b, c),
        "Softplus": lambda a: library.logaddexp(a, library.zeros_like(a)),
        "Sum": lambda a: a.sum(-1)[..., None],
        "Slice": lambda a, start, end: a[..., start:end],
    }
