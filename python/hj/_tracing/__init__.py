"""Traces a Python function into formulas, from which Rust makes its expression."""

from . import arrays, linear, reductions, ufuncs  # noqa: F401  (they register NumPy's functions)
