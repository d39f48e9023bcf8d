"""Turns the functions among a problem's keys into formulas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from . import _core, _toml
from ._binding import Binding, Scope
from ._constants import Constants
from ._core import InputError
from ._data import Data
from ._tracing.formulas import vector
from ._tracing.functions import Argument, Traced
from ._tracing.graph import Graph

#: Ends the name of a parameter that is finite only while another keeps the value it was traced at.
FIXED = "_is_fixed_by_tracing"

# The arguments of each function of an equation.
_PLAIN = {"hamiltonian": "xpt", "initial": "x", "source": "x"} | dict.fromkeys(
    ["exact", "dirichlet", "at_least", "at_most", "noise"], "xt"
)
_SECTIONS = {"states": "x", "controls": "u", "disturbances": "d"}


@dataclass(frozen=True)
class Backward:
    """A function whose time runs from 0 down to `-t_end`."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class Statement:
    """Parameters stay names in the formulas, so that they can be changed later.

    With `fixing`, a function is given the numbers of a matrix or of a default, for what cannot be
    traced, such as its eigenvalues.
    """

    def __init__(self, keys: Mapping[str, Any], data: Mapping[str, Data], fixing: bool) -> None:
        self._keys = {key: value for key, value in keys.items() if value is not None}
        self._data, self._is_fixing = data, fixing
        self._graph = Graph({name: array._table for name, array in data.items()})
        self._is_control = "dynamics" in self._keys
        self._traced: list[Traced] = []
        self._guards: dict[str, str] = {}
        #: Whether `fixing` would give some function anything else.
        self.can_fix = False
        #: The shape of each parameter that a function reads.
        self.shapes: dict[str, tuple[int, ...]] = {}
        self.doubts: list[str] = []

    @property
    def has_functions(self) -> bool:
        return bool(self._traced)

    def parse(self) -> _core.Problem:
        keys = self._with_formulas()
        definitions = self._graph.definitions([traced.formula for traced in self._traced])
        for section, added in [("let", definitions), ("params", self._guards)]:
            if added:
                keys[section] = {**keys.get(section, {}), **added}
        return _core.Problem.parse(_toml.document(keys), {}, self._graph.tables, None)

    def compare(self, domain: list[tuple[float, float]], t_end: float) -> None:
        """Checks each formula against the function that it was traced from."""
        for traced in self._traced:
            traced.compare(domain, t_end)

    def _with_formulas(self) -> dict[str, Any]:
        keys = dict(self._keys)
        for key, value in keys.items():
            if key == "dynamics" and callable(value):
                sizes = self._sizes("states")
                rates = self._trace(key, value, sum(sizes.values())).entries
                parts = np.split(rates, np.cumsum(list(sizes.values()))[:-1])
                keys[key] = {name: vector(part) for name, part in zip(sizes, parts, strict=True)}
            elif key == "noise" and callable(value) and not self._is_control:
                keys[key] = _factor(self._trace(key, value, None))
            elif callable(value):
                keys[key] = self._trace(key, value, 1).formula
            elif key in ("dynamics", "controls", "disturbances") and isinstance(value, Mapping):
                keys[key] = self._replaced(key, value)
        return keys

    def _replaced(self, name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._replaced(f"{name}.{key}", part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [self._replaced(name, part) for part in value]
        return self._trace(name, value, None).formula if callable(value) else value

    def _trace(self, key: str, given: Callable[..., Any], size: int | None) -> Traced:
        scope = self._scope
        if not self._is_control and key not in _PLAIN:
            raise InputError(
                f"`{key}` cannot be a function; those that can are {', '.join(_PLAIN)}"
            )
        usual = _PLAIN.get(key, "xt")
        if key.startswith(("dynamics", "running_cost")):
            usual = "".join(letter for letter in "xudt" if letter in scope.whole)
        if key == "running_cost" and not self._keys.get("disturbances"):
            usual = usual.replace("d", "")  # No cost reads noise.
        is_backward = isinstance(given, Backward)
        binding = Binding(
            key, given.function if isinstance(given, Backward) else given, scope, usual
        )
        self.doubts += binding.doubts
        arguments = {
            name: self._parameter(each, binding.defaults.get(name))
            if isinstance(each.value, np.ndarray)
            else each
            for name, each in binding.call.arguments.items()
        }
        call = replace(binding.call, arguments=arguments, is_backward=is_backward)
        self._traced.append(Traced(self._graph, key, call, size))
        return self._traced[-1]

    def _parameter(self, argument: Argument, default: Any) -> Argument:
        self.shapes[argument.formula] = argument.shape
        if len(argument.shape) < 2 and default is None:
            return argument
        self.can_fix = True
        if not self._is_fixing:
            return argument
        self._fix(argument.formula, f"concat({', '.join(argument.rows())})", argument.value)
        return replace(
            argument, is_plain=True, value=argument.value if default is None else default
        )

    def _fix(self, name: str, formula: str, value: np.ndarray) -> None:
        """The file itself then refuses another value, also in a saved run and for the command."""
        self._guards[name + FIXED] = f"1 / (norm({formula} - {vector(value)}) <= 0)"

    @cached_property
    def _constants(self) -> Constants:
        params = self._keys.get("params", {})
        closed = {name: given for name, given in params.items() if not isinstance(given, Mapping)}
        return Constants(closed, None if self._is_control else self._dim())

    def _dim(self) -> int:
        dim = self._keys.get("dim")
        if not isinstance(dim, int | np.integer) or not 1 <= dim <= 1000:
            raise InputError(f"`dim` must be a whole number from 1 to 1000, not {dim!r}")
        return int(dim)

    @cached_property
    def _scope(self) -> Scope:
        own = {
            name: Argument(name, (), "the data of that name", value=array, is_plain=True)
            for name, array in self._data.items()
        }
        first = sum(self._sizes("states").values()) if self._is_control else self._dim()
        for name, given in self._keys.get("params", {}).items():
            if isinstance(given, Mapping):
                axes = range(first, first := first + self._size(name, given))
                shape = (len(axes),) if len(axes) > 1 or "size" in given else ()
                own[name] = Argument(name, shape, "the open parameter of that name", axes=axes)
                continue
            try:
                value = self._constants.of(given)
            except (TypeError, ValueError):
                continue  # If it is wrong, the file's reader says why.
            own[name] = Argument(name, value.shape, "the parameter of that name", value=value)
        whole = {"t": Argument("t", (), "the time", "t")}
        if self._is_control:
            whole["clock"] = Argument("clock", (), "the clock", "t")
            for section, letter in _SECTIONS.items():
                variables = self._variables(section, letter)
                own |= variables
                whole |= {letter: _joined(variables, section, letter)} if variables else {}
            if self._keys.get("noise"):
                # Where there are no disturbances, it takes their place.
                letter = "noise" if "d" in whole else "d"
                variables = self._variables("noise", letter)
                own |= variables
                whole |= dict.fromkeys([letter, "noise"], _joined(variables, "noise", letter))
        else:
            dim = self._dim()
            whole["x"] = Argument("x", (dim,), "the point", "x", axes=range(dim))
            whole["p"] = Argument("p", (dim,), "the gradient", "p")
        sections = (self._keys.get(section, {}) for section in ("params", "let", "data"))
        return Scope(own, whole, {name for section in sections for name in section} - set(own))

    def _variables(self, section: str, letter: str) -> dict[str, Argument]:
        found, first = {}, 0
        for name, size in self._sizes(section).items():
            declaration = self._keys[section][name]
            is_vector = size > 1 or (isinstance(declaration, Mapping) and "size" in declaration)
            found[name] = Argument(
                name,
                (size,) if is_vector else (),
                f"the {section.removesuffix('s')} {name} alone",
                letter,
                axes=range(first, first + size) if letter == "x" else None,
            )
            first += size
        return found

    def _sizes(self, section: str) -> dict[str, int]:
        """The size of each variable of a section."""
        variables = self._keys.get(section, {})
        if not isinstance(variables, Mapping) or (section == "states" and not variables):
            raise InputError(f"`{section}` must be a dict from names to ranges")
        return {name: self._size(name, each) for name, each in variables.items()}

    def _size(self, name: str, declaration: Any) -> int:
        keys = declaration if isinstance(declaration, Mapping) else {"range": declaration}
        if isinstance(formula := keys.get("size", keys.get("simplex")), str):
            size = self._constants.of(formula)
            self._fix(f"size_of_{name}", f"({formula})", size)
            return int(size)
        if (count := keys.get("size", keys.get("simplex"))) is not None:
            return int(count)
        if shape := self._shape(keys.get("A")):
            return shape[-1]
        for key, axis in [("range", 0), ("values", 1), ("vertices", 1)]:
            if len(shape := self._shape(keys.get(key))) == 2:
                return shape[axis]
        return 1

    def _shape(self, given: Any) -> tuple[int, ...]:
        if not isinstance(given, str):
            return np.array(given, dtype=object).shape
        try:
            return self._constants.of(given).shape
        except InputError:
            return ()  # It reads the states.


def _factor(noise: Traced) -> str:
    """The formula of σ, which unlike any other function may give a matrix."""
    shape = noise._attempt.result.shape
    if len(shape) > 2:
        raise InputError(f"`noise` must give a number, a vector or a matrix, not the shape {shape}")
    if len(shape) < 2:
        return noise.formula
    rows = [vector(row) for row in noise.entries.reshape(shape)]
    return f"[{', '.join(f'[{row}]' if shape[1] == 1 else row for row in rows)}]"


def _joined(variables: Mapping[str, Argument], section: str, letter: str) -> Argument:
    """All the variables of a section. One that is called by the section's letter stays as it is."""
    words = f"all the {section}"
    if list(variables) == [letter]:
        return replace(variables[letter], words=words)
    count = sum(each.shape[0] if each.shape else 1 for each in variables.values())
    formula = f"concat({', '.join(variables)})" if len(variables) > 1 else next(iter(variables))
    return Argument(formula, (count,), words, letter, axes=range(count) if letter == "x" else None)
