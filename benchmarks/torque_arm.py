"""Checks the torque arm's optimum and its map by importance sampling, without betapoint.

Usage: torque_arm.py RESULT_JSON [SAMPLES]. Needs NumPy and CalculiX. It meshes, solves and reads
each sample itself, and takes from the result only the design, the map and where to sample.
"""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EXAMPLE = Path(__file__).resolve().parent.parent / "examples/torque-arm"
STD, STRENGTH = 0.2, 400.0
#: The share of the samples that owes nothing to the design points, and its spread.
BLIND, WIDE = 0.15, 1.6
#: A node is compared with the map if its standard error is below this share of its pf.
KNOWN = 0.12


def stresses(shape: Floats) -> dict[int, float]:
    """Von Mises' stress at each node. There is none if the shape cannot be meshed."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(EXAMPLE / "arm.inp", folder)
        mesh = [sys.executable, "-S", str(EXAMPLE / "mesh.py"), *map(str, shape)]
        if subprocess.run(mesh, cwd=folder, capture_output=True, check=False).returncode:
            return {}
        subprocess.run(["ccx", "arm"], cwd=folder, capture_output=True, check=True)
        block = Path(folder, "arm.frd").read_text().split("STRESS")[1].split("\n -3")[0]
    found = {}
    for line in block.splitlines():
        if line.startswith(" -1"):
            s = np.array([float(line[13 + 12 * i : 25 + 12 * i]) for i in range(6)])
            squares = np.sum((s[:3] - np.roll(s[:3], 1)) ** 2) / 2 + 3 * np.sum(s[3:] ** 2)
            found[int(line[3:13])] = float(np.sqrt(squares))
    return found


def estimate(terms: Floats) -> tuple[float, float]:
    """A mean, and its standard error relative to it."""
    mean = float(terms.mean())
    return mean, float(terms.std() / np.sqrt(len(terms)) / mean) if mean else np.inf


def main(path: Path, count: int) -> None:
    result = json.loads(path.read_text())
    answer, design = result["limit_states"]["yielding"], result["design"]
    means = np.array(list(design["values"].values()))
    centres = [
        (np.array(list(point["x"].values())) - means) / STD for point in answer["design_points"]
    ]
    shares = np.array([(1 - BLIND) / len(centres)] * len(centres) + [BLIND])
    parts = [(centre, 1.0) for centre in centres] + [(np.zeros(len(means)), WIDE)]

    random = np.random.default_rng(1)
    chosen = random.choice(len(parts), count, p=shares)
    u = np.array([parts[i][0] + parts[i][1] * random.normal(size=len(means)) for i in chosen])

    def density(centre: Floats, spread: float) -> Floats:
        squares = np.sum(((u - centre) / spread) ** 2, axis=1)
        return np.asarray(np.exp(-squares / 2) / spread ** len(means))

    mixture = sum(share * density(*part) for share, part in zip(shares, parts, strict=True))
    weights = density(np.zeros(len(means)), 1.0) / mixture
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(stresses, means + STD * u))

    fails = [max(run.values(), default=np.inf) >= STRENGTH for run in runs]
    pf, error = estimate(weights * fails)
    print(f"mass {design['objective']:.4f} kg, pf {answer['pf']:.3e}")
    print(f"by {count} samples: {pf:.3e}, with a standard error of {error:.1%}")
    with (path.parent / "maps/yielding.csv").open() as table:
        rows = list(csv.DictReader(table))
    ratios = []
    for row in rows:
        own, error = estimate(weights * [run.get(int(row["node"]), 0) >= STRENGTH for run in runs])
        if error < KNOWN:
            ratios.append(float(row["pf"]) / own)
            print(
                f"node {row['node']}: map {float(row['pf']):.2e}, sampled {own:.2e} ± {error:.0%}"
            )
    if ratios:
        print(f"{len(ratios)} nodes, map over sampled: {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 2000)
