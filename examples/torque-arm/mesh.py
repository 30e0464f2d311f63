"""Meshes a torque arm for CalculiX, and weighs it. Needs only Python 3.9.

Usage: mesh.py X1 ... X8, the changes of its shape in cm. Writes mesh.inp, loads.inp and mass.txt.
The mesh morphs: every shape has the same nodes and elements, so a node's stress is smooth in them.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path

Point = tuple[float, float]
Curve = Callable[[float], Point]
# A stretch of a hole's edge, the stretch of its cell's border that faces it, and its elements.
Side = tuple[Curve, Curve, int]

# In cm: from hole to hole, and the inner and outer radius at each end.
LENGTH, LEFT, RIGHT = 42.0, (4.0, 5.42), (2.5, 4.2)
THICKNESS, DENSITY = 1.0, 7.8e-3
FORCE = (-2789.0, 5066.0)
# The elements across the arm's half-width where two cells meet, and from a hole outwards.
ACROSS, RINGS = 3, 3
THINNEST = 0.05


def line(start: Point, end: Point) -> Curve:
    return lambda t: (start[0] + t * (end[0] - start[0]), start[1] + t * (end[1] - start[1]))


def arc(centre: float, radius: float, start: float, end: float) -> Curve:
    """About a centre on the axis, between two angles in degrees."""

    def point(t: float) -> Point:
        angle = math.radians(start + t * (end - start))
        return centre + radius * math.cos(angle), radius * math.sin(angle)

    return point


def cells(shape: list[float]) -> list[list[Side]]:
    """The upper half of the cell round each hole: the fixed one, the slot and the loaded one."""
    knots = [(0.0, 0.0), (12 + shape[0], shape[1]), (27 + shape[2], shape[3]), (LENGTH, 0.0)]

    def height(x: float) -> float:
        """A taper, plus the cubic through the two points that move."""
        bulge = sum(
            y * math.prod((x - other) / (at - other) for other, _ in knots if other != at)
            for at, y in knots
        )
        return LEFT[1] + (RIGHT[1] - LEFT[1]) * x / LENGTH + bulge

    def top(start: float, end: float) -> Curve:
        return lambda t: (start + t * (end - start), height(start + t * (end - start)))

    def cut(x: float, start: float, end: float) -> Curve:
        return line((x, start * height(x)), (x, end * height(x)))

    first, last = 14 + shape[4], 27 + shape[6]
    # The cutter has a radius of 2 mm, which no end of the slot can go below.
    wide, narrow = (0.2 + math.log1p(math.exp(20 * (0.8 + shape[i]))) / 20 for i in (5, 7))
    tangent = math.degrees(math.acos((wide - narrow) / (last - first)))
    near, far = (LEFT[0] + first - wide) / 2, (last + narrow + LENGTH - RIGHT[0]) / 2
    flank = line(arc(first, wide, 0, tangent)(1), arc(last, narrow, 0, tangent)(1))
    webs = [height(x) - y for x, y in (flank(step / 20) for step in range(21))]
    if min(*webs, near - LEFT[0], LENGTH - RIGHT[0] - far) < THINNEST:
        sys.exit("the slot breaks through the edge or into a hole")
    return [
        [
            (arc(0, LEFT[0], 180, 90), arc(0, LEFT[1], 180, 90), 3),
            (arc(0, LEFT[0], 90, 45), top(0, near), 2),
            (arc(0, LEFT[0], 45, 0), cut(near, 1, 0), ACROSS),
        ],
        [
            (arc(first, wide, 180, 135), cut(near, 0, 1), ACROSS),
            (arc(first, wide, 135, tangent), top(near, flank(0)[0]), 3),
            (flank, top(flank(0)[0], flank(1)[0]), 8),
            (arc(last, narrow, tangent, 35), top(flank(1)[0], far), 3),
            (arc(last, narrow, 35, 0), cut(far, 1, 0), ACROSS),
        ],
        [
            (arc(LENGTH, RIGHT[0], 180, 145), cut(far, 0, 1), ACROSS),
            (arc(LENGTH, RIGHT[0], 145, 90), top(far, LENGTH), 3),
            (arc(LENGTH, RIGHT[0], 90, 0), arc(LENGTH, RIGHT[1], 90, 0), 3),
        ],
    ]


def rays(sides: list[Side]) -> list[tuple[Point, Point]]:
    """From the hole to the border at each node round a whole cell, clockwise from the left."""
    upper = [
        (inner(step / (2 * count)), outer(step / (2 * count)))
        for inner, outer, count in sides
        for step in range(2 * count)
    ]
    upper.append((sides[-1][0](1), sides[-1][1](1)))
    return upper + [((a[0], -a[1]), (b[0], -b[1])) for a, b in reversed(upper[1:-1])]


def area(outline: list[Point]) -> float:
    pairs = ((outline[rank - 1], point) for rank, point in enumerate(outline))
    return abs(sum(a[0] * b[1] - b[0] * a[1] for a, b in pairs)) / 2


def main(shape: list[float]) -> None:
    # Where two cells meet they have the same points, and so the same nodes.
    numbers: dict[tuple[int, int], int] = {}
    nodes, elements = ["*NODE"], ["*ELEMENT, TYPE=CPS8, ELSET=ARM"]

    def node(ray: tuple[Point, Point], level: int) -> int:
        x, y = line(*ray)(level / (2 * RINGS))
        key = (round(x * 1e7), round(y * 1e7))
        if key not in numbers:
            numbers[key] = len(numbers) + 1
            nodes.append(f"{numbers[key]}, {10 * x:.9e}, {10 * y:.9e}")
        return numbers[key]

    quad = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    around = [rays(sides) for sides in cells(shape)]
    for cell in around:
        for start in range(0, len(cell), 2):
            for ring in range(RINGS):
                corners = [node(cell[(start + j) % len(cell)], 2 * ring + i) for j, i in quad]
                elements.append(", ".join(map(str, [len(elements), *corners])))
    fixed = ["*NSET, NSET=FIXED", *(str(node(ray, 0)) for ray in around[0])]
    Path("mesh.inp").write_text("\n".join(nodes + elements + fixed) + "\n")

    # The pin spreads its force evenly round its hole.
    pin, loads = around[2], ["*CLOAD"]
    for start in range(0, len(pin), 2):
        ends = [pin[(start + j) % len(pin)] for j in range(3)]
        length = 2 * math.asin(math.dist(ends[0][0], ends[2][0]) / (2 * RIGHT[0])) / math.tau
        for rank, share in enumerate([1 / 6, 2 / 3, 1 / 6]):
            for axis, force in enumerate(FORCE, 1):
                loads.append(f"{node(ends[rank], 0)}, {axis}, {force * share * length:.9e}")
    Path("loads.inp").write_text("\n".join(loads) + "\n")

    solid = sum(area([b for _, b in cell]) - area([a for a, _ in cell]) for cell in around)
    Path("mass.txt").write_text(f"{solid * THICKNESS * DENSITY:.9e}\n")


if __name__ == "__main__":
    main([float(word) for word in sys.argv[1:]])
