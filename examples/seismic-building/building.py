"""Base shear of a shear building with a roof damper, by response spectrum. Needs only Python 3.9.

Reads inputs.json and writes outputs.json. Units: kip, in, s.
"""

import json
import math

GRAVITY = 386.09
# The spectrum's scale, in g.
SCALE = 0.6035
# The masses from the ground up: ten floors, and then the damper.
CHAIN = [*range(1, 11), 0]


def modes(weights: list[float], springs: list[float]) -> list[tuple[float, float]]:
    """Each mode's circular frequency and effective weight, by Jacobi's rotations."""
    count, roots = len(weights), [math.sqrt(weight) for weight in weights]
    a = [[0.0] * count for _ in range(count)]
    for i, spring in enumerate(springs):
        a[i][i] += GRAVITY * spring / weights[i]
        if i:
            a[i - 1][i - 1] += GRAVITY * spring / weights[i - 1]
            a[i][i - 1] = a[i - 1][i] = -GRAVITY * spring / (roots[i] * roots[i - 1])
    # The same rotations turn the roots of the weights into the participation factors.
    pairs = [(p, q) for p in range(count) for q in range(p)]
    while coupled := [(p, q) for p, q in pairs if a[p][q] ** 2 > 1e-26 * a[p][p] * a[q][q]]:
        for p, q in coupled:
            angle = 0.5 * math.atan(2 * a[p][q] / ((a[p][p] - a[q][q]) or 1e-300))
            c, s = math.cos(angle), math.sin(angle)
            for row in [*a, roots]:
                row[p], row[q] = c * row[p] + s * row[q], c * row[q] - s * row[p]
            for k in range(count):
                a[p][k], a[q][k] = c * a[p][k] + s * a[q][k], c * a[q][k] - s * a[p][k]
    return sorted((math.sqrt(a[i][i]), roots[i] ** 2) for i in range(count))


def acceleration(frequency: float, damping: float) -> float:
    period = 2 * math.pi / frequency
    return SCALE * min(1 + 10 * period, 2.5, 0.975 / period) * math.sqrt(0.1 / (0.05 + damping))


def correlation(r: float, a: float, b: float) -> float:
    """Of two modes with frequency ratio r and dampings a and b, for the CQC rule."""
    below = (1 - r * r) ** 2 + 4 * a * b * r * (1 + r * r) + 4 * (a * a + b * b) * r * r
    return 8 * math.sqrt(a * b * r**3) * (a + r * b) / below


def base_shear(inputs: dict[str, float]) -> float:
    weights, springs = ([inputs[f"{name}{i}"] for i in CHAIN] for name in "WK")
    peaks = []
    for rank, (frequency, weight) in enumerate(modes(weights, springs)):
        damping = inputs[f"zeta{rank}"]
        peaks.append((frequency, damping, weight * acceleration(frequency, damping)))
    return math.sqrt(
        sum(correlation(w2 / w1, z1, z2) * v1 * v2 for w1, z1, v1 in peaks for w2, z2, v2 in peaks)
    )


if __name__ == "__main__":
    with open("inputs.json") as source, open("outputs.json", "w") as target:
        json.dump({"base_shear": base_shear(json.load(source))}, target)
