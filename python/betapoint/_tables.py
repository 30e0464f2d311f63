"""The program's CSV tables, as pandas has them or as plain rows."""

from __future__ import annotations

import csv
import io
from typing import Any


def parsed(text: str) -> Any:
    """A DataFrame if pandas is installed, and otherwise a dict for each row."""
    reader = csv.DictReader(io.StringIO(text))
    rows = [{name: _cell(cell) for name, cell in row.items()} for row in reader]
    try:
        import pandas
    except ImportError:
        return rows
    return pandas.DataFrame(rows, columns=reader.fieldnames)


def _cell(text: str) -> int | float | str | None:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text or None
