"""What a function is, whichever kernel or cell has defined it.

Its pickle will not do for that: it holds file names and line numbers, random names for classes,
and sets in an order that changes with each start of Python. This walks the same objects, and
leaves those things out.
"""

from __future__ import annotations

import dis
import hashlib
import sys
import types
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any

# What decides how code runs, besides its instructions.
CODE = (
    *("co_name", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
    *("co_names", "co_varnames", "co_freevars", "co_cellvars"),
)
# What Python notes in a class or a module for its own use.
BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__doc__", "__warningregistry__"),
}
# The flag by which Python 3.14 marks a function with a docstring.
HAS_DOCSTRING = 0x4000000
ATOMS = (type(None), bool, float, complex, str)


class Fingerprint:
    """A digest of all that `pickler` would send of an object."""

    def __init__(self, pickler: Any, local_packages: set[str]) -> None:
        self.source_files: set[str] = set()
        # The modules that its functions import as they run.
        self.imports: set[str] = set()
        self._pickler = pickler
        self._local_packages = local_packages
        self._hash = hashlib.sha256(repr(sys.version_info[:2]).encode())
        # Each object is kept, so that no other gets its id.
        self._seen: ChainMap[int, tuple[int, object]] = ChainMap()
        self._count = 0
        self._named: dict[str, dict[int, str]] = {}

    def of(self, value: object) -> str:
        self._add(value)
        return self._hash.hexdigest()

    def _write(self, kind: str, content: bytes = b"") -> None:
        self._hash.update(f"{kind} {len(content)} ".encode())
        self._hash.update(content)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in ATOMS:
            self._write(kind.__name__, ascii(value).encode())
        elif kind is int:
            self._write("int", hex(value).encode())
        elif kind in (bytes, bytearray):
            self._write(kind.__name__, value)
        elif kind is tuple:
            self._write(f"tuple of {len(value)}")
            for item in value:
                self._add(item)
        elif kind in (set, frozenset):
            self._write(kind.__name__, b"".join(sorted(self._apart(item) for item in value)))
        elif kind is types.CodeType:
            self.source_files.add(value.co_filename)
            self._write("code")
            self._add(tuple(getattr(value, name, None) for name in CODE))
            self._add((value.co_flags & ~HAS_DOCSTRING, *_steps(value)))
        elif id(value) in self._seen:
            self._write(f"again {self._seen[id(value)][0]}")
        else:
            self._seen[id(value)] = (self._count, value)
            self._count += 1
            self._write("object")
            self._add(self._parts(value))

    def _apart(self, value: object) -> bytes:
        """A digest that does not depend on a set's other items."""
        outer = (self._hash, self._seen, self._count)
        self._hash, self._seen = hashlib.sha256(), self._seen.new_child()
        self._add(value)
        digest = self._hash.digest()
        self._hash, self._seen, self._count = outer
        return digest

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if type(value) is list:
            return ("list", *value)
        if type(value) is dict:
            return ("dict", *value.items())
        if isinstance(value, types.ModuleType):
            is_sent = self._is_local(value.__name__) or value.__name__ not in sys.modules
            return ("module", value.__name__, _members(vars(value)) if is_sent else ())
        reduced = self._pickler.reducer_override(value)
        if isinstance(value, (type, types.FunctionType)):
            if reduced is NotImplemented or value.__module__ == "builtins":
                return ("installed", value.__module__, value.__qualname__)
            if isinstance(value, type):
                return ("class", value.__name__, value.__bases__, _members(vars(value)))
            return self._function(value)
        if name := self._name_in_library(value):
            return ("installed", name)
        if reduced is NotImplemented:
            reducer = self._pickler.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return ("installed", getattr(value, "__module__", None), reduced)
        # The fourth and fifth parts are iterators over a container's items.
        items = tuple(tuple(part or ()) for part in reduced[3:5])
        return ("instance", *reduced[:3], items)

    def _function(self, function: types.FunctionType) -> tuple[Any, ...]:
        used = {}
        for step in _instructions(function.__code__):
            if step.opname == "IMPORT_NAME":
                self.imports.add(step.argval)
            elif (
                step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
            ):
                used[step.argval] = function.__globals__[step.argval]
        return (
            *("function", function.__code__, function.__closure__, tuple(used.items())),
            *(function.__defaults__, function.__kwdefaults__, _members(vars(function))),
        )

    def _is_local(self, module: str) -> bool:
        return module.partition(".")[0] in self._local_packages

    def _name_in_library(self, value: object) -> str | None:
        """That of an object such as `scipy.stats.norm`, whose state holds a random seed."""
        home = type(value).__module__
        if home in ("builtins", "__main__") or self._is_local(home):
            return None
        if home not in self._named:
            modules = [name for name in list(sys.modules) if f"{name}.".startswith(f"{home}.")]
            # The last name of an object stays, and that is to be the shortest.
            self._named[home] = {
                id(member): f"{module}.{name}"
                for module in sorted(modules, key=lambda name: (len(name), name), reverse=True)
                for name, member in list(getattr(sys.modules[module], "__dict__", {}).items())
            }
        return self._named[home].get(id(value))


def _members(namespace: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((name, namespace[name]) for name in sorted(namespace) if name not in BOOKKEEPING)


def _steps(code: types.CodeType) -> Iterator[tuple[int, object]]:
    """Its instructions, with constants by value. So a docstring, which none loads, is left out."""
    for step in dis.get_instructions(code):
        is_constant = step.opcode in dis.hasconst
        yield step.opcode, code.co_consts[step.arg or 0] if is_constant else step.arg


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)
