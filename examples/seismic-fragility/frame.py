"""The largest storey drift of a yielding shear frame in a synthetic earthquake, by OpenSees.

Needs OpenSeesPy, as in requirements.txt. Reads inputs.json and writes outputs.json.
Units: m, s, and the mass of one floor.
"""

import json
import math
import random
import sys

import openseespy.opensees as ops

GRAVITY = 9.81
STOREYS, HEIGHT = 3, 3.5
# The sway at which a storey breaks.
FRACTURE = 0.04 * HEIGHT
DAMPING, HARDENING = 0.05, 0.01
STEP, SHAKING, DURATION = 0.02, 12.0, 16.0


def ground_motion() -> list[float]:
    """One fixed record with a peak of 1: Kanai-Tajimi noise with no slow drift, in an envelope."""
    phases, waves = random.Random(7), []
    for rank in range(1, 61):
        frequency = 0.7 * rank
        r = (frequency / 12) ** 2
        power = (1 + 1.44 * r) / ((1 - r) ** 2 + 1.44 * r) / (1 + (1.5 / frequency) ** 4)
        waves.append((math.sqrt(power), frequency, 2 * math.pi * phases.random()))
    times = (STEP * step for step in range(round(SHAKING / STEP)))
    record = [
        t * t * math.exp(-t / 2) * sum(a * math.cos(w * t + phase) for a, w, phase in waves)
        for t in times
    ]
    peak = max(map(abs, record))
    return [value / peak for value in record]


def build(strength: float, period: float) -> None:
    frequency = 2 * math.pi / period
    stiffness = (frequency / (2 * math.sin(math.pi / (4 * STOREYS + 2)))) ** 2
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for storey in range(1, STOREYS + 1):
        carried = GRAVITY * (STOREYS - storey + 1)
        share = sum(range(storey, STOREYS + 1)) / sum(range(STOREYS + 1))
        ops.node(storey, 0.0, "-mass", 1.0)
        yielding = strength * GRAVITY * STOREYS * share
        ops.uniaxialMaterial("Steel02", 20 + storey, yielding, stiffness, HARDENING, 15, 0.9, 0.15)
        ops.uniaxialMaterial("MinMax", storey, 20 + storey, "-min", -FRACTURE, "-max", FRACTURE)
        # P-delta: the weight above pushes a leaning storey further, and can topple it.
        ops.uniaxialMaterial("Elastic", 10 + storey, -carried / HEIGHT)
        ops.element(
            "zeroLength", storey, storey - 1, storey, "-mat", storey, 10 + storey, "-dir", 1, 1
        )
    ops.rayleigh(2 * DAMPING * frequency, 0.0, 0.0, 0.0)


def largest_drift(shaking: float) -> float:
    ops.timeSeries(
        "Path", 1, "-dt", STEP, "-values", *ground_motion(), "-factor", GRAVITY * shaking
    )
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormUnbalance", 1e-9, 25)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    largest = 0.0
    for _ in range(round(DURATION / STEP)):
        # OpenSees goes on answering after a failed step, and would exit with 0.
        if ops.analyze(1, STEP) != 0:
            sys.exit(f"did not converge at {ops.getTime():.2f} s, with a drift of {largest:.3f}")
        floors = [ops.nodeDisp(node, 1) for node in range(STOREYS + 1)]
        largest = max(largest, *(abs(floors[i + 1] - floors[i]) / HEIGHT for i in range(STOREYS)))
    return largest


if __name__ == "__main__":
    with open("inputs.json") as source:
        inputs = json.load(source)
    build(inputs["strength"], inputs["period"])
    drift = largest_drift(inputs["shaking"])
    with open("outputs.json", "w") as target:
        json.dump({"drift": drift}, target)
