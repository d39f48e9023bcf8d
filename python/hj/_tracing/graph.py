"""The formulas that tracing has made, each with a name."""

import re
from collections.abc import Iterable

from .._core import InputError, Table

_NAME = re.compile(r"\btraced_\d+\b")


class TraceError(InputError, TypeError):
    """A function does something that cannot be turned into a formula."""


class Graph:
    def __init__(self, tables: dict[str, Table]) -> None:
        self.tables = tables
        self._names: dict[str, str] = {}

    def define(self, formula: str) -> str:
        """The name of `formula`, which is the same each time."""
        return self._names.setdefault(formula, f"traced_{len(self._names) + 1}")

    def name_of(self, table: Table) -> str:
        known = (name for name, other in self.tables.items() if other is table)
        name = next(known, f"data_{len(self.tables) + 1}")
        self.tables[name] = table
        return name

    def definitions(self, roots: Iterable[str]) -> dict[str, str]:
        """The names that the formulas `roots` need, in order."""
        needed, found = set(_NAME.findall(" ".join(roots))), {}
        for formula, name in reversed(self._names.items()):
            if name in needed:
                found[name] = formula
                needed.update(_NAME.findall(formula))
        return dict(reversed(found.items()))
