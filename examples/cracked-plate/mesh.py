"""Meshes an edge-cracked plate as a web around the tip, for CalculiX. Needs only Python 3.9.

Usage: mesh.py CRACK_OVER_WIDTH. Writes mesh.inp, loads.inp, and faces.json for intensity.py.
The mesh keeps its topology for any crack, so the results are smooth in its length.
"""

import json
import math
import sys
from pathlib import Path

Point = tuple[float, float]

WIDTH, HEIGHT = 7.0, 16.0
RINGS = 11
# The first ring's radius, over the distance to the nearer side.
FIRST = 0.02
# The corners from the lower crack mouth round to the upper, and the elements between them.
OUTLINE = [(0, 0), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (0, 0)]
DIVISIONS = [4, 4, 4, 4, 4, 4]
# The rings whose opening gives the intensities.
FITTED = range(2, 6)


def outline(crack: float) -> list[Point]:
    """Where each ray from the tip meets the boundary, with the tip at the origin."""
    corners = [(x * WIDTH - crack, y * HEIGHT / 2) for x, y in OUTLINE]
    points = [corners[0]]
    for side, count in enumerate(DIVISIONS):
        (x0, y0), (x1, y1) = corners[side : side + 2]
        for step in range(1, count + 1):
            # Shorter steps beside the crack's line keep the angles between rays alike.
            share = step / count
            share = share**1.5 if y0 == 0 else 1 - (1 - share) ** 1.5 if y1 == 0 else share
            points.append((x0 + share * (x1 - x0), y0 + share * (y1 - y0)))
    return points


def main(ratio: float) -> None:
    ends, first = outline(ratio * WIDTH), FIRST * WIDTH * min(ratio, 1 - ratio)
    rays = len(ends) - 1

    def corner(ring: int, ray: int) -> Point:
        x, y = ends[ray]
        share = (first / math.hypot(x, y)) ** ((RINGS - ring) / (RINGS - 1)) if ring else 0.0
        return share * x, share * y

    # A node is known by twice its ring and ray, so that those between corners are odd.
    numbers: dict[tuple[int, int], int] = {}
    lines = ["*NODE"]

    def node(i: int, j: int) -> int:
        key = (i, j if i else 0)
        if key not in numbers:
            (x0, y0), (x1, y1) = corner(i // 2, j // 2), corner((i + 1) // 2, (j + 1) // 2)
            # At the quarter point, the tip's elements have the square-root singularity.
            share = 0.25 if i == 1 else 0.5
            numbers[key] = len(numbers) + 1
            x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
            lines.append(f"{numbers[key]}, {x:.11e}, {y:.11e}")
        return numbers[key]

    triangle = [(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 2)]
    quad = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    elements = []
    for ring in range(RINGS):
        shape = quad if ring else triangle
        elements.append(f"*ELEMENT, TYPE=CPE{len(shape)}, ELSET=PLATE")
        for ray in range(rays):
            own = [node(2 * ring + i, 2 * ray + j) for i, j in shape]
            elements.append(", ".join(map(str, [ring * rays + ray + 1, *own])))

    def side(rank: int) -> range:
        return range(sum(DIVISIONS[:rank]), sum(DIVISIONS[: rank + 1]))

    base = {node(2 * RINGS, 2 * ray + j) for ray in side(1) for j in range(3)}
    faces = [(-corner(i, 0)[0], node(2 * i, 0), node(2 * i, 2 * rays)) for i in FITTED]
    sets = ["*NSET, NSET=BASE", *map(str, sorted(base)), "*NSET, NSET=FACES"]
    sets += [f"{lower}, {upper}" for _, lower, upper in faces]
    Path("mesh.inp").write_text("\n".join(lines + elements + sets) + "\n")
    Path("faces.json").write_text(json.dumps(faces))

    forces: dict[int, float] = {}
    for ray in side(4):
        for j, share in enumerate([1 / 6, 2 / 3, 1 / 6]):
            own_node = node(2 * RINGS, 2 * ray + j)
            forces[own_node] = forces.get(own_node, 0) + share * WIDTH / DIVISIONS[4]
    loads = "".join(f"{number}, 1, {force:.11e}\n" for number, force in forces.items())
    Path("loads.inp").write_text("*CLOAD\n" + loads)


if __name__ == "__main__":
    main(float(sys.argv[1]))
