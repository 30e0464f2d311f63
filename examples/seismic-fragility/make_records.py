"""Writes the synthetic records of this example, in the layout of PEER's .AT2 files.

Each is Kanai-Tajimi noise with no slow drift, in an envelope. They differ in the ground's
frequency, in duration and in size.
"""

import math
import random
from pathlib import Path

RECORDS, COUNT, STEP = 12, 700, 0.02


def motion(stream: random.Random) -> list[float]:
    ground, rise, peak = stream.uniform(7, 18), stream.uniform(1, 1.7), stream.uniform(0.15, 0.5)
    waves = []
    for rank in range(1, 151):
        frequency = 0.3 * rank
        r = (frequency / ground) ** 2
        power = (1 + 1.44 * r) / ((1 - r) ** 2 + 1.44 * r) / (1 + (1.5 / frequency) ** 4)
        waves.append((math.sqrt(power), frequency, stream.uniform(0, math.tau)))
    values = [
        t * t * math.exp(-t / rise) * sum(a * math.cos(w * t + phase) for a, w, phase in waves)
        for t in (STEP * step for step in range(COUNT))
    ]
    scale = peak / max(map(abs, values))
    return [scale * value for value in values]


if __name__ == "__main__":
    for number in range(1, RECORDS + 1):
        words = [f"{value:11.3E}" for value in motion(random.Random(number))]
        lines = [
            "A SYNTHETIC RECORD",
            f"make_records.py, number {number}",
            "ACCELERATION TIME SERIES IN UNITS OF G",
            f"NPTS= {COUNT}, DT= {STEP} SEC",
            *("".join(words[start : start + 7]) for start in range(0, COUNT, 7)),
        ]
        Path(f"synthetic{number}.AT2").write_text("\n".join(lines) + "\n")
