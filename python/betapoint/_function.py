"""Packs a function for the workers, with the values and helpers that it uses."""

from __future__ import annotations

import contextlib
import functools
import io
import linecache
import marshal
import pickle
import sys
import tempfile
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from . import _modules
from ._errors import StudyError
from ._fingerprint import Fingerprint


@dataclass(frozen=True)
class Packed:
    pickle: Path
    # The user's own modules that it imports as it runs.
    modules: list[Path]
    # The names of all that it imports so.
    imports: set[str]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # cloudpickle may drop the file's name, without which a traceback shows no lines.
        if isinstance(value, types.CodeType):
            return marshal.loads, (marshal.dumps(value),)
        # It would be sent by name, which means nothing outside the notebook.
        if isinstance(value, functools._lru_cache_wrapper):
            if super().reducer_override(value.__wrapped__) is not NotImplemented:
                return _Cached, (), (value.__wrapped__, value.cache_parameters())
        # Before Python 3.12 it holds a lock.
        if isinstance(value, functools.cached_property):
            return type(value), (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _cached_class() -> type:
    """Defined in a function, so that it travels too: a worker need not have this package."""

    class Cached:
        """Stands for a function under `lru_cache`, and exists before it, as recursion needs."""

        def __setstate__(self, state: Any) -> None:
            self.call = functools.lru_cache(**state[1])(state[0])

        def __call__(self, *arguments: Any, **keywords: Any) -> Any:
            return self.call(*arguments, **keywords)

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else functools.partial(self, instance)

    return Cached


_Cached = _cached_class()


def pack(function: Callable[..., Any], folder: Path) -> Packed:
    """Saves `function` in `folder`, unless the same function is there already.

    The file's content is part of the model's digest. So the first pickle of a function is kept,
    and a later kernel finds its stored runs.
    """
    content = io.BytesIO()
    with _sent_by_value() as packages:
        fingerprint = Fingerprint(_Pickler(io.BytesIO()), packages)
        try:
            _Pickler(content, protocol=4).dump(function)
            path = folder / f"{fingerprint.of(function)[:24]}.pickle"
        except Exception as error:
            raise StudyError(
                f"cannot send the model to the workers: {error}. Open files, locks and "
                "connections inside the function, not in a variable that it uses. Put what else "
                "cannot travel, such as a `singledispatch`, in a module that it imports in its body"
            ) from error
    if not path.exists():
        sources = {name: linecache.getlines(name) for name in fingerprint.source_files}
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            partial = Path(scratch, "partial")
            header = {"python": sys.version_info[:2], "sources": sources}
            partial.write_bytes(pickle.dumps(header, protocol=4) + content.getvalue())
            partial.replace(path)
    return Packed(path, _modules.files_of(fingerprint.imports), fingerprint.imports)


def digests(values: Mapping[str, object]) -> tuple[dict[str, str], set[str]]:
    """Those of the `values` which can be sent, and the modules that they import as they run."""
    found: dict[str, str] = {}
    imports: set[str] = set()
    with _sent_by_value() as packages:
        for name, value in values.items():
            fingerprint = Fingerprint(_Pickler(io.BytesIO()), packages)
            with contextlib.suppress(Exception):
                found[name] = fingerprint.of(value)
            imports |= fingerprint.imports
    return found, imports


@contextlib.contextmanager
def _sent_by_value() -> Iterator[set[str]]:
    """While this lasts, the user's own modules are pickled whole, and not by their names."""
    local: set[str] = set()
    other = {__package__, "__main__", "__mp_main__"}
    for name, module in list(sys.modules.items()):
        if file := getattr(module, "__dict__", {}).get("__file__"):
            (local if _modules.is_local(file) else other).add(name.partition(".")[0])
    packages = {name for name in local - other if name in sys.modules}
    added = [
        sys.modules[name]
        for name in packages - cloudpickle.list_registry_pickle_by_value()
        if sys.modules[name].__name__ == name
    ]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield packages | cloudpickle.list_registry_pickle_by_value()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
