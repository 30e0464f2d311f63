"""How likely is a structure to fail, in as few solver runs as possible.

The package writes a study and drives the `betapoint` program, so a campaign that is started here
is stored, resumed and spread over a cluster as any other.
"""

from ._campaigns import Submitted, check, run, submit
from ._distributions import (
    Distribution,
    beta,
    custom,
    discrete,
    empirical,
    exponential,
    frechet,
    gamma,
    gev,
    gumbel,
    gumbel_min,
    lognormal,
    loguniform,
    normal,
    pareto,
    rayleigh,
    student,
    triangular,
    uniform,
    weibull,
)
from ._errors import Error, ResultWarning, RunError, StudyError
from ._result import Result
from .answers import Answer

__all__ = [
    "Answer",
    "Distribution",
    "Error",
    "Result",
    "ResultWarning",
    "RunError",
    "StudyError",
    "Submitted",
    "beta",
    "check",
    "custom",
    "discrete",
    "empirical",
    "exponential",
    "frechet",
    "gamma",
    "gev",
    "gumbel",
    "gumbel_min",
    "lognormal",
    "loguniform",
    "normal",
    "pareto",
    "rayleigh",
    "run",
    "student",
    "submit",
    "triangular",
    "uniform",
    "weibull",
]
