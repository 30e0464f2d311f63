"""The parts of a result, with the names that they have in `result.json`."""

# The annotations are evaluated, and Python 3.9 has no `X | None`.
from dataclasses import dataclass
from typing import Literal, Optional

Verdict = Literal["verified", "approximate", "unresolved"]
Interval = tuple[float, float]
"""A 95% interval."""


@dataclass(frozen=True)
class Evaluations:
    """What the answers cost."""

    solver_runs: int
    reused: int
    failed: int
    rounds: int
    points: int


@dataclass(frozen=True)
class DesignPoint:
    """A most probable point of failure. `x` is in the variables' units."""

    beta: float
    x: dict[str, float]
    importance: dict[str, float]
    share: Optional[float]
    partial_factors: dict[str, float]


@dataclass(frozen=True)
class SensitivityIntervals:
    """The intervals of those derivatives that have one."""

    variables: dict[str, dict[str, Interval]]
    parameters: dict[str, Interval]
    correlations: dict[str, Interval]


@dataclass(frozen=True)
class Sensitivities:
    """The derivatives of pf, such as `variables["load"]["mean"]`."""

    variables: dict[str, dict[str, float]]
    parameters: dict[str, float]
    correlations: dict[str, float]
    scaled: dict[str, tuple[float, float]]
    elasticities: dict[str, float]
    intervals: SensitivityIntervals


@dataclass(frozen=True)
class Location:
    """The answer for one node or element on its own."""

    id: int
    position: Optional[tuple[float, float, float]]
    verdict: Verdict
    pf: Optional[float]
    beta: Optional[float]
    interval: Optional[Interval]


@dataclass(frozen=True)
class Map:
    """The worst locations of a limit state over array outputs."""

    of: Literal["node", "element"]
    locations: int
    files: list[str]
    worst: list[Location]


@dataclass(frozen=True)
class RoundEstimate:
    """The answer after one round of runs."""

    round: int
    runs: int
    pf: float
    interval: Interval
    is_tested: bool


@dataclass(frozen=True)
class Prediction:
    """The limit state at one run: as predicted beforehand, and as the run gave it, if it did."""

    round: int
    predicted: float
    actual: Optional[float]


@dataclass(frozen=True)
class Verification:
    """The evidence for a verdict."""

    rounds: list[RoundEstimate]
    tests: list[Prediction]
    others: list[Prediction]


@dataclass(frozen=True)
class Answer:
    """The answer for one limit state or system."""

    pf: Optional[float]
    interval: Optional[Interval]
    beta: Optional[float]
    verdict: Verdict
    method: str
    warnings: list[str]
    meets_target: Optional[bool]
    importance: dict[str, float]
    design_points: list[DesignPoint]
    sensitivities: Sensitivities
    estimates: dict[str, float]
    observed: Optional[float]
    annual: Optional[float]
    annual_beta: Optional[float]
    annual_interval: Optional[Interval]
    map: Optional[Map]
    fields: dict[str, str]
    steps: list[str]
    verification: Optional[Verification]


@dataclass(frozen=True)
class SobolIndices:
    """A variable's share of an output's variance: alone, and with its interactions."""

    first: float
    total: float


@dataclass(frozen=True)
class Histogram:
    """The shares of an output's values in bins of equal width."""

    from_: float
    to: float
    shares: list[float]


@dataclass(frozen=True)
class Scatter:
    """How one output scatters. The quantiles are by their probabilities, such as "0.05"."""

    mean: float
    std: float
    quantiles: dict[str, float]
    sobol: dict[str, SobolIndices]
    unexplained: Optional[float]
    histogram: Optional[Histogram]


@dataclass(frozen=True)
class Fit:
    """A distribution that was fitted to test data."""

    distribution: str
    parameters: dict[str, float]
    count: int
    ks_distance: float


@dataclass(frozen=True)
class Case:
    """The answers at one value of a sweep."""

    value: float
    limit_states: dict[str, Answer]
    systems: dict[str, Answer]
    outputs: dict[str, Scatter]


@dataclass(frozen=True)
class Crossing:
    """The times at which an answer's β falls below the target."""

    cumulative: Optional[float]
    annual: Optional[float]
    cumulative_again: list[float]
    annual_again: list[float]
    unknown: list[float]


@dataclass(frozen=True)
class Inspection:
    """The time of an observation."""

    observation: str
    time: float


@dataclass(frozen=True)
class Sweep:
    """One study over several values of a parameter."""

    parameter: str
    cases: list[Case]
    kind: Optional[str]
    crossings: dict[str, Crossing]
    inspections: list[Inspection]


@dataclass(frozen=True)
class Constraint:
    """One constraint at the final design."""

    measure: str
    target: float
    achieved: Optional[float]
    satisfied: bool


@dataclass(frozen=True)
class Iteration:
    """One design on the way."""

    values: dict[str, float]
    objective: float
    constraints: dict[str, float]


@dataclass(frozen=True)
class Design:
    """The outcome of an optimisation."""

    status: Literal["optimal", "infeasible", "unresolved"]
    values: dict[str, float]
    objective: Optional[float]
    constraints: dict[str, Constraint]
    history: list[Iteration]
    warnings: list[str]


@dataclass(frozen=True)
class AmongRecords:
    """What the small number of ground motions leaves uncertain."""

    count: int
    median_interval: Optional[Interval]
    dispersion_interval: Optional[Interval]
    annual_rate_interval: Optional[Interval]


@dataclass(frozen=True)
class CurvePoint:
    """The probability of a damage state at one intensity."""

    intensity: float
    pf: float
    interval: Interval
    fitted: float


@dataclass(frozen=True)
class Capacity:
    """The intensities between which a sample of the structure reached a damage state."""

    record: str
    withstood: Optional[float]
    reached: Optional[float]


@dataclass(frozen=True)
class Fragility:
    """How likely a damage state is at each intensity, and in a year."""

    verdict: Verdict
    measure: str
    median: Optional[float]
    median_interval: Optional[Interval]
    dispersion: Optional[float]
    dispersion_interval: Optional[Interval]
    annual_rate: Optional[float]
    annual_rate_interval: Optional[Interval]
    probability_in_50_years: Optional[float]
    meets_target: Optional[bool]
    records: AmongRecords
    curve: list[CurvePoint]
    capacities: list[Capacity]
    warnings: list[str]
