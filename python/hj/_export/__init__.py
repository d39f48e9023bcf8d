"""A solution's functions in other libraries. Each module here imports its own library."""

import importlib
import importlib.util
from typing import Any, Literal, get_args

from .. import _core
from .._core import InputError
from .steps import Source

Part = Literal["value", "gradient", "control", "filter"]


def export(solution: _core.Solution, library: str, part: Part) -> Any:
    if part not in get_args(Part):
        raise InputError(f"the function must be one of {', '.join(get_args(Part))}, not {part!r}")
    if importlib.util.find_spec(library) is None:
        raise ImportError(f"`to_{library}` needs {library}: pip install {library}")
    emitter = importlib.import_module(f"{__name__}.to_{library}")
    return emitter.function(Source(solution), part)
