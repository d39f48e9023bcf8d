"""Decides what each parameter of a user's function is given.

A name that the problem knows means that, wherever it stands. Any other goes by its place, provided
that the known names stand where a usual order has them.
"""

import difflib
import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from inspect import Parameter
from typing import Any

import numpy as np

from ._tracing.functions import Argument, Call
from ._tracing.graph import TraceError

_ROLES = {
    **dict.fromkeys(["x", "state", "states"], "x"),
    **dict.fromkeys(["u", "control", "controls", "ctrl", "action", "actions"], "u"),
    **dict.fromkeys(["d", "w", "disturbance", "disturbances"], "d"),
    **dict.fromkeys(["p", "costate", "grad", "gradient"], "p"),
    **dict.fromkeys(["t", "time", "_t", "t_", "_time"], "t"),
    "clock": "clock",
    "noise": "noise",
}
_LIKE_TIME = re.compile(r"t+|tau|s|now|when|t_\w+|\w*time\w*", re.IGNORECASE)


@dataclass(frozen=True)
class Scope:
    """All that a problem's functions can read."""

    #: By the names that the user gave to variables, parameters and data.
    own: Mapping[str, Argument]
    #: All the states, controls and so on, by their letters.
    whole: Mapping[str, Argument]
    #: The names that only formulas can read.
    hidden: Collection[str]

    def meaning(self, name: str) -> Argument | None:
        return self.own.get(name) or self.whole.get(_ROLES.get(name, ""))

    def is_whole(self, argument: Argument) -> bool:
        whole = self.whole.get(argument.role or "")
        return whole is not None and whole.formula == argument.formula


