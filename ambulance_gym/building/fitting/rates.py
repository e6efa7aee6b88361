"""Call rates by hour and weekday, over the time that the log really covers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

HOUR, DAY, WEEK = 3_600, 86_400, 7 * 86_400
EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
LEAST_WEEKS = 4
LEAST_PROFILE_HOURS = 18
# A silence in which this many calls were due has a chance of 1 in 22,000.
CALLS_DUE = 10
# Of the usual rate: what the quietest real hour has, and what counts as none.
QUIETEST_SHARE, EMPTY_SHARE = 0.25, 0.05


@dataclass
class Coverage:
    """`runs` and `silences` are (n, 2): from and to, in seconds. Between the runs lie the gaps.
    The silences are as unlikely as gaps, but too short to be taken for one."""

    runs: np.ndarray
    silences: np.ndarray

    @property
    def days(self) -> float:
        return float(np.diff(self.runs).sum() / DAY)

    @property
    def gaps(self) -> np.ndarray:
        return self.runs.ravel()[1:-1].reshape(-1, 2)

    def hours_of_week(self) -> np.ndarray:
        """(7, 24), Monday first: how often the log covers each hour."""
        weeks, into = np.divmod(self.runs + EPOCH_WEEKDAY * DAY, WEEK)
        so_far = weeks[..., None] + np.clip(into[..., None] / HOUR - np.arange(168), 0, 1)
        return np.asarray((so_far[:, 1] - so_far[:, 0]).sum(axis=0).reshape(7, 24))


def coverage(seconds: np.ndarray, gap_hours: float) -> Coverage:
    """A gap is a silence of `gap_hours` or more that chance cannot explain."""
    by_hour = _counts(seconds).sum(axis=0) / len(seconds)
    # A log of a few hours says nothing of the others, least of all that they are quiet.
    if np.ptp(seconds) < LEAST_PROFILE_HOURS * HOUR:
        by_hour = np.full(24, 1 / 24)

    def days_of_demand(moments: np.ndarray) -> np.ndarray:
        """A clock that runs slowly in the quiet hours, so that a night is not taken for a gap."""
        days, into = np.divmod(moments, DAY)
        return np.asarray(days + np.interp(into / HOUR, range(25), np.cumsum([0, *by_hour])))

    pauses, is_long = np.diff(days_of_demand(seconds)), np.diff(seconds) >= gap_hours * HOUR
    is_gap = np.zeros(len(pauses), dtype=bool)
    while True:
        per_day = len(seconds) / max(1.0, pauses[~is_gap].sum())
        # The longest of n pauses is log(n) times the mean by chance alone.
        is_unlikely = pauses * per_day > CALLS_DUE + np.log(len(seconds))
        if np.array_equal(is_gap, is_gap := is_unlikely & is_long):
            break
    # A run fills its first and last day, unless calls are plainly missing from them.
    runs = np.column_stack([seconds[np.r_[True, is_gap]], seconds[np.r_[is_gap, True]]])
    whole = (runs // DAY + (0, 1)) * DAY
    is_whole = np.abs(days_of_demand(whole) - days_of_demand(runs)) * per_day <= CALLS_DUE
    runs = np.where(is_whole, whole, runs + np.array([0, 1]))
    silent = np.flatnonzero(is_unlikely & ~is_long)
    return Coverage(runs, np.column_stack([seconds[silent], seconds[silent + 1]]))


def _counts(seconds: np.ndarray) -> np.ndarray:
    hour_of_week = (seconds // HOUR + EPOCH_WEEKDAY * 24).astype(np.int64) % 168
    return np.bincount(hour_of_week, minlength=168).reshape(7, 24)


def fit_rates(seconds: np.ndarray, covered: Coverage) -> dict[str, Any]:
    """The `per_day`, `hourly_share` and perhaps `weekday_share` of a scenario's `calls`."""
    counts, hours = _counts(seconds), covered.hours_of_week()
    per_day = len(seconds) / covered.days
    is_seen = hours.sum(axis=0) >= 0.5
    per_hour = np.full(24, per_day / 24)
    per_hour[is_seen] = counts.sum(axis=0)[is_seen] / hours.sum(axis=0)[is_seen]
    rates = {"per_day": round(per_day, 4), "hourly_share": _shares(per_hour)}
    if hours.mean(axis=1).min() >= LEAST_WEEKS - 0.01:
        rates["weekday_share"] = _shares(counts.sum(axis=1) / (hours @ per_hour))
    return rates


def sampled_hours(seconds: np.ndarray, covered: Coverage, least_missing: float) -> list[str]:
    """A note, if some hours of the day are emptier than any night, by so many calls."""
    counts, hours = _counts(seconds).sum(axis=0), covered.hours_of_week().sum(axis=0)
    per_hour = counts / np.maximum(hours, 0.5)
    is_empty = (hours >= 0.5) & (
        per_hour < EMPTY_SHARE * np.median(per_hour[per_hour >= per_hour.mean()])
    )
    # A few lone hours may be empty by chance.
    is_empty &= np.roll(is_empty, 1) | np.roll(is_empty, -1) | (is_empty.sum() >= 8)
    is_used = (hours >= 0.5) & ~is_empty
    due = QUIETEST_SHARE * counts.sum() / hours.sum() * hours[is_empty].sum()
    if not is_used.any() or due < counts[is_empty].sum() + least_missing:
        return []
    rate = counts[is_used].sum() / hours[is_used].sum()
    return [
        f"There are calls in only {is_used.sum()} hours of the day (from "
        f"{', '.join(f'{hour:02}' for hour in np.flatnonzero(is_used))} o'clock), at {rate:,.1f} "
        "an hour, and the others count as quiet. If it is a sample of those hours, the daily rate "
        f"is too low: at that rate all day it would be {24 * rate:,.0f}. Give --calls whole days."
    ]


def _shares(weights: np.ndarray) -> list[float]:
    return [round(float(weight), 5) for weight in weights / weights.sum()]
