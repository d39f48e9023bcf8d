"""Traces a Python function into formulas, from which Rust makes its expression."""

# They register NumPy's functions.
from . import arrays, composites, linear, reductions, ufuncs  # noqa: F401
