"""The user's modules that a function imports as it runs. Workers read those from their files."""

from __future__ import annotations

import ast
import importlib.util
import sys
import sysconfig
import types
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from ._errors import ResultWarning

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def is_local(file: str) -> bool:
    """Whether `file` is Python source that is neither installed nor Python's own."""
    is_installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return file.endswith(".py") and not is_installed and not file.startswith(_STANDARD_LIBRARY)


def files_of(imports: Iterable[str]) -> list[Path]:
    """The file or folder of each of the user's. Warns of a value that differs from its file's."""
    packages = {name.partition(".")[0] for name in imports} - {__package__}
    sources = {name: source for name in packages if name and (source := _source(name))}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in sources:
            for key, held, written in _changed_values(module):
                warnings.warn_explicit(
                    f"`{name}.{key}` is {held!r} here, but the workers read {written!r} from its "
                    f"file; to send it as it is here, import `{name}` outside the function",
                    *(ResultWarning, "betapoint", 0),
                    registry={},
                )
    return sorted(sources.values())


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


def _changed_values(module: types.ModuleType) -> Iterator[tuple[str, object, object]]:
    """Each name that the file binds once, to a literal: its value in memory, and in the file."""
    try:
        tree = ast.parse(Path(module.__file__ or "").read_bytes())
    except (AttributeError, OSError, SyntaxError, ValueError):
        return
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    bound = [name.id for name in names if isinstance(name.ctx, ast.Store)]
    for line in tree.body:
        if not isinstance(line, (ast.Assign, ast.AnnAssign)) or line.value is None:
            continue
        target = line.targets[0] if isinstance(line, ast.Assign) else line.target
        if not isinstance(target, ast.Name) or bound.count(target.id) > 1:
            continue
        try:
            written = ast.literal_eval(line.value)
        except (TypeError, ValueError):
            continue
        held = vars(module).get(target.id, written)
        # An empty list or dict is there to be filled.
        if written not in ([], {}) and (held == written) is not True:
            yield target.id, held, written
