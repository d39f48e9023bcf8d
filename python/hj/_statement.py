"""Turns the functions among a problem's keys into formulas."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _core, _toml
from ._core import InputError
from ._data import Data
from ._tracing import values
from ._tracing.functions import Argument, Traced
from ._tracing.graph import Graph, TraceError

# The arguments of each function of an equation.
_PLAIN = {"hamiltonian": "xpt", "initial": "x"} | dict.fromkeys(
    ["exact", "dirichlet", "at_least", "at_most"], "xt"
)
_INPUTS = ("controls", "disturbances")
_ALIASES = {"state": "x", "control": "u", "disturbance": "d", "w": "d", "time": "t"}


class Statement:
    def __init__(self, keys: dict[str, Any], data: Mapping[str, Data]) -> None:
        self._keys = {key: value for key, value in keys.items() if value is not None}
        self._data, self._traced = data, list[Traced]()
        self._graph = Graph({name: array._table for name, array in data.items()})
        self._is_control = "dynamics" in self._keys
        self._arguments: dict[str, Argument] = {}
        self._sizes: dict[str, dict[str, int]] = {}
        self._replace_functions()

    def parse(self) -> _core.Problem:
        definitions = self._graph.definitions([traced.formula for traced in self._traced])
        keys = {**self._keys, "let": {**self._keys.get("let", {}), **definitions} or None}
        return _core.Problem.parse(_toml.document(keys), {}, self._graph.tables, None)

    def compare(self, domain: list[tuple[float, float]], t_end: float) -> None:
        """Checks each formula against the function that it was traced from."""
        for traced in self._traced:
            traced.compare(domain, t_end)

    def _replace_functions(self) -> None:
        keys = self._keys
        for key, value in keys.items():
            if key == "dynamics" and callable(value):
                sizes = self._declared("states")
                rates = self._trace(key, value, sum(sizes.values())).entries
                parts = np.split(rates, np.cumsum(list(sizes.values()))[:-1])
                keys[key] = {
                    name: values.vector(part) for name, part in zip(sizes, parts, strict=True)
                }
            elif callable(value):
                keys[key] = self._trace(key, value, 1).formula
        for section in ("dynamics", *_INPUTS):
            if isinstance(keys.get(section), Mapping):
                keys[section] = self._replaced(section, keys[section])

    def _replaced(self, name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: self._replaced(f"{name}.{key}", part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return [self._replaced(name, part) for part in value]
        return self._trace(name, value, None).formula if callable(value) else value

    def _trace(self, key: str, function: Callable[..., Any], size: int | None) -> Traced:
        if not self._arguments:
            self._arguments = (
                self._control_arguments() if self._is_control else self._plain_arguments()
            )
        if not self._is_control and key not in _PLAIN:
            raise InputError(
                f"`{key}` cannot be a function; those that can are {', '.join(_PLAIN)}"
            )
        arguments = [self._arguments[name] for name in self._names_read(key, function)]
        self._traced.append(Traced(self._graph, key, function, arguments, size))
        return self._traced[-1]

    def _names_read(self, key: str, function: Callable[..., Any]) -> list[str]:
        """Its parameters' own names if they are all known, and else the usual ones in order."""
        usual = list(_PLAIN.get(key, "xt"))
        if self._is_control and key.startswith(("dynamics", "running_cost")):
            usual = [name for name in "xudt" if name in self._arguments]
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            return usual[:1]
        if any(each.kind == each.VAR_POSITIONAL for each in parameters):
            return usual
        names = [each.name for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
        required = sum(
            each.kind <= each.POSITIONAL_OR_KEYWORD and each.default is each.empty
            for each in parameters
        )
        # One with a default is the function's own business, unless it is the time.
        names = names[: required + (names[required : required + 1] == ["t"])]
        names = [name if name in self._arguments else _ALIASES.get(name, name) for name in names]
        if all(name in self._arguments for name in names):
            return names
        declared = {name for section in self._sizes.values() for name in section} - set(usual)
        if len(names) > len(usual) or declared & set(names):
            unknown = next(name for name in names if name not in self._arguments)
            raise TraceError(
                f"`{key}` takes `{unknown}`, which is none of {', '.join(self._arguments)}"
            )
        return usual[: len(names)]

    def _plain_arguments(self) -> dict[str, Argument]:
        dim = self._keys.get("dim")
        if not isinstance(dim, int | np.integer) or not 1 <= dim <= 1000:
            raise InputError(f"`dim` must be a whole number from 1 to 1000, not {dim!r}")
        return {
            **self._constants(),
            "x": Argument("x", (int(dim),), axes=range(dim)),
            "p": Argument("p", (int(dim),)),
            "t": Argument("t", (), is_time=True),
        }

    def _control_arguments(self) -> dict[str, Argument]:
        found = {name: Argument(name, (), is_time=True) for name in ("t", "clock")}
        own, first = self._constants(), 0
        for section, whole in [("states", "x"), ("controls", "u"), ("disturbances", "d")]:
            sizes, is_state = self._declared(section), section == "states"
            for name, size in sizes.items():
                axes = range(first, first + size) if is_state else None
                declaration = self._keys[section][name]
                is_vector = size > 1 or (isinstance(declaration, Mapping) and "size" in declaration)
                own[name], first = (
                    Argument(name, (size,) if is_vector else (), axes=axes),
                    first + size,
                )
            if count := sum(sizes.values()):
                joined = f"concat({', '.join(sizes)})" if len(sizes) > 1 else next(iter(sizes))
                found[whole] = Argument(joined, (count,), axes=range(count) if is_state else None)
        return found | own

    def _constants(self) -> dict[str, Argument]:
        """Parameters stay names in the formulas, so that they can be changed later."""
        found = {name: Argument(name, (), value=array) for name, array in self._data.items()}
        for name, value in self._keys.get("params", {}).items():
            value = np.array(self._number(value)) if isinstance(value, str) else np.asarray(value)
            if value.dtype.kind in "fiu":
                found[name] = Argument(name, value.shape, value=value.astype(float))
        return found

    def _declared(self, section: str) -> dict[str, int]:
        """The size of each variable of a section."""
        if section not in self._sizes:
            variables = self._keys.get(section, {})
            if not isinstance(variables, Mapping) or (section == "states" and not variables):
                raise InputError(f"`{section}` must be a dict from names to ranges")
            self._sizes[section] = {name: self._size(each) for name, each in variables.items()}
        return self._sizes[section]

    def _size(self, declaration: Any) -> int:
        keys = declaration if isinstance(declaration, Mapping) else {"range": declaration}
        if (size := keys.get("size")) is not None:
            return int(self._number(size) if isinstance(size, str) else size)
        for key, axis in [("range", 0), ("values", 1)]:
            if len(shape := np.array(keys.get(key), dtype=object).shape) == 2:
                return shape[axis]
        return 1

    def _number(self, formula: str) -> float:
        keys = {
            "dim": 1,
            "domain": [0, 1],
            "t_end": 1,
            "hamiltonian": 0,
            "initial": 0,
            "exact": f"sum({formula})",
        }
        scratch = _core.Problem.parse(
            _toml.document({**keys, "params": self._keys.get("params")}), {}, {}, None
        )
        return float(scratch.values("exact", np.zeros((1, 2)))[0])
