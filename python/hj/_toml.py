"""Writes the keys of a problem as a problem file."""

import json
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

import numpy as np

from ._core import InputError


def document(keys: Mapping[str, Any]) -> str:
    sections = {key: value for key, value in keys.items() if isinstance(value, Mapping)}
    lines = _entries({key: value for key, value in keys.items() if key not in sections})
    for name, section in sections.items():
        lines += ["", f"[{_key(name)}]", *_entries(section)]
    return "\n".join(lines) + "\n"


def formula(value: Any) -> str:
    """A number, an array or a formula, as the text of a formula."""
    return value if isinstance(value, str) else _value(value, "a parameter").replace('"', "")


def _entries(keys: Mapping[str, Any]) -> list[str]:
    return [
        f"{_key(key)} = {_value(value, key)}" for key, value in keys.items() if value is not None
    ]


def _key(key: str) -> str:
    return key if str(key).isidentifier() and key.isascii() else _value(str(key), key)


def _value(value: Any, key: str) -> str:
    if isinstance(value, PathLike):
        value = fspath(value)
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, np.generic) or (hasattr(value, "__array__") and not callable(value)):
        return _value(np.asarray(value).tolist(), key)
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value)) + " }"
    if isinstance(value, list | tuple | range):
        return "[" + ", ".join(_value(entry, key) for entry in value) + "]"
    raise InputError(f"`{key}` cannot be {value!r}: give numbers, a list or a formula")
