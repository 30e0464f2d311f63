"""Running, checking and submitting a study."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _program, _progress
from ._errors import StudyError
from ._result import Result, collect
from ._study import StrPath, Study


def run(
    study: StrPath | None = None,
    *,
    campaign: StrPath | None = None,
    jobs: int | None = None,
    slurm: bool | Mapping[str, Any] = False,
    listen: str | int | None = None,
    advertise: str | None = None,
    scratch: StrPath | None = None,
    retry_failed: bool = False,
    progress: bool | None = None,
    **sections: Any,
) -> Result:
    """Analyses a study. Calling it again resumes, and repeats no stored run.

    Args:
        study: A study file. The `sections` then change it.
        campaign: The folder for the runs. By default it is named after the file or the function.
        jobs: The CPUs for runs on this machine; by default all.
        slurm: True to run on Slurm, or the `--slurm-*` flags, such as {"partition": "short"}.
        listen: The address at which to take remote workers.
        advertise: The name under which they reach this machine.
        scratch: Where runs get their folders.
        retry_failed: Whether to run again the runs that are stored as failed.
        progress: Whether to show a bar; by default in a notebook or on a terminal.
        sections: Those of a study file, such as `variables` and `limit_states`. `model` may be a
            function that takes its inputs as keywords, and returns a number or a dict. Its
            `outputs`, `timeout` and the like are keywords here too, as are `method`, `seed`,
            `width`, `sobol`, `max_evaluations` and `target_beta`.

    Raises:
        StudyError: The study is wrong.
        RunError: The campaign could not go on.
    """
    planned = Study(study, sections, campaign)
    options = {"jobs": jobs, "listen": listen, "advertise": advertise, "scratch": scratch}
    options["campaign"] = planned.campaign
    flags = _flags({**options, "retry_failed": retry_failed, "json": True})
    if isinstance(slurm, Mapping):
        flags += ["--slurm", *_flags({f"slurm_{name}": value for name, value in slurm.items()})]
    elif slurm:
        flags.append("--slurm")
    with contextlib.ExitStack() as cleanup:
        arguments = ["run", *planned.arguments(cleanup), *flags]
        reply = _program.call(arguments, progress=_is_shown(progress))
    return collect(reply, [str(planned.campaign)])


_RUN_OPTIONS = set(run.__kwdefaults__ or ())


def check(study: StrPath | None = None, *, run: bool = False, **sections: Any) -> None:
    """Prints how a study is understood, and its planned cost. `run` also tries the model once.

    It takes the keywords of `betapoint.run`, and passes over those that say where to run.
    """
    sections = {name: value for name, value in sections.items() if name not in _RUN_OPTIONS}
    with contextlib.ExitStack() as cleanup:
        arguments = Study(study, sections, None).arguments(cleanup, keep=False)
        print(_program.call(["check", *arguments, *_flags({"run": run})]).printed, end="")


def submit(
    study: StrPath | None = None,
    *,
    access: StrPath | None = None,
    campaign: StrPath | None = None,
    **sections: Any,
) -> Submitted:
    """Starts a study on a standing coordinator, where it goes on without this process.

    Args:
        study: As for `run`, and so are the `sections`.
        access: The coordinator's access file; by default $BETAPOINT_ACCESS.
        campaign: The folder in which a function is kept, so that it stays the same model.
    """
    access = access or os.environ.get("BETAPOINT_ACCESS")
    if not access:
        raise StudyError("give the coordinator's access.toml as `access`")
    access = os.path.abspath(access)
    with contextlib.ExitStack() as cleanup:
        arguments = Study(study, sections, campaign).arguments(cleanup)
        reply = _program.call(["submit", *arguments, f"--access={access}"])
    return Submitted(reply.printed.strip(), access)


@dataclass(frozen=True)
class Submitted:
    """A campaign on a standing coordinator. Another process can make one from the same two."""

    id: str
    access: StrPath

    def _named(self) -> list[str]:
        return [str(self.id), f"--access={os.fspath(self.access)}"]

    def status(self) -> dict[str, Any]:
        """Its `state`, `progress`, `activity` and `warnings`, as `status --json` has them."""
        status = json.loads(_program.call(["status", *self._named(), "--json"]).printed)
        return dict(status["campaigns"][0])

    def result(self, *, wait: bool = True, progress: bool | None = None) -> Result:
        """Its result. Interrupting the wait leaves the campaign running."""
        arguments = ["result", *self._named(), *_flags({"json": True, "wait": wait})]
        return collect(_program.call(arguments, progress=_is_shown(progress)), self._named())

    def cancel(self) -> None:
        """Stops it. Its runs stay stored."""
        _program.call(["cancel", *self._named()])

    def resume(self, *, retry_failed: bool = False) -> None:
        """Starts it again."""
        _program.call(["resume", *self._named(), *_flags({"retry_failed": retry_failed})])


def _is_shown(progress: bool | None) -> bool:
    return _progress.is_watched() if progress is None else progress


def _flags(options: Mapping[str, Any]) -> list[str]:
    flags = []
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, (list, tuple)) else [given]:
            if value is True:
                flags.append(flag)
            elif value is not None and value is not False:
                flags.append(f"{flag}={value}")
    return flags
