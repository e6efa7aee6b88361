"""The triage mix of the city, and of each zone where the zones differ."""

import numpy as np
from scipy.special import chdtrc

from ambulance_gym.building.fitting.service import Findings

ONE_LEVEL = 2
LEAST_CALLS = 30  # for a zone's own mix
MOST_CHANCE = 0.01  # that zones with one mix would differ as much


def fit_city(triage: np.ndarray, findings: Findings) -> list[float]:
    """`triage` has each call's level, or 0 where none was mapped."""
    counts = np.bincount(triage, minlength=4)[1:]
    if not counts.any():
        findings.assumed.append(
            f"No priorities were mapped, so there is one level: every call is triage {ONE_LEVEL}."
        )
        return [float(level == ONE_LEVEL) for level in (1, 2, 3)]
    mix = _shares(counts)
    findings.fitted.append(f"Triage mix: {' / '.join(f'{share:.3f}' for share in mix)}.")
    return mix


def fit_zones(triage: np.ndarray, zones: np.ndarray, findings: Findings) -> dict[int, list[float]]:
    """The mix of each zone that has enough calls, shrunk toward the city's."""
    counts = np.bincount(4 * zones + triage, minlength=4 * (zones.max(initial=0) + 1)).reshape(
        -1, 4
    )[:, 1:]
    fitted = np.flatnonzero(counts.sum(axis=1) >= LEAST_CALLS)
    if not len(fitted) or (prior_calls := _prior_calls(counts)) is None:
        return {}
    findings.fitted.append(
        f"The zones' triage mixes differ, so the {len(fitted):,} with {LEAST_CALLS} calls or more "
        f"have their own, in which the city's counts as {prior_calls:,.0f} more calls."
    )
    prior = prior_calls * counts.sum(axis=0) / counts.sum()
    return {zone: _shares(counts[zone] + prior) for zone in fitted.tolist()}


def _prior_calls(counts: np.ndarray) -> float | None:
    """The size of a Dirichlet prior for (zones, levels) counts; None if chance explains them.

    By moments: what Pearson's statistic has above its degrees of freedom is the zones' own.
    """
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)].astype(float)
    sizes, total = counts.sum(axis=1), counts.sum()
    expected = np.outer(sizes, counts.sum(axis=0)) / total
    pearson = ((counts - expected) ** 2 / expected).sum()
    more_zones, more_levels = np.subtract(counts.shape, 1)
    if not more_zones * more_levels or chdtrc(more_zones * more_levels, pearson) > MOST_CHANCE:
        return None
    correlation = (pearson / more_levels - more_zones) / (
        total - sizes @ sizes / total - more_zones
    )
    return max(float(1 / correlation - 1), 1.0)


def _shares(counts: np.ndarray) -> list[float]:
    return [round(float(count / counts.sum()), 6) for count in counts]
