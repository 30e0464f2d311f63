#!/usr/bin/env python3
"""A Dakota analysis driver for a tie rod. Like most, it reads its variables by position."""

import sys
from pathlib import Path

rows = [line.split() for line in Path(sys.argv[1]).read_text().splitlines()]
count = int(rows[0][0])
load, area = (float(row[0]) for row in rows[1:3])
requests = [int(row[0]) for row in rows if row[1].startswith("ASV_")]
wanted = [int(row[0]) - 1 for row in rows if row[1].startswith("DVV_")]
labels = ["stress", "mass"]
values = [load / area, 7.8 * area]
gradients = [[1 / area, -load / area**2] + [0.0] * count, [0.0, 7.8] + [0.0] * count]

lines = [f"{values[i]:.15e} {labels[i]}" for i, mask in enumerate(requests) if mask & 1]
for i, mask in enumerate(requests):
    if mask & 2:
        lines.append("[ " + " ".join(f"{gradients[i][j]:.15e}" for j in wanted) + " ]")
Path(sys.argv[2]).write_text("\n".join(lines) + "\n")
