"""Where drives lead, for pictures and maps. They are driven again, by the engine's own kernels.

A path has a row for each corner. Between two corners a vehicle goes straight, at an even pace.
"""

import math
from itertools import pairwise

import numpy as np

from ambulance_gym.compiling.blocks import record
from ambulance_gym.compiling.compiler import kernel
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.sphere import squared_chord
from ambulance_gym.travel import drives, times
from ambulance_gym.travel.tables import (
    BOUND_MINUTES,
    PIECE,
    POSITION,
    ROUTE,
    TRAFFIC,
    Routes,
    place_at,
)

# A path's columns: the minutes and km since setting out, and km east, north and up.
MINUTES, KM, AT, ON_MAP = 0, 1, slice(2, 5), slice(2, 4)
STRIDE_KM = 5  # off the roads, since a map joins corners by straight lines and not great circles
INSTANT = 1e-9  # of a drive's time
SAME_CORNER_KM = 1e-5
_DRIVE = record(
    at=POSITION,
    origin=POSITION,
    target=POSITION,
    since_minute="f8",
    leg_km="f8",
    leg_minutes="f8",
    driven_km="f8",
    first_minutes="f8",
    last_minutes="f8",
    siren="?",
)


def traced(
    scenario: Scenario,
    ways: np.ndarray,
    rows: np.ndarray,
    first_minutes: float | np.ndarray = 0.0,
    last_minutes: float | np.ndarray = math.inf,
) -> list[np.ndarray]:
    """The path of each vehicle or journal row, between two times after it set out.

    One that has yet to set out gives the path that it will take, and one that stands one corner.
    """
    orders = np.zeros(len(rows), _DRIVE)
    for name in ("origin", "target", "leg_minutes", "siren"):
        orders[name] = rows[name]
    orders["first_minutes"] = np.minimum(first_minutes, rows["leg_minutes"])
    orders["last_minutes"] = last_minutes
    routes = Routes(np.zeros(1, ROUTE), np.zeros((1, times.most_pieces(scenario)), PIECE))
    corners, ends = _corners(ways, np.zeros(1, TRAFFIC), *routes, orders)
    return [corners[first:end] for first, end in pairwise(ends.tolist())]


@kernel
def _corners(
    ways: np.ndarray, room: np.ndarray, heads: np.ndarray, pieces: np.ndarray, orders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """It looks just before and just after each node, since some roads take no time."""
    travel = times.without_traffic(ways, room)
    routes, only, added_km = Routes(heads, pieces), np.zeros(1, np.int32), np.zeros(1)
    found, count, ends = np.empty((64, 5)), 0, np.zeros(len(orders) + 1, np.int64)
    before = np.zeros(3)
    for index, drive in enumerate(orders):
        place_at(drive.at, drive.origin)
        # A drive was timed when it was ordered, perhaps in another hour or with another factor.
        usual, bound = drives.plan(travel, drive, routes, only[0], 1.0), drive.at[BOUND_MINUTES]
        minutes = drive.leg_minutes or usual
        if minutes != usual > bound:
            drives.plan(travel, drive, routes, only[0], (minutes - bound) / (usual - bound))
        drives.set_out(travel, drive, heads[0], minutes)
        elapsed, last = drive.first_minutes, min(drive.last_minutes, minutes)
        instant, step = INSTANT * minutes, math.inf
        while True:
            if elapsed > 0:
                drives.advance(travel, orders[index:], routes, only, elapsed, added_km)
            if step > 2 * instant or squared_chord(drive.at, before) > SAME_CORNER_KM**2:
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count, MINUTES], found[count, KM] = elapsed, drive.driven_km
                for axis in range(3):
                    found[count, 2 + axis] = before[axis] = drive.at[axis]
                count += 1
            if not elapsed < last:
                break
            ahead = drive.at[BOUND_MINUTES] or minutes * STRIDE_KM / drive.leg_km
            step = ahead - instant if elapsed > 0 and ahead > 4 * instant else 2 * instant
            elapsed = min(elapsed + step, last)
        ends[index + 1] = count
    return found[:count], ends


def thinned(path: np.ndarray, km: float) -> np.ndarray:
    """Few of its corners, by which a vehicle is never farther than this from where it really is."""
    minutes, places, kept = path[:, MINUTES], path[:, ON_MAP] @ (1, 1j), {0, len(path) - 1}
    while True:
        rows = sorted(kept)
        errors = np.abs(np.interp(minutes, minutes[rows], places[rows]) - places)
        errors[rows] = 0
        if not errors.max() > km:
            return path[rows]
        kept.add(int(errors.argmax()))
