"""Notices that a module is not here as its file has it.

Workers read the modules that a function imports in its body from their files. So each such module
that is loaded here is compared with what a new Python makes of its file.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import subprocess
import sys
import types
import warnings
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from ._errors import ResultWarning
from ._fingerprint import BOOKKEEPING
from ._function import digests
from ._modules import is_local

# Seconds. A module that takes longer to import is not compared.
PATIENCE = 120
MOST_NAMED = 3
NEW_PYTHON = """
import json, sys
sys.path[:], names, file = json.loads(sys.argv.pop())
from betapoint._drift import describe
describe(names, file)
"""


def warn(imports: Iterable[str]) -> None:
    """Warns if the user's modules that `imports` lead to differ from their files."""
    modules, here = _survey(imports)
    if not modules or (fresh := _in_new_python(modules)) is None:
        return
    changed = [name for name, digest in here.items() if fresh.get(name) != digest]
    if changed:
        # Such a value as a random generator is never the same twice.
        again = _in_new_python(modules) or fresh
        changed = [name for name in changed if again.get(name) == fresh.get(name)]
    if changed:
        # A function differs along with the values that it uses, which are the likelier cause.
        members = _members(modules)
        changed.sort(key=lambda name: isinstance(members[name], types.FunctionType))
        names = ", ".join(f"`{name}`" for name in changed[:MOST_NAMED])
        warnings.warn_explicit(
            f"what is here differs from the file in {names}. The workers use the file, since that "
            "module is imported inside a function; to send it as it is here, import it outside",
            *(ResultWarning, "betapoint", 0),
            registry={},
        )


def describe(modules: list[str], file: str) -> None:
    """Imports `modules`, and writes the digests of their members to `file`."""
    for name in modules:
        importlib.import_module(name)
    Path(file).write_text(json.dumps(digests(_members(modules))[0]))


def _survey(imports: Iterable[str]) -> tuple[list[str], dict[str, str]]:
    """The user's loaded modules that `imports` lead to, and the digests of their members."""
    modules: list[str] = []
    found: dict[str, str] = {}
    wanted = set(imports)
    while new := [name for name in _loaded(wanted) if name not in modules]:
        modules += new
        more, wanted = digests(_members(new))
        found |= more
        for value in (value for name in new for value in vars(sys.modules[name]).values()):
            if isinstance(value, types.ModuleType):
                wanted.add(value.__name__)
    return modules, found


def _loaded(names: set[str]) -> list[str]:
    """The user's loaded modules in the packages of `names`."""
    packages = {name.partition(".")[0] for name in names} - {__package__, "__main__"}
    return [
        name
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in packages and is_local(vars(module).get("__file__") or "")
    ]


def _members(modules: list[str]) -> dict[str, object]:
    return {
        f"{name}.{key}": value
        for name in modules
        for key, value in vars(sys.modules[name]).items()
        if key not in BOOKKEEPING and not isinstance(value, types.ModuleType)
    }


def _in_new_python(modules: list[str]) -> dict[str, str] | None:
    """`None` if they cannot be imported. The workers then say why."""
    with TemporaryDirectory() as folder, contextlib.suppress(OSError, subprocess.TimeoutExpired):
        file = Path(folder, "digests.json")
        request = json.dumps([[str(entry) for entry in sys.path], modules, str(file)])
        words = [sys.executable, "-c", NEW_PYTHON, request]
        subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE)
        return dict(json.loads(file.read_text()))
    return None
