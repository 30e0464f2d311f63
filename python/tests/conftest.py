import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(PACKAGE))
    monkeypatch.delenv("BETAPOINT_ACCESS", raising=False)


@pytest.fixture
def start():
    """Starts a process, which is killed if the test ends first."""
    started = []

    def start(*words, **options):
        started.append(subprocess.Popen(words, text=True, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def kernel():
    """Runs code in a new Python, each time under another file name and with another hash seed."""
    count = 0

    def run(code):
        nonlocal count
        count += 1
        Path(f"cell{count}.py").write_text("\n" * count + code)
        environment = {**os.environ, "PYTHONHASHSEED": str(count), "PYTHONDONTWRITEBYTECODE": "1"}
        words = [sys.executable, f"cell{count}.py"]
        return subprocess.run(
            words, env=environment, text=True, stdout=subprocess.PIPE, check=True
        ).stdout

    return run


@pytest.fixture
def wait_until():
    def wait(holds):
        deadline = time.monotonic() + 120
        while not holds():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait
