"""From JSON to the dataclasses of a result."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Union, get_args, get_origin


def typed(kind: Any, value: Any) -> Any:
    """`value` as a `kind`. The result leaves out what is empty, and has null for NaN."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Union:
        return None if value is None else typed(parts[0], value)
    if origin is list:
        return [typed(parts[0], item) for item in value or []]
    if origin is dict:
        return {name: typed(parts[1], item) for name, item in (value or {}).items()}
    if origin is tuple:
        return tuple(typed(part, item) for part, item in zip(parts, value))
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**members(kind, value or {}))
    if kind is float:
        return math.nan if value is None else float(value)
    return value


def members(kind: Any, table: dict[str, Any]) -> dict[str, Any]:
    """The public fields of the dataclass `kind`, from `table`."""
    public = [field for field in dataclasses.fields(kind) if not field.name.startswith("_")]
    # A name that Python reserves has a `_` at its end.
    return {field.name: typed(field.type, table.get(field.name.rstrip("_"))) for field in public}
