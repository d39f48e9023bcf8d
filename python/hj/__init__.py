"""Solves Hamilton-Jacobi equations and control problems in 1 to 100 dimensions.

>>> import hj
>>> problem = hj.Problem(
...     dim=2, domain=(-1, 1), t_end=0.5, hamiltonian=lambda x, p, t: p @ p / 2, initial="dot(x, x)"
... )
>>> solution = hj.solve(problem, preset="fast")
>>> round(solution([0.6, 0.8], 0.5), 2)
0.5
"""

from pathlib import Path as _Path

from . import _core
from ._core import DivergedError, InputError, catalogue
from ._data import Data
from ._problem import Problem
from ._results import Bracket, Certificate, Check, Expectation, Outcomes, Simulation, Trace
from ._sets import Contour, Volume
from ._solution import Solution, load
from ._solve import solve
from ._tracing.graph import TraceError
from ._warnings import ExtrapolationWarning

__all__ = [
    "Bracket",
    "Certificate",
    "Check",
    "Contour",
    "Data",
    "DivergedError",
    "Expectation",
    "ExtrapolationWarning",
    "InputError",
    "Outcomes",
    "Problem",
    "Simulation",
    "Solution",
    "Trace",
    "TraceError",
    "Volume",
    "catalogue",
    "load",
    "solve",
]
__version__ = _core.VERSION

_core.look_for_wheels_in(_Path(__file__).parents[1])
