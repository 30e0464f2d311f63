"""Studies in keywords, and their results."""

import dataclasses
import math
import random
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomllib
from scipy import stats

import betapoint as bp
from betapoint import _toml

MARGIN = {
    "variables": {"R": bp.normal(mean=20, std=3), "S": stats.norm(10, 4)},
    "limit_states": {"g": "y - least"},
    "parameters": {"least": 0},
    "outputs": ["y"],
}


def margin(R, S):
    return np.float64(R) - S


def test_a_function_is_analysed_and_its_runs_serve_the_next_call():
    result = bp.run(model=margin, sobol=True, target_beta=3, **MARGIN)
    answer = result.limit_states["g"]
    assert answer.verdict == "verified" and answer.meets_target is False
    assert answer.interval[0] <= stats.norm.cdf(-2) <= answer.interval[1]
    assert answer.design_points[0].x["R"] == pytest.approx(16.4, rel=0.02)
    assert result.outputs["y"].sobol["S"].first == pytest.approx(0.64, abs=0.02)
    assert "verified" in repr(result) and "&lt;main&gt;" in result._repr_html_()
    runs = result.runs()
    assert len(runs) == result.evaluations.solver_runs and (runs.y == runs.R - runs.S).all()
    assert set(result.to_dict()["limit_states"]["g"]) <= {
        field.name for field in dataclasses.fields(answer)
    }
    again = bp.run(model=margin, sobol=True, target_beta=3, **MARGIN)
    assert again.evaluations.solver_runs == 0 and again.limit_states == result.limit_states


def test_a_study_file_is_changed_by_keywords_and_its_sweep_is_a_table(monkeypatch):
    Path("in").mkdir()
    Path("in/study.toml").write_text(
        _toml.document({**MARGIN, "outputs": None, "formulas": {"y": "R - S"}})
    )
    sweep = {"parameter": "least", "values": np.array([0, 5])}
    result = bp.run("in/study.toml", sweep=sweep, variables={"R": stats.norm(25, 3)}, method="form")
    assert [case.limit_states["g"].beta for case in result.sweep.cases] == pytest.approx([3, 2])
    table = result.sweep_table()
    assert isinstance(table, pd.DataFrame) and list(table.beta) == pytest.approx([3, 2], rel=1e-4)
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert [row["beta"] for row in result.sweep_table()] == list(table.beta)


def test_arrays_make_a_map_and_files_reach_each_run():
    Path("data").mkdir()
    Path("data/shares.txt").write_text("1 0.5")

    def loads(S):
        return {"load": np.loadtxt("data/shares.txt") * S}

    study = {**MARGIN, "outputs": ["load[]"], "limit_states": {"g": "R - load"}}
    table = bp.run(model=loads, files="data/shares.txt", **study).map_table("g")
    assert list(table.beta) == pytest.approx([2, 15 / math.sqrt(13)], rel=0.02)


SCIPY = [
    *(stats.norm(3, 2), stats.truncnorm(-1, math.inf, 3, 2), stats.lognorm(0.4, 1, scale=3)),
    *(stats.uniform(1, 4), stats.expon(1, 2), stats.rayleigh(1, 2), stats.gamma(a=3, scale=2)),
    *(stats.erlang(2, 1), stats.chi2(4), stats.beta(2, 3, 1, 5), stats.gumbel_r(3, 2)),
    *(stats.gumbel_l(3, 2), stats.invweibull(4, 1, 2), stats.weibull_min(2, -1, 3)),
    *(stats.weibull_max(3, 5, 2), stats.genextreme(-0.15, 20, 4), stats.pareto(3, scale=2)),
    *(stats.t(5, 1, 2), stats.triang(0.25, 1, 4), stats.loguniform(0.1, 10, scale=2)),
]


def test_each_scipy_family_has_scipys_quantiles():
    variables = {f"x{rank}": frozen for rank, frozen in enumerate(SCIPY)}
    limit_states = {}
    for name, frozen in variables.items():
        limit_states[f"{name}_low"] = f"{name} - ({frozen.ppf(0.02)})"
        limit_states[f"{name}_high"] = f"{frozen.isf(0.02)} - {name}"
    result = bp.run(variables=variables, limit_states=limit_states, method="form")
    found = {name: answer.pf for name, answer in result.limit_states.items()}
    assert found == pytest.approx(dict.fromkeys(limit_states, 0.02), rel=2e-3)


def test_discrete_scipy_distributions_keep_their_values():
    listed = stats.rv_discrete(values=([1, 4], [0.3, 0.7]))
    variables = {"a": stats.binom(4, 0.3, loc=1), "b": listed(loc=1), "c": listed}
    result = bp.run(variables=variables, limit_states={"g": "13.5 - a - b - c"})
    assert result.limit_states["g"].pf == pytest.approx(0.3**4 * 0.49, rel=0.05)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"limit_states": {"g": "yy"}}, "unknown name `yy`"),
        ({"limit_state": {"g": "y"}}, "limit_states"),
        ({"variables": {"R": bp.normal(mean=1, sdt=1), "S": 1}}, "sdt"),
        ({"variables": {"R": stats.cauchy(), "S": 1}}, "`variables.R`: betapoint has no family"),
        ({"variables": {"R": stats.norm, "S": 1}}, "no frozen"),
        ({"limit_states": {"g": margin}}, "write a formula as text"),
        ({"model": lambda R, load: R}, "needs `load`"),
        ({"model": lambda R, S, lock=__import__("threading").Lock(): R}, "cannot send"),  # noqa: B008
        ({"slurm": {"partitoin": "short"}}, "--slurm-partition"),
    ],
)
def test_a_wrong_study_is_an_exception_with_the_cure(change, words):
    with pytest.raises(bp.StudyError, match=words):
        bp.run(**{"model": margin, **MARGIN, **change})


def test_a_model_that_fails_at_once_raises_with_its_own_line():
    def broken(R, S):
        return R / (S - S)

    with pytest.raises(bp.RunError, match=r"(?s)ZeroDivisionError.*return R / \(S - S\)"):
        bp.run(model=broken, **MARGIN)


def test_an_unresolved_answer_warns_every_time():
    for _ in range(2):
        with pytest.warns(bp.ResultWarning, match="g is unresolved"):
            bp.run(model=margin, max_evaluations=6, **MARGIN)


def test_check_tries_the_model_and_leaves_nothing(capsys):
    bp.check(model=margin, run=True, **MARGIN)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [float(row[2]) for row in rows if row[:2] == ["output", "y"]] == [10]
    assert not list(Path().iterdir())


def test_any_text_and_number_is_read_back_as_it_was_written():
    generator = random.Random(1)
    for _ in range(300):
        text = "".join(generator.choices("a σ.\"'\\\n\r\t\0\x7f#=[]{}😀", k=generator.randrange(6)))
        number = generator.uniform(-1, 1) * 10.0 ** generator.randrange(-300, 300)
        study = {"title": text, "table": {text: [number, True, {text: 3}]}}
        assert tomllib.loads(_toml.document(study)) == study
