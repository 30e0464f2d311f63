"""Runs the `betapoint` program, and listens to what it says."""

from __future__ import annotations

import contextlib
import functools
import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ._errors import RunError, StudyError
from ._progress import Bar

# The program's exit codes.
ANSWERED, BAD_STUDY, UNRESOLVED = 0, 2, 3


@dataclass
class Reply:
    printed: str = ""
    # The result as the command line shows it.
    summary: str = ""
    errors: list[str] = field(default_factory=list)


@functools.cache
def path() -> str:
    """The program that came with this package, or else the one on the PATH."""
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("betapoint") or []:
            if file.parts[-2:] == ("bin", "betapoint") and os.path.exists(str(file.locate())):
                return os.path.abspath(str(file.locate()))
    if found := shutil.which("betapoint"):
        return found
    raise RunError("cannot find the `betapoint` program; install the wheel, or put it on the PATH")


def call(arguments: Sequence[str], *, progress: bool = False) -> Reply:
    """Runs the program to its end. An interruption stops it, with its finished runs stored."""
    reply, bar = Reply(), Bar(progress)
    with tempfile.TemporaryFile() as printed:
        # It stops when its standard input closes, so it does not outlive a kernel that is killed.
        process = subprocess.Popen(
            [path(), "--driven", *arguments],
            stdin=subprocess.PIPE,
            stdout=printed,
            stderr=subprocess.PIPE,
            env={**os.environ, "BETAPOINT_PYTHON": sys.executable},
            start_new_session=True,
        )
        try:
            _listen(process.stderr or [], reply, bar)
        except BaseException as error:
            process.terminate()
            if isinstance(error, KeyboardInterrupt) and arguments[0] == "run":
                bar.note("interrupted: the finished runs are stored, and the same call resumes")
            raise
        finally:
            bar.clear()
            process.communicate()
        printed.seek(0)
        reply.printed = printed.read().decode(errors="replace")
    if process.returncode in (ANSWERED, UNRESOLVED):
        return reply
    text = "\n".join(reply.errors) or reply.printed or f"it ended with code {process.returncode}"
    text = text.removeprefix("error: ").rstrip()
    raise StudyError(text) if process.returncode == BAD_STUDY else RunError(text)


def with_keywords(message: str) -> str:
    """The program's `message`, naming this package's keywords for its flags."""
    return message.replace("--retry-failed", "retry_failed=True")


def _listen(lines: Iterable[bytes], reply: Reply, bar: Bar) -> None:
    for raw in lines:
        line = with_keywords(raw.decode(errors="replace"))
        try:
            event = dict(json.loads(line))
        except (TypeError, ValueError):
            event = {"error": line.rstrip()}
        if "progress" in event:
            bar.show(event["progress"], event["activity"])
        elif "note" in event:
            bar.note(event["note"])
        elif "summary" in event:
            reply.summary = event["summary"]
        elif "error" in event:
            reply.errors.append(event["error"])
