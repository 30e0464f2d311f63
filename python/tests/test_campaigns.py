"""Interruptions, a standing coordinator, Slurm, and the example notebook."""

import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
import pytest

import betapoint as bp

ROOT = Path(__file__).parents[2]
MARGIN = {
    "variables": {"R": bp.normal(mean=20, std=3), "S": bp.normal(mean=10, std=4)},
    "model": lambda R, S: R - S,
    "outputs": ["y"],
    "limit_states": {"g": "y"},
    "method": "form",
}
# The runs after the first three wait for the file `go`.
SLOW = """
import pathlib, signal, time
import betapoint as bp
# Tests that a shell has started in the background ignore this signal.
signal.signal(signal.SIGINT, signal.default_int_handler)
here = pathlib.Path.cwd()

def model(R, S):
    while R < 20 and not (here / "go").exists():
        (here / "waiting").touch()
        time.sleep(0.02)
    return R - S

variables = {"R": bp.normal(mean=20, std=3), "S": bp.normal(mean=10, std=4)}
result = bp.run(
    variables=variables, model=model, outputs="y", limit_states={"g": "y"},
    method="form", progress=True,
)
print(result.evaluations.reused)
"""


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_or_killed_kernel_loses_no_run(how, start, kernel, wait_until):
    Path("slow.py").write_text(SLOW)
    with open("said", "w") as said:
        running = start(sys.executable, "slow.py", stderr=said)
    wait_until(lambda: Path("waiting").exists() and "| 3 runs" in Path("said").read_text())
    running.send_signal(how)
    running.wait(timeout=120)
    assert ("the same call resumes" in Path("said").read_text()) == (how == signal.SIGINT)
    status = ["betapoint", "status", "model.campaign"]
    wait_until(lambda: ": running" not in subprocess.check_output(status, text=True))
    Path("go").touch()
    assert kernel(SLOW) == "3\n"


def test_a_submitted_function_travels_to_a_worker(start, wait_until):
    start("betapoint", "serve", "--state", "state")
    wait_until(lambda: Path("state/access.toml").exists() and Path("state/worker.toml").exists())
    campaign = bp.submit(access="state/access.toml", **MARGIN)
    campaign.cancel()
    assert campaign.status()["state"] == "cancelled"
    campaign.resume()
    start("betapoint", "worker", "--access", Path("state/worker.toml").absolute(), cwd="/")
    result = bp.Submitted(campaign.id, "state/access.toml").result()
    assert result.limit_states["g"].beta == pytest.approx(2)
    assert len(result.runs()) == result.evaluations.solver_runs > 0


def test_a_function_runs_on_slurm(monkeypatch):
    sandbox = ROOT / "scripts/slurm-sandbox"
    monkeypatch.setenv("SANDBOX_PORT", "16990")
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        subprocess.run([sandbox, "up", folder], check=True)
        try:
            monkeypatch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
            result = bp.run(slurm={"time": 5, "jobs": 1}, **MARGIN)
        finally:
            subprocess.run([sandbox, "down", folder], check=True)
    assert result.limit_states["g"].beta == pytest.approx(2)
    assert result.runs().worker.str.startswith("host").all()


def test_the_example_notebook_runs_and_shows_its_report():
    notebook = nbformat.read(ROOT / "python/example.ipynb", as_version=4)
    # Its last cell checks the answer against a quadrature.
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    assert any("<iframe" in data.get("text/html", "") for data in shown)
    assert any("<table" in data.get("text/html", "") for data in shown)
