"""Judging a log file by file, so that a bad file cannot hide among good ones."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ambulance_gym.building.tables.table import LINES_PER_FILE, Account, blamed
from ambulance_gym.errors import shown

LEAST_ROWS = 30
MOST_FILES = 100  # that are judged one by one

# A file's label, and which of the rows are its own.
Files = list[tuple[str, np.ndarray | slice]]
WHOLE: Files = [("", slice(None))]


def split(account: Account, lines: np.ndarray) -> Files:
    """Files that are too small to be judged alone are taken together."""
    if len(account.files) == 1:
        return WHOLE
    numbers = lines // LINES_PER_FILE
    counts, least = np.bincount(numbers), max(LEAST_ROWS, len(lines) // MOST_FILES)
    small = counts * (counts < least)
    pools = np.minimum((np.cumsum(small) - 1) // least, max(0, small.sum() // least - 1))
    keys = np.where(small, -1 - pools, np.arange(len(counts)))[numbers]
    files: Files = []
    for rows in pd.Series(keys).groupby(keys, sort=False).indices.values():
        first, *others = np.unique(numbers[rows])
        files.append((account.files[first][0] + f" and {len(others):,} more" * bool(others), rows))
    return files


def judged(
    files: Files, frame: pd.DataFrame, check: Callable[[pd.DataFrame], list[str]]
) -> list[str]:
    """The check's notes on the files that fail it, or on the whole if all of them or none do."""
    found = []
    for label, rows in files if len(files) > 1 else ():
        with blamed(label):
            found.append((label, check(frame.iloc[rows])))
    faulty = sum(bool(notes) for _, notes in found)
    return told(found) if 0 < faulty < len(found) else check(frame)


def told(found: Iterable[tuple[str, list[str]]]) -> list[str]:
    """Each note after its file's label. Those that differ only in their figures are told once."""
    alike: dict[str, dict[str, str]] = {}
    for label, notes in found:
        for note in notes:
            alike.setdefault(re.sub(r"('[^']*')|[\d, ]+", r"\1", note), {}).setdefault(label, note)
    return [
        f"{label}: " * bool(label)
        + each[label]
        + f" So too in {shown(others, 200)}." * bool(others)
        for each in alike.values()
        for label, *others in [each]
    ]
