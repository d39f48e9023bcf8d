"""Those of SciPy's functions that models call most, if the user has imported them."""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .composites import erf
from .values import OPERATIONS, lifted


def _solve(a: Any, b: Any, *, assume_a: str | None = None, check_finite: bool = True) -> Any:
    """What it assumes of the matrix changes only how SciPy gets the answer."""
    return np.linalg.solve(lifted(a), lifted(b))


def _solve_triangular(a: Any, b: Any, *, lower: bool = False, check_finite: bool = True) -> Any:
    return _solve((np.tril if lower else np.triu)(lifted(a)), b)


def _cholesky(a: Any, lower: bool = False, *, check_finite: bool = True) -> Any:
    return np.linalg.cholesky(lifted(a)) if lower else np.linalg.cholesky(lifted(a).T).T


def _cho_factor(a: Any, lower: bool = False, *, check_finite: bool = True) -> Any:
    return _cholesky(a, lower), lower


def _cho_solve(c_and_lower: Any, b: Any, *, check_finite: bool = True) -> Any:
    factor, lower = c_and_lower
    left = np.tril(lifted(factor) if lower else lifted(factor).T)
    return _solve(left @ left.T, b)


def _block_diag(*arrs: Any) -> Any:
    blocks = [np.atleast_2d(lifted(each)) for each in arrs]
    return np.block(
        [
            [
                row if i == j else np.zeros((len(row), other.shape[1]))
                for j, other in enumerate(blocks)
            ]
            for i, row in enumerate(blocks)
        ]
    )


def _logsumexp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    top = np.max(lifted(a), axis, keepdims=True)
    found = top + np.log(np.sum(np.exp(lifted(a) - top), axis, keepdims=True))
    return found if keepdims else np.squeeze(found, axis)


_STAND_INS: dict[str, dict[str, Callable[..., Any]]] = {
    "scipy.linalg": {
        "solve": _solve,
        "solve_triangular": _solve_triangular,
        "inv": lambda a, *, check_finite=True: np.linalg.inv(lifted(a)),
        "det": lambda a, *, check_finite=True: np.linalg.det(lifted(a)),
        "norm": lambda a, ord=None, axis=None: np.linalg.norm(lifted(a), ord, axis),
        "cholesky": _cholesky,
        "cho_factor": _cho_factor,
        "cho_solve": _cho_solve,
        "block_diag": _block_diag,
    },
    "scipy.special": {
        "erf": erf,
        "expit": lambda x: 0.5 + 0.5 * np.tanh(0.5 * lifted(x)),
        "logsumexp": _logsumexp,
        "softmax": lambda x, axis=None: np.exp(lifted(x) - _logsumexp(x, axis, keepdims=True)),
    },
}


def register() -> dict[ModuleType, list[Any]]:
    """Each of those modules that is imported, with its functions that can now be traced."""
    found = {}
    for name, stand_ins in _STAND_INS.items():
        if module := sys.modules.get(name):
            own = {vars(module)[key]: each for key, each in stand_ins.items()}
            OPERATIONS.update(own)
            found[module] = list(own)
    return found
