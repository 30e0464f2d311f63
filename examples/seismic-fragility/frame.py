"""A yielding shear frame of three storeys in an earthquake, by OpenSees.

Usage: frame.py VALUES DT COUNT SCALE STRENGTH PERIOD, where VALUES is a file of accelerations in g.
A recorder writes the time and each storey's sway to sway.out. Units: m, s, and one floor's mass.
"""

import math
import sys

import openseespy.opensees as ops

GRAVITY = 9.81
STOREYS, HEIGHT = 3, 3.5
# The sway at which a storey breaks.
FRACTURE = 0.04 * HEIGHT
DAMPING, HARDENING = 0.05, 0.01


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
        ops.uniaxialMaterial(
            "MinMax", 30 + storey, 20 + storey, "-min", -FRACTURE, "-max", FRACTURE
        )
        # P-delta: the weight above pushes a leaning storey further, and can topple it.
        ops.uniaxialMaterial("Elastic", 10 + storey, -carried / HEIGHT)
        ops.uniaxialMaterial("Parallel", storey, 30 + storey, 10 + storey)
        ops.element("zeroLength", storey, storey - 1, storey, "-mat", storey, "-dir", 1)
    ops.rayleigh(2 * DAMPING * frequency, 0.0, 0.0, 0.0)


def shake(values: str, step: float, count: int, scale: float) -> None:
    ops.timeSeries("Path", 1, "-dt", step, "-filePath", values, "-factor", GRAVITY * scale)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.recorder("Element", "-file", "sway.out", "-time", "-eleRange", 1, STOREYS, "deformation")
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormUnbalance", 1e-9, 25)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    ops.analyze(count, step)
    ops.wipe()


if __name__ == "__main__":
    values, step, count, scale, strength, period = sys.argv[1:]
    build(float(strength), float(period))
    shake(values, float(step), int(count), float(scale))
