"""Tries the CalculiX readers and checks on the small decks of Debian's calculix-ccx-test.

Optional, and outside the tests. Each deck is run once. betapoint then reads every block that the
run has printed, and the largest value of each is compared with a plain search of the file.
"""

import argparse
import gzip
import json
import math
import re
import subprocess
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

DECKS = Path("/usr/share/doc/calculix-ccx-test/examples/test")
#: The bytes of a deck as Debian stores it, and the seconds that CalculiX gets for it.
LARGEST, LONGEST = 20_000, 2
HEADING = re.compile(r" *([a-z][a-z ]*?) *(?:\(.*?\))? *for (?:set *(\S+)|all|time).*\d$")
STUDY = """variables.x = 1
limit_states.g = 'x'
[model]
command = ['sh', '-c', 'mv run/* . && cat log']
files = ['run']
[model.outputs]
"""


def first_value(line: str) -> float | None:
    found = re.search(r"-?\d\.\d+E[-+]\d+|NaN", line)
    return float(found[0]) if found else None


def largest_printed(dat: str, is_harmonic: bool) -> dict[tuple[str, str], float]:
    """For each name and set, the largest size of a first value that is in no mode's shape."""
    blocks: dict[tuple[str, str], list[tuple[str, list[float]]]] = defaultdict(list)
    rows: list[float] = []
    is_shape = False
    for line in dat.splitlines():
        if heading := HEADING.match(line):
            rows = []
            if not is_shape:
                blocks[heading[1], heading[2] or ""].append((line, rows))
        elif re.match(r" *[A-Za-z]", line):
            is_shape = "N U M B E R" in line or (
                is_shape and "P A R T" in line and "F A" not in line
            )
            rows = []
        elif (value := first_value(line)) is not None:
            rows.append(value)
    largest = {}
    for key, found in blocks.items():
        sizes = [abs(value) for _, values in found for value in values]
        for (one, real), (other, imaginary) in zip(found, found[1:], strict=False):
            if is_harmonic and one == other:
                sizes += map(math.hypot, real, imaginary)
        if sizes and all(values for _, values in found):
            largest[key] = max(sizes)
    return largest


def try_deck(program: str, deck: Path, folder: Path) -> tuple[str, int]:
    """What has come of it, and how many outputs were read."""
    name, run = deck.name.split(".")[0], folder / "run"
    run.mkdir()
    text = gzip.decompress(deck.read_bytes()) if deck.suffix == ".gz" else deck.read_bytes()
    (run / f"{name}.inp").write_bytes(text)
    try:
        ended = subprocess.run(["ccx", name], cwd=run, capture_output=True, timeout=LONGEST)
    except subprocess.TimeoutExpired:
        return "left out: too slow", 0
    if ended.returncode != 0:
        return "left out: CalculiX 2.20 stops with an error", 0
    (run / "log").write_bytes(ended.stdout)
    dat = (run / f"{name}.dat").read_text(errors="replace")
    expected = largest_printed(dat, "F R E Q U E N C Y  " in dat)
    largest = "component = 1, take = 'max_abs', over = 'max_abs'"
    rules = [
        f"file = '{name}.dat', calculix = '{block}', {largest}" + (f", set = '{of}'" if of else "")
        for block, of in expected
    ]
    for heading, block in [
        ("E I G E N V A L U E   O", "frequency"),
        ("B U C K", "buckling factor"),
    ]:
        if heading in dat:
            rules.append(f"file = '{name}.dat', calculix = '{block}', take = 'min', over = 'min'")
    frd = (run / f"{name}.frd").read_bytes() if (run / f"{name}.frd").exists() else b""
    if b"MODAL" not in frd:
        names = sorted(set(re.findall(rb" -4  (\w+).*\n(?: -5.*\n)+(?! -3)", frd)))
        rules += [f"file = '{name}.frd', calculix = '{n.decode()}', {largest}" for n in names]
    outputs = "".join(f"y{rank:03} = {{ {rule} }}\n" for rank, rule in enumerate(rules))
    (folder / "study.toml").write_text(
        STUDY + (outputs or "y = { file = 'log', regex = 'Version (\\S+),' }")
    )
    command = [program, "check", "study.toml", "--run"]
    checked = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if checked.returncode != 0:
        said = " ".join(checked.stderr.replace("│", "").split())
        return "refused: " + said.split("failed: ")[-1].split(" the end of its log")[0], 0
    read = [float(value) for value in re.findall(r"output +y\d+ +(\S+)", checked.stdout)]
    for (key, truth), value in zip(expected.items(), read, strict=False):
        if not math.isclose(truth, value, rel_tol=1e-9):
            return f"differs: {json.dumps(key)} is {value}, and {truth} by the search", len(read)
    command += ["--set", "model.outputs.y000.step=999"]
    if (
        expected
        and b"known only" in subprocess.run(command, cwd=folder, capture_output=True).stderr
    ):
        return "differs: its blocks do not fit the deck's steps", len(read)
    return "read", len(read)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="target/release/betapoint")
    parser.add_argument("--only", default="", help="only the decks whose names match this regex")
    arguments = parser.parse_args()
    outcomes: Counter[str] = Counter()
    for deck in sorted(DECKS.glob("*.inp*")):
        if deck.stat().st_size <= LARGEST and re.search(arguments.only, deck.name):
            with tempfile.TemporaryDirectory() as folder:
                program = str(Path(arguments.program).resolve())
                outcome, count = try_deck(program, deck, Path(folder))
            if outcome.startswith(("refused", "differs")):
                print(f"{deck.name}: {outcome}", flush=True)
            outcomes[outcome if outcome.startswith("left") else outcome.split(":")[0]] += 1
            outcomes["outputs read"] += count
    for outcome, count in outcomes.most_common():
        print(f"{count:5} {outcome}")
