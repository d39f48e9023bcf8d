"""The formulas that tracing has made, each with a name."""

import re
from collections.abc import Iterable

from .._core import InputError, Table

_NAME = re.compile(r"\btraced_\d+\b")
# What can make a NaN or an infinity from finite numbers. A whole power cannot.
_PARTIAL = re.compile(r"/|\^(?!\d+(\.0)?$)|\b(sqrt|log|exp|asin|acos|sinh|cosh)\(")
# Ten times what a problem may hold, since some formulas are never read.
_MAX_FORMULAS = 100_000


class TraceError(InputError, TypeError):
    """A function does something that cannot be turned into a formula."""


class ConversionError(TraceError):
    """A function needs a traced value to be a plain number."""


class Graph:
    def __init__(self, tables: dict[str, Table]) -> None:
        self.tables = tables
        #: What the formulas take for granted, which may be why one differs from its function.
        self.premises: set[str] = set()
        self._names: dict[str, str] = {}
        self._partial: set[str] = set()

    def define(self, formula: str) -> str:
        """The name of `formula`, which is the same each time."""
        if formula not in self._names:
            if len(self._names) >= _MAX_FORMULAS:
                raise TraceError(
                    f"it takes over {_MAX_FORMULAS} operations: write its loops with whole arrays"
                )
            self._names[formula] = f"traced_{len(self._names) + 1}"
            if not self.is_finite(formula):
                self._partial.add(self._names[formula])
        return self._names[formula]

    def is_finite(self, formula: str) -> bool:
        """Whether it is sure to be finite wherever the arguments are."""
        return not _PARTIAL.search(formula) and self._partial.isdisjoint(_NAME.findall(formula))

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