class Binding:
    """`usual` has the letters of what a function for `key` is given by place, in order."""

    def __init__(self, key: str, function: Callable[..., Any], scope: Scope, usual: str) -> None:
        self._key, self._scope, self._usual = key, scope, usual
        #: What may not be what was meant.
        self.doubts: list[str] = []
        #: The defaults that a parameter of the problem stands in for.
        self.defaults: dict[str, Any] = {}
        parameters = _parameters(function, usual)
        given = self._required([each for each in parameters if each.default is each.empty])
        by_place = 0
        for place, each in enumerate(parameters):
            if each.name not in given and (found := self._optional(each, place == by_place)):
                given[each.name] = found
            by_place += place == by_place and each.name in given and each.kind != each.KEYWORD_ONLY
        ordered = {each.name: given[each.name] for each in parameters if each.name in given}
        self.call = Call(function, ordered, by_place)

    def _required(self, parameters: list[Parameter]) -> dict[str, Argument]:
        scope = self._scope
        known = {each.name: found for each in parameters if (found := scope.meaning(each.name))}
        others = [each for name, each in known.items() if name != "w"]
        if "w" not in scope.own and any(it.role == "d" and scope.is_whole(it) for it in others):
            known.pop("w", None)  # beside the disturbances it is something else, such as a turn
        for each in parameters:
            if each.name not in known and each.name in scope.hidden:
                raise TraceError(
                    f"`{self._key}` takes `{each.name}`, which only a formula can read: work it "
                    "out in the function, or give the argument another name"
                )
            if each.name not in known and each.kind == each.KEYWORD_ONLY:
                raise self._unknown(each.name)
        names = [each.name for each in parameters if each.kind != each.KEYWORD_ONLY]
        if all(name in known for name in names):
            return known
        # These two read the state and the next, even if the name of either is a parameter's.
        if self._key in ("dynamics", "hamiltonian") and len(names) == 2 < len(self._usual):
            known = {name: each for name, each in known.items() if each.role or name not in names}
        placed = [name for name in names if name not in known or known[name].role]
        return known | self._by_place(placed, known)

    def _by_place(self, names: list[str], known: Mapping[str, Argument]) -> dict[str, Argument]:
        scope, usual = self._scope, self._usual
        unknown = [name for name in names if name not in known]
        # One state among several has no place in the order, unless it is called `x`.
        for name in known.keys() & names:
            if name in scope.own and name not in usual and not scope.is_whole(known[name]):
                raise self._unknown(unknown[0])
        roles = [known[name].role if name in known else None for name in names]
        orders = [usual, usual.replace("d", "")]
        if roles[0] == "t":
            orders.append("t" + usual.replace("t", ""))
        order = next((order for order in orders if _fits(roles, order)), None)
        if order is None:
            raise self._unknown(unknown[0])
        found = {}
        for name, role in zip(names, order, strict=False):
            if name in unknown:
                # `d` may be a steering angle where there is no disturbance, but never the time.
                if name in _ROLES and (role == "t" or len(name) > 1):
                    raise self._unknown(name)
                found[name] = scope.whole[role]
                self._doubt_place(name, found[name], order[len(names) :])
        return found

    def _doubt_place(self, name: str, argument: Argument, left_out: str) -> None:
        is_like_time = bool(_LIKE_TIME.fullmatch(name))
        alike = [other for other in self._scope.own if _resembles(name, other)]
        if name.startswith("_"):
            return
        if len(alike) == 1 and self._scope.own[alike[0]].formula != argument.formula:
            other = alike[0]
        elif argument.role == "d" and is_like_time and "t" in left_out:
            other = "t"
        elif argument.role == "t" and not is_like_time and "p" not in self._scope.whole:
            other = None
        else:
            return
        advice = f"did you mean `{other}`?" if other else "if that is meant, call it `t`"
        self.doubts.append(
            f"`{self._key}` takes `{name}`, which names nothing, so by its place it is "
            f"{argument.words}; {advice}"
        )

    def _optional(self, parameter: Parameter, is_next: bool) -> Argument | None:
        """A default stays, unless it only holds the place of what its name means."""
        name, default = parameter.name, parameter.default
        found = self._scope.meaning(name)
        if found is None or (parameter.kind == parameter.POSITIONAL_ONLY and not is_next):
            return None
        if found.role is None:
            if default is None or default is found.value or _equals(default, found.value):
                self.defaults[name] = found.value if default is None else default
                return found
        elif name == "t" and is_next and parameter.kind != parameter.KEYWORD_ONLY:
            return found
        elif found.role not in self._usual:
            return None
        elif parameter.kind != parameter.KEYWORD_ONLY and (default is None or _equals(default, 0)):
            return found
        self.doubts.append(
            f"`{name}` of `{self._key}` keeps its default, and is not {found.words}: remove the "
            "default, or give the argument another name"
        )
        return None

    def _unknown(self, name: str) -> TraceError:
        known = ", ".join({**self._scope.whole, **self._scope.own})
        return TraceError(
            f"`{self._key}` takes `{name}`, which is none of {known}; nor are its arguments in "
            f"the order ({', '.join(self._usual)})"
        )


def _parameters(function: Callable[..., Any], usual: str) -> list[Parameter]:
    """With `*rest` spelt out, and no names where they are a library's."""

    def nameless(places: range) -> list[Parameter]:
        return [Parameter(f"_{place + 1}", Parameter.POSITIONAL_ONLY) for place in places]

    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return nameless(range(1))
    placed = [each for each in declared if each.kind <= each.POSITIONAL_OR_KEYWORD]
    module = getattr(function, "__module__", None) or ""
    if module.partition(".")[0] in ("numpy", "scipy", "jax") and placed:
        return nameless(range(sum(each.default is each.empty for each in placed)))
    if any(each.kind == each.VAR_POSITIONAL for each in declared):
        placed = [each.replace(default=each.empty) for each in placed]
        placed += nameless(range(len(placed), len(usual)))
    return placed + [each for each in declared if each.kind == each.KEYWORD_ONLY]


def _fits(roles: Sequence[str | None], order: str) -> bool:
    pairs = zip(roles, order, strict=False)
    return len(roles) <= len(order) and all(role in (None, usual) for role, usual in pairs)


def _resembles(name: str, other: str) -> bool:
    short, long = sorted([name.lower(), other.lower()], key=len)
    is_close = difflib.SequenceMatcher(None, short, long).ratio() >= 0.8
    return len(short) >= 3 and (long.startswith(short) or is_close)


def _equals(default: Any, value: Any) -> bool:
    try:
        return bool(np.all(np.asarray(default, dtype=float) == value))
    except (TypeError, ValueError):
        return False
