"""A progress bar on one line, for a notebook or a terminal."""

from __future__ import annotations

import datetime
import shutil
import sys
import time
from collections.abc import Mapping
from typing import Any

# Work that is over sooner shows nothing.
DELAY_SECONDS = 1.0
WIDTH = 20


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Bar:
    """Shows how far the current round of runs is: the number of rounds is not known beforehand."""

    def __init__(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        self._start = time.monotonic()
        self._length = 0
        self._round = 0
        self._done_before = 0

    def show(self, progress: Mapping[str, Any], activity: Mapping[str, Any]) -> None:
        cost = progress["evaluations"]
        done = cost["solver_runs"] + cost["reused"]
        if cost["rounds"] != self._round:
            self._round, self._done_before = cost["rounds"], done
        elapsed = time.monotonic() - self._start
        if not self._is_shown or elapsed < DELAY_SECONDS:
            return
        in_round, left = done - self._done_before, progress["in_flight"] + progress["queued"]
        filled = WIDTH * in_round // (in_round + left) if left else WIDTH
        parts = [f"round {max(self._round, 1)} |{'█' * filled:<{WIDTH}}| {done} runs"]
        parts.append(f"{_clock(elapsed)} elapsed")
        if activity.get("seconds_left") is not None:
            parts.append(f"about {_clock(activity['seconds_left'])} left")
        for name, stage in list(progress["stages"].items())[:2]:
            if stage["pf"] is not None:
                parts.append(f"{name}: pf so far {stage['pf']:.1e}")
        line = ", ".join(parts)
        if sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
        self._write("\r" + line.ljust(self._length))
        self._length = len(line)

    def note(self, text: str) -> None:
        self.clear()
        self._write(text + "\n")

    def clear(self) -> None:
        if self._length:
            self._write("\r" + " " * self._length + "\r")
            self._length = 0

    def _write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))
