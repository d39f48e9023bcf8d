"""Traced values as text. Whole arrays become vectors, so that one operation stays one formula."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from .graph import Graph
from .values import Number, Vector, entries, graph_of, wrap


def define(graph: Graph, formula: str, shape: tuple[int, ...], kind: type = float) -> Any:
    """The value of `formula`, a vector with the entries of an array of `shape`."""
    whole = Vector(graph, graph.define(formula), math.prod(shape))
    numbers = (Number(whole, index, kind) for index in range(whole.size))
    return wrap(np.fromiter(numbers, dtype=object, count=whole.size).reshape(shape))


def constant(number: Any) -> str:
    number = float(number)
    if not math.isfinite(number):
        return "(0 / 0)" if math.isnan(number) else f"({math.copysign(1, number)} / 0)"
    return repr(number) if math.copysign(1, number) > 0 else f"({number!r})"


def vector(items: np.ndarray, spread: bool = False) -> str:
    """A formula for all the entries. With `spread`, one number may stand for many equal ones."""

    def run(numbered: tuple[int, Any]) -> Any:
        place, entry = numbered
        return (entry.vector, entry.index - place) if isinstance(entry, Number) else None

    flat, parts = list(items.flat), []
    if spread and len({run((0, entry)) or float(entry) for entry in flat}) == 1:
        flat = flat[:1]
    for key, group in groupby(enumerate(flat), run):
        members = [entry for _, entry in group]
        if key is None:
            listed = ", ".join(map(constant, members))
            parts.append(listed if len(members) == 1 else f"[{listed}]")
        elif len(members) == key[0].size:
            parts.append(key[0].name)
        else:
            first, last = members[0].index + 1, members[-1].index + 1
            parts.append(
                f"{key[0].name}[{first}]"
                if first == last
                else f"slice({key[0].name}, {first}, {last})"
            )
    return parts[0] if len(parts) == 1 else f"concat({', '.join(parts)})"


def elementwise(template: str, *arguments: Any, kind: type = float) -> Any:
    """Fills `template` with the arguments, which broadcast together and hold a traced entry."""
    arrays = np.broadcast_arrays(*map(entries, arguments))
    graph, shape = graph_of(arrays), arrays[0].shape
    if not graph:
        return np.zeros(shape, kind)  # which has no entries
    texts = [vector(array, spread=True) for array in arrays]
    if any(
        text != vector(array.reshape(-1)[:1]) for text, array in zip(texts, arrays, strict=True)
    ):
        return define(graph, template.format(*texts), shape, kind)
    one = define(graph, template.format(*texts), (), kind)
    return wrap(np.broadcast_to(entries(one), shape).copy())


def is_finite(value: Any) -> bool:
    """Whether no entry can be a NaN or infinite."""
    items = entries(value)
    graph = graph_of([items])
    return graph.is_finite(vector(items)) if graph else bool(np.isfinite(items.astype(float)).all())
