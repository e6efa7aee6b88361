"""The distributions of Julia's Distributions.jl, as a scenario's durations and shares."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ambulance_gym.building.jemss.expressions import Named, value_of
from ambulance_gym.errors import InputError, shown, unknown
from ambulance_gym.scenario.fields import MINUTES_PER_DAY

QUANTILES = 500
# With Julia's parameters and their defaults.
CONTINUOUS: dict[str, Callable[..., Any]] = {
    "Exponential": lambda mean=1: stats.expon(scale=mean),
    "Weibull": lambda shape=1, scale=1: stats.weibull_min(shape, scale=scale),
    "Uniform": lambda low=0, high=1: stats.uniform(low, high - low),
    "LogNormal": lambda mu=0, sigma=1: stats.lognorm(sigma, scale=math.exp(mu)),
    "Normal": lambda mean=0, sd=1: stats.norm(mean, sd),
    "Gamma": lambda shape=1, scale=1: stats.gamma(shape, scale=scale),
    "Erlang": lambda shape=1, scale=1: stats.gamma(shape, scale=scale),
    "TriangularDist": lambda low, high, mode=None: stats.triang(
        0.5 if mode is None else (mode - low) / (high - low), low, high - low
    ),
}


def duration_of(text: str) -> dict[str, Any]:
    """Exact where a scenario has that kind, and otherwise by its quantiles."""
    day = MINUTES_PER_DAY
    match value := value_of(text):
        case float(days) | Named("Normal", [float(days), 0]) | Named("Dirac", [float(days)]):
            if not 0 <= days < math.inf:
                raise InputError(f"{shown(text)} is not a duration")
            return {"kind": "constant", "minutes": tidy(days * day)}
    quantiles = _quantiles(value, text)
    match value:
        case Named("Exponential", [mean]):
            return {"kind": "weibull", "shape": 1, "scale": tidy(mean * day)}
        case Named("Weibull", [shape, scale]):
            return {"kind": "weibull", "shape": shape, "scale": tidy(scale * day)}
        case Named("Uniform", [low, high]) if low >= 0:
            return {"kind": "uniform", "low": tidy(low * day), "high": tidy(high * day)}
        case Named("LogNormal", [_, _]):
            exact = CONTINUOUS["LogNormal"](*value.arguments)
            return {"kind": "lognormal", "mean": exact.mean() * day, "sd": exact.std() * day}
    return duration_like(np.maximum(quantiles, 0) * day)


def duration_like(minutes: np.ndarray) -> dict[str, Any]:
    """The means of equal slices of the sorted times, which keep the whole's mean."""
    if not len(minutes) or np.ptp(minutes) < 1e-6:
        return {"kind": "constant", "minutes": tidy(minutes.mean() if len(minutes) else 0)}
    count = min(QUANTILES, len(minutes))
    totals = np.concatenate([[0], np.cumsum(np.sort(minutes))])
    at_edges = np.interp(np.linspace(0, len(minutes), count + 1), np.arange(len(totals)), totals)
    means = np.diff(at_edges) * count / len(minutes)
    return {"kind": "empirical", "minutes": means.round(4).tolist()}


def shares_of(text: str, outcomes: range) -> list[float]:
    """The chance of each of the outcomes."""
    chances: dict[float, float] = {}
    match value_of(text):
        case Named("Categorical", [list(shares)]) | Named("Categorical", shares):
            chances = dict(enumerate(shares, 1))
        case Named("Bernoulli", [float(share)]):
            chances = {0: 1 - share, 1: share}
        case Named("DiscreteNonParametric", [list(values), list(shares)]):
            chances = dict(zip(values, shares, strict=False))
        case Named("DiscreteUniform", [float(low), float(high)]):
            chances = {each: 1 / (high - low + 1) for each in outcomes if low <= each <= high}
        case float(only) | Named("Dirac", [float(only)]):
            chances = {only: 1.0}
    found = [chances.get(outcome, 0.0) for outcome in outcomes]
    if (
        not all(isinstance(each, float) and each >= 0 for each in found)
        or abs(sum(found) - 1) > 1e-6
    ):
        raise InputError(f"{shown(text)} does not give the chances of {list(outcomes)}")
    return [tidy(share) for share in found]


def tidy(number: float) -> float:
    """Without the noise of a time that was written in days."""
    return float(f"{number:.12g}")


def _quantiles(value: Any, text: str) -> np.ndarray:
    low, high = -math.inf, math.inf
    match value:
        case Named("truncated" | "Truncated", [value, *bounds], keywords):
            low, high = bounds if len(bounds) == 2 else (low, high)
            low, high = keywords.get("lower", low), keywords.get("upper", high)
        case Named("TruncatedNormal", [mean, sd, low, high]):
            value = Named("Normal", [mean, sd], {})
    if not isinstance(value, Named) or value.name not in CONTINUOUS:
        name = getattr(value, "name", text)
        raise unknown("distribution", name, [*CONTINUOUS, "Dirac", "truncated"])
    middles = (np.arange(20 * QUANTILES) + 0.5) / (20 * QUANTILES)
    try:
        with np.errstate(all="ignore"):
            law = CONTINUOUS[value.name](*map(float, value.arguments))
            first, last = law.cdf(float(low)), law.cdf(float(high))
            days = np.asarray(law.ppf(first + (last - first) * middles))
        if value.keywords or not first < last or not np.isfinite(days).all():
            raise ValueError
    except (TypeError, ValueError, ArithmeticError):
        raise InputError(f"{shown(text)} has parameters that it cannot have") from None
    return days
