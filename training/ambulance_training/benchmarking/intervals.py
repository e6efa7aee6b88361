"""Means with Student's t intervals, alone and in pairs."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

CONFIDENCE = 0.99

Values = Sequence[float | None]


def summary(values: Values, confidence: float = CONFIDENCE) -> dict[str, Any]:
    """`mean`, `sd`, `ci` and `n` of the values that exist; None where there are too few."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    count = len(known)
    if count < 2:
        return {"mean": float(known[0]) if known else None, "sd": None, "ci": None, "n": count}
    mean, sd = fmean(known), stdev(known)
    half = float(stdtrit(count - 1, (1 + confidence) / 2)) * sd / math.sqrt(count)
    return {"mean": mean, "sd": sd, "ci": [mean - half, mean + half], "n": count}


def paired(values: Values, baseline: Values, confidence: float = CONFIDENCE) -> dict[str, Any]:
    """The summary of `values` minus `baseline`, without the pairs that lack either."""
    pairs = zip(values, baseline, strict=True)
    return summary([a - b for a, b in pairs if a is not None and b is not None], confidence)


def is_clear(figure: Mapping[str, Any]) -> bool:
    """Whether there is an interval, and zero lies outside it."""
    return figure["ci"] is not None and (figure["ci"][0] > 0 or figure["ci"][1] < 0)
