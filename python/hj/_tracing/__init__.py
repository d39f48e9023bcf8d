"""Traces a Python function into formulas, from which Rust makes its expression."""
