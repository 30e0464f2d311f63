"""Random variables. Their keywords are those of the study file, where they are checked."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict, Union

if TYPE_CHECKING:
    from typing_extensions import Unpack

Number = Union[float, str]
"""A number, or a formula of parameters and other variables."""


class Keys(TypedDict, total=False):
    """The keywords of all the families."""

    mean: Number
    std: Number
    cov: Number
    median: Number
    characteristic: Number
    fractile: Number
    mu_ln: Number
    sigma_ln: Number
    location: Number
    scale: Number
    shape: Number
    rate: Number
    alpha: Number
    beta: Number
    dof: Number
    mode: Number
    shift: Number
    lower: Number
    upper: Number
    values: Iterable[float]
    weights: Iterable[float]
    cdf: str
    data: str | os.PathLike[str]
    column: str | int
    unit: str
    description: str


@dataclass(frozen=True)
class Distribution:
    """A random variable's entry in a study."""

    family: str
    keys: dict[str, Any]

    def entry(self) -> dict[str, Any]:
        """As the study file has it."""
        return {"distribution": self.family, **self.keys}


class Family:
    """Makes distributions. Most take `mean` with `std` or `cov`, or their own parameters."""

    def __init__(self, name: str, own: str) -> None:
        self.name = name
        self.__doc__ = f"A {name} variable, by {own}. `lower` and `upper` truncate it."

    def __call__(self, **keys: Unpack[Keys]) -> Distribution:
        return Distribution(self.name, dict(keys))


_MOMENTS = "`mean` with `std` or `cov`"

normal = Family("normal", _MOMENTS)
lognormal = Family("lognormal", f"{_MOMENTS}, or `sigma_ln` with `mu_ln` or `median`")
uniform = Family("uniform", f"{_MOMENTS}, or `lower` and `upper`")
exponential = Family("exponential", "`mean`, `rate` or `scale`")
rayleigh = Family("rayleigh", "`mean` or `scale`")
gamma = Family("gamma", f"{_MOMENTS}, or `shape` with `scale` or `rate`")
beta = Family("beta", f"{_MOMENTS}, or `alpha` and `beta`")
gumbel = Family("gumbel", f"{_MOMENTS}, or `location` and `scale`")
gumbel_min = Family("gumbel_min", f"{_MOMENTS}, or `location` and `scale`")
frechet = Family("frechet", f"{_MOMENTS}, or `shape` and `scale`")
weibull = Family("weibull", f"{_MOMENTS}, or `shape` and `scale`")
gev = Family("gev", "`location`, `scale` and `shape`, which is positive for a heavy upper tail")
pareto = Family("pareto", f"{_MOMENTS}, or `scale` and `shape`")
student = Family("student", "`dof`, `location` and `scale`")
triangular = Family("triangular", "`lower`, `mode` and `upper`")
loguniform = Family("loguniform", "`lower` and `upper`")
discrete = Family("discrete", "`values` and `weights`")
empirical = Family("empirical", "the file `data` and its `column`")
custom = Family("custom", "the formula `cdf`")
