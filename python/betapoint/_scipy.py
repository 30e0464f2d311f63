"""Frozen `scipy.stats` distributions in the study file's words. SciPy itself is not imported."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from ._distributions import Distribution
from ._errors import StudyError

# The most values of a discrete distribution that are written out.
MOST_VALUES = 1000


def _made(family: str, **keys: float) -> Distribution:
    """A shift of 0 and a bound at infinity are the defaults."""
    is_default = {"shift": 0.0, "lower": -math.inf, "upper": math.inf}
    kept = {key: value for key, value in keys.items() if value != is_default.get(key)}
    return Distribution(family, kept)


def _pareto(b: float, loc: float, scale: float) -> Distribution:
    if loc != 0:
        raise StudyError("a `pareto` distribution must have loc=0; add the shift in a formula")
    return _made("pareto", shape=b, scale=scale)


def _loguniform(a: float, b: float, loc: float, scale: float) -> Distribution:
    if loc != 0:
        raise StudyError("a `loguniform` distribution must have loc=0; add the shift in a formula")
    return _made("loguniform", lower=a * scale, upper=b * scale)


# By SciPy's names, and with its parameters.
CONTINUOUS: dict[str, Callable[..., Distribution]] = {
    "norm": lambda loc, scale: _made("normal", mean=loc, std=scale),
    "truncnorm": lambda a, b, loc, scale: _made(
        "normal", mean=loc, std=scale, lower=loc + a * scale, upper=loc + b * scale
    ),
    "lognorm": lambda s, loc, scale: _made(
        "lognormal", mu_ln=math.log(scale), sigma_ln=s, shift=loc
    ),
    "uniform": lambda loc, scale: _made("uniform", lower=loc, upper=loc + scale),
    "expon": lambda loc, scale: _made("exponential", scale=scale, shift=loc),
    "rayleigh": lambda loc, scale: _made("rayleigh", scale=scale, shift=loc),
    "gamma": lambda a, loc, scale: _made("gamma", shape=a, scale=scale, shift=loc),
    "erlang": lambda a, loc, scale: _made("gamma", shape=a, scale=scale, shift=loc),
    "chi2": lambda df, loc, scale: _made("gamma", shape=df / 2, scale=2 * scale, shift=loc),
    "beta": lambda a, b, loc, scale: _made("beta", alpha=a, beta=b, lower=loc, upper=loc + scale),
    "gumbel_r": lambda loc, scale: _made("gumbel", location=loc, scale=scale),
    "gumbel_l": lambda loc, scale: _made("gumbel_min", location=loc, scale=scale),
    "invweibull": lambda c, loc, scale: _made("frechet", shape=c, scale=scale, shift=loc),
    "weibull_min": lambda c, loc, scale: _made("weibull", shape=c, scale=scale, shift=loc),
    "weibull_max": lambda c, loc, scale: _made(
        "gev", shape=-1 / c, location=loc - scale, scale=scale / c
    ),
    "genextreme": lambda c, loc, scale: _made("gev", shape=-c, location=loc, scale=scale),
    "pareto": _pareto,
    "t": lambda df, loc, scale: _made("student", dof=df, location=loc, scale=scale),
    "triang": lambda c, loc, scale: _made(
        "triangular", lower=loc, mode=loc + c * scale, upper=loc + scale
    ),
    "loguniform": _loguniform,
    "reciprocal": _loguniform,
}


def is_of_scipy(value: object) -> bool:
    return any(kind.__module__.startswith("scipy.stats") for kind in type(value).__mro__)


def converted(frozen: Any) -> Distribution:
    """The same distribution as `frozen`."""
    if hasattr(frozen, "xk"):
        frozen = frozen.freeze()
    family = getattr(frozen, "dist", None)
    if family is None:
        raise StudyError(
            "this is no frozen SciPy distribution; give one with its parameters, such as "
            "scipy.stats.norm(10, 2)"
        )
    lowest, highest = frozen.support()
    if getattr(lowest, "ndim", 0) > 0:
        raise StudyError("its parameters are arrays; give each variable its own distribution")
    if math.isnan(lowest):
        raise StudyError(f"SciPy does not allow these parameters for `{family.name}`")
    if hasattr(family, "pmf"):
        return _discrete(frozen, lowest, highest)
    # A user's subclass can have any name.
    if family.name not in CONTINUOUS or not type(family).__module__.startswith("scipy."):
        raise StudyError(
            f"betapoint has no family like SciPy's `{family.name}`; write its distribution "
            f"function in bp.custom(cdf=...), or use one of {', '.join(CONTINUOUS)}"
        )
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args)), **frozen.kwds}
    return CONTINUOUS[family.name](**{name: float(value) for name, value in given.items()})


def _discrete(frozen: Any, lowest: float, highest: float) -> Distribution:
    if hasattr(frozen.dist, "xk"):
        values, weights = frozen.dist.xk + (lowest - frozen.dist.xk[0]), frozen.dist.pk
    elif highest - lowest < MOST_VALUES:
        values = [lowest + step for step in range(round(highest - lowest) + 1)]
        weights = frozen.pmf(values)
    else:
        raise StudyError(
            f"`{frozen.dist.name}` has more than {MOST_VALUES} values; list those that matter in "
            "bp.discrete(values=..., weights=...)"
        )
    possible = {float(value): float(weight) for value, weight in zip(values, weights) if weight > 0}
    return Distribution("discrete", {"values": [*possible], "weights": [*possible.values()]})
