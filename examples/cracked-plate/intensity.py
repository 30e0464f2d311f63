"""Stress intensity factors from the opening of the crack's faces. Needs only Python 3.9.

Near the tip, K = E' / 8 * sqrt(2 pi / r) * (the jump of the displacement), plus a term in r.
A straight line through several distances r is followed back to the tip.
"""

import json
import math
from pathlib import Path

# E / (1 - nu^2), for plane strain.
MODULUS = 1 / (1 - 0.25**2)


def at_tip(distances: list[float], jumps: list[float]) -> float:
    pairs = [
        (r, MODULUS / 8 * math.sqrt(2 * math.pi / r) * jumps[i]) for i, r in enumerate(distances)
    ]
    middle, mean = (sum(pair[i] for pair in pairs) / len(pairs) for i in range(2))
    slope = sum((r - middle) * k for r, k in pairs) / sum((r - middle) ** 2 for r, _ in pairs)
    return mean - slope * middle


def main() -> None:
    rows = (line.split() for line in Path("plate.dat").read_text().splitlines())
    moved = {int(row[0]): row[1:] for row in rows if row and row[0].isdigit()}
    faces = json.loads(Path("faces.json").read_text())
    factors = {}
    for name, axis in [("K1", 1), ("K2", 0)]:
        jumps = [float(moved[up][axis]) - float(moved[down][axis]) for _, down, up in faces]
        # No more digits than CalculiX printed, so that betapoint sizes its differences for them.
        factors[name] = float(f"{at_tip([face[0] for face in faces], jumps):.5e}")
    Path("outputs.json").write_text(json.dumps(factors))


if __name__ == "__main__":
    main()
