"""Everything that a study answered."""

# The annotations are evaluated, and Python 3.9 has no `X | None`.
import html
import json
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional, Union

from . import _program, _tables
from ._errors import ResultWarning, StudyError
from ._typed import members
from .answers import Answer, Design, Evaluations, Fit, Fragility, Scatter, Sweep


@dataclass(frozen=True, repr=False)
class Result:
    """The fields of `result.json`. It prints as its summary, and shows its report in Jupyter.

    Its tables are pandas DataFrames, or without pandas lists of dicts.
    """

    title: Optional[str]
    limit_states: dict[str, Answer]
    systems: dict[str, Answer]
    sweep: Optional[Sweep]
    design: Optional[Design]
    fragility: dict[str, Fragility]
    outputs: dict[str, Scatter]
    fits: dict[str, Fit]
    target_beta: Optional[float]
    evaluations: Evaluations
    failed_by_cause: dict[str, int]
    collapses_by_cause: dict[str, int]
    warnings: list[str]
    model_digest: Optional[str]
    seed: int
    version: str
    study: dict[str, Any]

    _json: str
    _summary: str
    # The campaign's next analysis replaces these files, so they are read at once.
    _report: str
    _tables: dict[str, str]
    # The arguments that name its campaign.
    _campaign: list[str]

    def __repr__(self) -> str:
        return self._summary.rstrip()

    def _repr_html_(self) -> str:
        # In a frame, its styles and the notebook's leave each other alone.
        style = "width: 100%; height: 720px; border: 1px solid #ccc; background: white"
        page = html.escape(self._report)
        return f'<iframe title="Report" sandbox="" style="{style}" srcdoc="{page}"></iframe>'

    def save_report(self, path: Union[str, os.PathLike[str]]) -> None:
        """Writes the report, which is one HTML file."""
        Path(path).write_text(self._report, encoding="utf-8")

    def to_dict(self) -> dict[str, Any]:
        """All of `result.json`."""
        return dict(json.loads(self._json))

    def runs(self) -> Any:
        """Every run that its campaign has stored, with its inputs and outputs."""
        return _tables.parsed(_program.call(["export", *self._campaign]).printed)

    def sweep_table(self) -> Any:
        """The answers of a sweep, case by case."""
        return self.table("sweep.csv")

    def map_table(self, limit_state: str) -> Any:
        """The answer at each node or element, for a limit state over array outputs."""
        maps = {name: answer.map for name, answer in self.limit_states.items() if answer.map}
        if limit_state not in maps:
            raise StudyError(f"`{limit_state}` has no map; those with one: {_listed(maps)}")
        return self.table(maps[limit_state].files[0])

    def table(self, name: str) -> Any:
        """A table by its name in the campaign's folder, such as "fragility.csv"."""
        if name not in self._tables:
            raise StudyError(f"the result has no table `{name}`; it has {_listed(self._tables)}")
        return _tables.parsed(self._tables[name])


def _listed(names: dict[str, Any]) -> str:
    return ", ".join(names) or "none"


def collect(reply: _program.Reply, campaign: list[str]) -> Result:
    """The result in `reply`, with its campaign's report and tables. Its warnings are raised."""
    tables: dict[str, str] = {}
    result = Result(
        **members(Result, json.loads(reply.printed)),
        _json=reply.printed,
        _summary=reply.summary,
        _report=_program.call(["report", *campaign]).printed,
        _tables=tables,
        _campaign=campaign,
    )
    for name in _table_names(result):
        tables[name] = _program.call(["export", *campaign, f"--table={name}"]).printed
    if doubts := dict.fromkeys(_doubts(result)):
        # Python would show the same text from the same line only once.
        text = _program.with_keywords("\n".join(doubts))
        warnings.warn_explicit(text, ResultWarning, "betapoint", 0, registry={})
    return result


def _table_names(result: Result) -> Iterator[str]:
    if result.sweep:
        yield "sweep.csv"
    if result.fragility:
        yield from ("fragility.csv", "capacities.csv")
    for answer in (*result.limit_states.values(), *result.systems.values()):
        yield from answer.fields.values()
        yield from answer.map.files[:1] if answer.map else []


def _doubts(result: Result) -> Iterator[str]:
    yield from result.warnings
    if result.design:
        if result.design.status != "optimal":
            yield f"the design is {result.design.status}"
        yield from result.design.warnings
    groups: list[Any] = [result.limit_states, result.systems, result.fragility]
    for case in result.sweep.cases if result.sweep else []:
        groups += [case.limit_states, case.systems]
    for group in groups:
        for name, answer in group.items():
            if answer.verdict == "unresolved":
                yield f"{name} is unresolved"
            yield from (f"{name}: {warning}" for warning in answer.warnings)
