"""From the keywords of `run` to the arguments that name a study on the command line."""

from __future__ import annotations

import contextlib
import inspect
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Union

from . import _toml
from ._errors import StudyError

StrPath = Union[str, "os.PathLike[str]"]

# Keys of these sections that may be given as keywords of their own.
SHORTCUTS = {
    "model": (
        *("outputs", "inputs", "files", "templates", "env", "gradients", "mesh", "version"),
        *("timeout", "retries", "cpus", "tasks", "memory", "max_parallel"),
        *("on_failure", "collapse_if", "wait_if", "fail_if", "keep_failed"),
    ),
    "analysis": (
        *("method", "seed", "width", "sobol", "max_evaluations", "target_beta", "target_pf"),
        *("tolerance", "samples", "sensitivities"),
    ),
}


class Study:
    """A study file with changes, or a whole study in keywords."""

    def __init__(
        self, file: StrPath | None, keywords: Mapping[str, Any], campaign: StrPath | None
    ) -> None:
        if file is not None and not isinstance(file, (str, os.PathLike)):
            raise StudyError("give the path of a study file, or its sections as keywords")
        self._file = None if file is None else Path(file).absolute()
        self._sections = _sections(keywords)
        if campaign is not None:
            self.campaign = Path(campaign).absolute()
        elif self._file:
            self.campaign = self._file.with_suffix(".campaign")
        else:
            self.campaign = Path(f"{_name(self._function())}.campaign").absolute()

    def _function(self) -> Callable[..., Any] | None:
        function = self._sections.get("model", {}).get("function")
        return function if callable(function) else None

    def arguments(self, cleanup: contextlib.ExitStack, *, keep: bool = True) -> list[str]:
        """Writes what the program must read. Only with `keep` is the campaign's folder touched."""
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="betapoint-")))
        sections = dict(self._sections)
        if function := self._function():
            folder = self.campaign / "functions" if keep else scratch
            sections["model"] = self._packed(function, folder)
        if self._file:
            return [str(self._file), *(f"--set={change}" for change in _toml.changes(sections))]
        study = scratch / "study.toml"
        study.write_text(_toml.document(sections), encoding="utf-8")
        return [str(study), "--folder=."]

    def _packed(self, function: Callable[..., Any], folder: Path) -> dict[str, Any]:
        from . import _drift
        from ._function import pack

        model = dict(self._sections["model"])
        packed = pack(function, folder)
        _drift.warn(packed.imports)
        start = self._file.parent if self._file else Path.cwd()
        # `..` means something else beyond a link, so only a path below the start is shortened.
        is_below = packed.pickle.is_relative_to(start)
        path = packed.pickle.relative_to(start) if is_below else packed.pickle
        model["function"] = f"{path}:{_name(function)}{_signature(function)}"
        if packed.modules:
            model["files"] = [*model.get("files", []), *packed.modules]
        return model


def _sections(keywords: Mapping[str, Any]) -> dict[str, Any]:
    sections = {name: value for name, value in keywords.items() if value is not None}
    model = sections.get("model", {})
    if callable(model) or isinstance(model, str):
        model = {"function": model}
    if not isinstance(model, Mapping):
        raise StudyError('`model` must be a function, text such as "model.py:run", or a dict')
    if "function" in model:
        sections["model"] = {"interface": "python", **model}
    for section, keys in SHORTCUTS.items():
        moved = {key: sections.pop(key) for key in keys if key in sections}
        for key in moved.keys() & {"outputs", "inputs", "files", "templates", "sensitivities"}:
            if isinstance(moved[key], (str, os.PathLike)):
                moved[key] = [moved[key]]
        if moved:
            table = sections.get(section, {})
            if not isinstance(table, Mapping):
                raise StudyError(f"`{section}` must be a dict")
            sections[section] = {**table, **moved}
    return sections


def _name(function: Callable[..., Any] | None) -> str:
    name = getattr(function, "__name__", "")
    return name if re.fullmatch(r"\w+", name) else "betapoint"


def _signature(function: Callable[..., Any]) -> str:
    """Its keywords, as `function` in a study file lists them; nothing if they are unknown."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.VAR_KEYWORD:
            words.append("**")
        elif parameter.kind is parameter.POSITIONAL_ONLY:
            raise StudyError(f"the model must take `{parameter.name}` as a keyword")
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            words.append(parameter.name + ("" if parameter.default is parameter.empty else "=..."))
    return f"({', '.join(words)})"
