"""The graph of an exported function, and what running it needs in any library."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._core import InputError
from .._results import Floats

#: For each kind of step, a function of its operands. Those with a detail take that first.
Operations = Mapping[str, Callable[..., Any]]

# As in the exported C: a constant that `float32` would round to 0 guards a division.
_LEAST_SINGLE = 1e-30


@dataclass(frozen=True)
class Steps:
    """Each step is a row of numbers for one point, and the last is the result."""

    #: The kind, the positions of the operands, the width, and a detail or None.
    steps: list[tuple[str, list[int], int, Any]]
    needs_double: bool

    def converted(self, convert: Callable[[Any], Any], kinds: Sequence[str]) -> "Steps":
        """With `convert` applied, once to each, to the details of those kinds."""
        done: dict[int, Any] = {}
        steps = []
        for kind, operands, width, detail in self.steps:
            if kind in kinds and id(detail) not in done:
                done[id(detail)] = convert(detail)
            steps.append((kind, operands, width, done[id(detail)] if kind in kinds else detail))
        return Steps(steps, self.needs_double)

    def run(self, operations: Operations, arguments: Sequence[Any]) -> Any:
        values: list[Any] = []
        for kind, operands, width, detail in self.steps:
            given = [values[operand] for operand in operands]
            if kind == "Input":
                values.append(arguments[detail])
            elif kind == "Slice":
                values.append(operations[kind](given[0], detail, detail + width))
            elif detail is None:
                values.append(operations[kind](*given))
            else:
                values.append(operations[kind](detail, *given))
        return values[-1]


def single(numbers: Floats) -> Any:
    """Constants in `float32`, which are still finite and not 0 where they were so."""
    limits, size = np.finfo(np.float32), np.abs(numbers)
    size = np.where((size > 0) & (size < limits.tiny), _LEAST_SINGLE, size)
    size = np.where(np.isfinite(size), np.minimum(size, limits.max), size)
    return np.copysign(size, numbers).astype(np.float32)


class Source:
    """A solution, as an emitter sees it."""

    def __init__(self, solution: _core.Solution) -> None:
        facts = json.loads(solution.problem().describe())
        self._solution = solution
        self.dim: int = len(facts["states"])
        self.controls: int = facts["controls"]
        self.last_time = solution.times()[1]

    def steps(self, part: str) -> Steps:
        return Steps(*_core.steps(self._solution, part))

    def rows(self, part: str, x: Any, t: Any, wanted: Any) -> list[Any]:
        """The arguments, each with a last axis for its entries. They are arrays of any library."""
        if (wanted is None) == (part == "filter"):
            raise InputError("the filter takes (x, t, wanted), and the other functions (x, t)")
        rows = [_row(x, "x", self.dim), t[..., None]]
        return rows if wanted is None else [*rows, _row(wanted, "wanted", self.controls)]


def _row(given: Any, name: str, width: int) -> Any:
    given = given[..., None] if width == 1 and given.shape[-1:] != (1,) else given
    if given.shape[-1:] != (width,):
        raise InputError(
            f"the last axis of {name} must have {width} entries, "
            f"but its shape is {tuple(given.shape)}"
        )
    return given
