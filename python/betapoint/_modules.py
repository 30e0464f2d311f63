"""The user's modules that a function imports as it runs. Workers read those from their files."""

from __future__ import annotations

import importlib.util
import sysconfig
from collections.abc import Iterable
from pathlib import Path

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def is_local(file: str) -> bool:
    """Whether `file` is Python source that is neither installed nor Python's own."""
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return file.endswith(".py") and not is_installed and not file.startswith(_STANDARD_LIBRARY)


def files_of(imports: Iterable[str]) -> list[Path]:
    """The file or folder of each of the user's."""
    packages = {name.partition(".")[0] for name in imports} - {__package__}
    return sorted(source for name in packages if name and (source := _source(name)))


def _source(name: str) -> Path | None:
    try:
        found = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None
    if found is None:
        return None
    for folder in map(Path, found.submodule_search_locations or []):
        if is_local(str(folder / "__init__.py")) and any(folder.glob("*.py")):
            return folder
    return Path(found.origin) if found.origin and is_local(found.origin) else None
