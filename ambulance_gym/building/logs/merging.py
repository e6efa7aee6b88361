"""Making one call of the rows of the several units sent to it."""

import numpy as np
import pandas as pd

from ambulance_gym.building.logs import names
from ambulance_gym.building.tables.table import LINES_PER_FILE, Batch, Table
from ambulance_gym.building.tables.text import words

NO_ID = 0
# Some services start their numbers again each day or year.
MOST_SECONDS_APART = 6 * 3600
NEAR_DEGREES = 0.02
_BLANKS = {"", "0", "-", "na", "n/a", "nan", "null", "none", "unknown"}


def read_ids(cells: list[str]) -> np.ndarray:
    """Hashes, since the text of millions of ids would fill the memory."""
    texts = (cell.lower().removesuffix(".0") for cell in cells)
    return np.array([NO_ID if text in _BLANKS else hash(text) for text in texts], dtype=np.int64)


def find_call_id(
    table: Table, batch: Batch, degrees: np.ndarray, stamps: np.ndarray, taken: set[int]
) -> int | None:
    """A column named like a call's number, whose repeats are at one place.

    Where each unit logs its own position, they are only near in place and time.
    """
    known = pd.DataFrame(degrees, columns=["lat", "lon"])
    known = known.assign(date=stamps["date"], seconds=stamps["seconds"])
    ranks = {}
    for index, header in enumerate(table.header):
        found = names.terms(header)
        of_call, is_number = bool(found & names.NAMES["call"]), bool(found & names.NUMBER)
        is_named = of_call and is_number
        if index in taken or not (is_number or (of_call and len(words(header)) == 1)):
            continue
        rows = known.assign(id=read_ids(batch.column(index)))
        rows = rows[rows.id != NO_ID].dropna(subset=["lat", "lon"])
        steps = rows.groupby("id").diff().dropna(subset="lat").abs()
        apart = steps[["lat", "lon"]].max(axis=1)
        is_soon = (steps.date == 0) & (steps.seconds <= 600)
        agrees = (apart < 0.001) | (is_soon & (apart < NEAR_DEGREES) & is_named)
        if not is_named and len(words(header)) > 1:
            agrees &= is_soon  # an address has a number too
        # In a log that is all at one place, the repeats of any column agree.
        repeats = bool(agrees.mean() > 0.5) and len(apart) < 0.9 * len(rows)
        if repeats or (is_named and apart.empty and not rows.empty):
            ranks[index] = repeats, is_named, bool(found & {"call", "llamada"})
    return max(ranks, key=ranks.__getitem__, default=None)


def in_an_earlier_file(rows: pd.DataFrame) -> np.ndarray:
    """Exports overlap, and a folder may hold one file twice."""
    files = rows.line // LINES_PER_FILE
    if files.min() == files.max():
        return np.zeros(len(rows), dtype=bool)
    hashes = pd.util.hash_pandas_object(rows[["seconds", "lat", "lon"]], index=False)
    is_later = (files > files.groupby(hashes).transform("min")).to_numpy()
    # Another file's row with the same number and other stamps is another unit's.
    if "id" in rows:
        whole = pd.util.hash_pandas_object(rows.drop(columns="line"), index=False)
        is_known = (rows.id != NO_ID).groupby(hashes).transform("all")
        is_later = np.where(is_known, files > files.groupby(whole).transform("min"), is_later)
    return np.asarray(is_later)


def has_units(table: Table) -> bool:
    return bool(names.candidates(table.header, "unit"))


def merge(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each call, in order of time, whatever the order of the file.

    The call has the first row's time and place, and the most urgent priority. Its stages are those
    of the unit that transported the patient, or else of the first on scene. `rows` counts its rows.
    """
    order, rows = ["seconds", "lat", "lon"], rows.assign(rows=np.int32(1))
    if "id" in keys:
        # Numbered in the file's order, as hashes differ between runs. A row with no id stays alone.
        ids = np.where(rows.id == NO_ID, -rows.line - 1, pd.factorize(rows.id)[0])
        rows = rows.assign(id=ids)
    if keys:
        rows = rows.sort_values(list(dict.fromkeys(keys + order)), ignore_index=True)
        is_same = (rows[keys].diff() == 0).all(axis=1)
        is_same &= rows.seconds.diff() <= MOST_SECONDS_APART
        # Two files may each number their calls from 1.
        is_near = (rows[["lat", "lon"]].diff().abs() < NEAR_DEGREES).all(axis=1)
        is_same &= is_near | ((rows.line // LINES_PER_FILE).diff() == 0)
        if is_same.any():
            rows = _merged(rows, np.cumsum(~is_same.to_numpy()))
    rows = rows.drop(columns="id", errors="ignore")
    return rows.sort_values([*order, "triage"], ignore_index=True)


def _merged(rows: pd.DataFrame, call: np.ndarray) -> pd.DataFrame:
    starts = np.flatnonzero(np.diff(call, prepend=0))
    calls = rows.iloc[starts].reset_index(drop=True)
    calls["rows"] = np.diff(starts, append=len(rows))
    if "is_untold" in rows:
        calls["is_untold"] = np.logical_and.reduceat(rows.is_untold.to_numpy(), starts)
    urgency = np.where(rows.triage > 0, rows.triage, 4)
    calls["triage"] = (np.minimum.reduceat(urgency, starts) % 4).astype(np.int8)
    late_minutes = (rows.seconds.to_numpy() - calls.seconds.to_numpy()[call - 1]) / 60
    stages = {s: rows[s].to_numpy() + late_minutes for s in names.STAGES if s in rows}
    if stages:
        none = np.full(len(rows), np.nan)
        stayed = np.isnan(stages.get("transport", none)) & np.isnan(stages.get("hospital", none))
        lead = np.lexsort((*stages.values(), stages.get("on_scene", none), stayed, call))[starts]
        for stage, minutes in stages.items():
            calls[stage] = minutes[lead]
        if "on_scene" in stages:
            calls["first_on_scene"] = np.fmin.reduceat(stages["on_scene"], starts)
    return calls
