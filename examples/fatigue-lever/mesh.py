"""Meshes a flat lever with three pin holes, for CalculiX. Needs only Python 3.9.

Usage: mesh.py ELEMENTS_ACROSS. Writes mesh.inp, and loads.inp for 1 N at the first pin.
"""

import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

Point = tuple[float, float]

# For the input pin, the pivot and the output pin: position, radius, and the lever's half height.
PINS = [(0.0, 70.0, 190.0), (900.0, 110.0, 330.0), (1500.0, 85.0, 230.0)]
# The three forces that balance.
FORCES = [1.0, -2.5, 1.5]
# Where the casting has its defect. The nearest node is number 1.
DEFECT = (760.0, 175.0)


def half_height(x: float) -> float:
    (x0, _, h0), (x1, _, h1) = PINS[:2] if x < PINS[1][0] else PINS[1:]
    return h0 + (h1 - h0) * (x - x0) / (x1 - x0)


def around_pin(pin: int, side: int, outward: float, along: float) -> Point:
    """A point between a hole and one of the four sides of the block around it."""
    centre, radius, half = PINS[pin]
    a, b = 1.0, 2 * along - 1
    for _ in range(side):
        a, b = -b, a
    angle = math.pi / 2 * (side + along - 0.5)
    x, y = a * half, b * half_height(centre + a * half)
    if (pin == 0 and a < 0) or (pin == 2 and a > 0):
        x, y = half * math.cos(angle), half * math.sin(angle)
    share = outward**1.4
    return (
        centre + share * x + (1 - share) * radius * math.cos(angle),
        share * y + (1 - share) * radius * math.sin(angle),
    )


def between_pins(pin: int, along: float, across: float) -> Point:
    start, end = PINS[pin][0] + PINS[pin][2], PINS[pin + 1][0] - PINS[pin + 1][2]
    x = start + along * (end - start)
    return x, (2 * across - 1) * half_height(x)


def rounded(point: Point) -> Point:
    return round(point[0], 5) + 0.0, round(point[1], 5) + 0.0


def block(place: Callable[[float, float], Point], columns: int, rows: int) -> list[list[Point]]:
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    return [
        [rounded(place((i + di) / columns, (j + dj) / rows)) for di, dj in corners]
        for i in range(columns)
        for j in range(rows)
    ]


def main(across: int) -> None:
    quads = block(partial(between_pins, 0), across, across)
    quads += block(partial(between_pins, 1), max(across // 8, 1), across)
    for pin in range(3):
        for side in range(4):
            quads += block(partial(around_pin, pin, side), 2 * across // 3, across)
    points = list(dict.fromkeys(point for quad in quads for point in quad))
    points.insert(0, points.pop(points.index(min(points, key=partial(math.dist, DEFECT)))))
    number = {point: rank for rank, point in enumerate(points, 1)}

    lines = ["*NODE", *(f"{number[x, y]}, {x}, {y}" for x, y in points)]
    lines.append("*ELEMENT, TYPE=CPS4, ELSET=LEVER")
    for rank, quad in enumerate(quads, 1):
        lines.append(", ".join(map(str, [rank, *(number[point] for point in quad)])))
    # The loads balance, so these supports carry nothing.
    lines += ["*BOUNDARY", f"{number[min(points)]}, 1, 2", f"{number[max(points)]}, 2, 2"]
    Path("mesh.inp").write_text("\n".join(lines) + "\n")

    loads = ["*CLOAD"]
    for pin, force in enumerate(FORCES):
        rim = [around_pin(pin, side, 0, j / across) for side in range(4) for j in range(across)]
        loads += [f"{number[rounded(point)]}, 2, {force / len(rim):.9e}" for point in rim]
    Path("loads.inp").write_text("\n".join(loads) + "\n")


if __name__ == "__main__":
    main(int(sys.argv[1]))
