"""Writes a study as TOML: one line for each entry, so that an error can point to it."""

from __future__ import annotations

import datetime
import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from . import _scipy
from ._distributions import Distribution
from ._errors import StudyError


def document(sections: Mapping[str, Any]) -> str:
    plain, tables = [], []
    for name, section in _given(sections):
        if isinstance(section, Mapping):
            tables += ["", f"[{_key(name)}]", *_entries(section, name)]
        else:
            plain.append(f"{_key(name)} = {inline(section, name)}")
    return "\n".join(plain + tables).lstrip() + "\n"


def changes(sections: Mapping[str, Any]) -> list[str]:
    """The arguments of `--set` that put `sections` over a study file."""
    found = []
    for name, section in _given(sections):
        if isinstance(section, Mapping):
            paths = [(f"{name}.{key}", value) for key, value in _given(section)]
        else:
            paths = [(name, section)]
        found += [f"{path}={inline(value, path)}" for path, value in paths]
    return found


def inline(value: Any, place: str) -> str:
    """`value` on one line. An error names it as `place`."""
    if _scipy.is_of_scipy(value):
        try:
            value = _scipy.converted(value)
        except StudyError as error:
            raise StudyError(f"`{place}`: {error}") from None
    if isinstance(value, Distribution):
        value = value.entry()
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    elif hasattr(value, "tolist"):
        value = value.tolist()

    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value, place)) + " }"
    if isinstance(value, Iterable) and not isinstance(value, (set, frozenset, bytes)):
        return "[" + ", ".join(inline(item, place) for item in value) + "]"
    if callable(value):
        cure = 'write a formula as text, such as "R - S"; only `model` can be a function'
    else:
        cure = "give a number, text, a list, a dict or a distribution"
    raise StudyError(f"`{place}` is a {type(value).__name__}: {cure}")


def _given(table: Mapping[Any, Any]) -> list[tuple[str, Any]]:
    return [(str(key), value) for key, value in table.items() if value is not None]


def _entries(table: Mapping[Any, Any], place: str) -> list[str]:
    return [f"{_key(key)} = {inline(value, f'{place}.{key}')}" for key, value in _given(table)]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _text(key)


def _text(text: str) -> str:
    # JSON's escapes are TOML's, which also forbids a bare DEL.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
