"""Numbers, however they are written."""

import math
import re
import unicodedata

import numpy as np

_WITH_LETTER = re.compile(
    r"([NSEWO]?) *(-?)([\d.]+) *°? *(?:([\d.]+) *['′] *)?(?:([\d.]+) *(?:\"|'') *)?([NSEWO]?)"  # noqa: RUF001
)
_GROUPED = re.compile(r"-?\d{1,3}([,.'\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


def number(text: str) -> float:
    """With a decimal point or comma, or as degrees, minutes and seconds; else NaN."""
    text = text.replace(",", ".").replace("−", "-")
    try:
        return float(text or "nan")
    except ValueError:
        text = unicodedata.normalize("NFKC", text[:40].replace("º", "°").replace("″", '"'))
    try:
        if match := _WITH_LETTER.fullmatch(text.upper()):
            before, minus, degrees, minutes, seconds, after = match.groups()
            size = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
            return -size if minus or (before or after) in ("S", "W", "O") else size
    except ValueError:
        pass
    return math.nan


def ungrouped(cells: list[str]) -> list[str]:
    """Without the marks between thousands, for numbers that are known to be large."""
    grouped = map(_GROUPED.fullmatch, cells)
    return [
        c.replace(found[1], "") if found else c for c, found in zip(cells, grouped, strict=True)
    ]


def numbers(cells: list[str]) -> np.ndarray:
    try:
        return np.fromiter(map(float, [cell or "nan" for cell in cells]), float, len(cells))
    except ValueError:
        return np.array([number(cell) for cell in cells])
