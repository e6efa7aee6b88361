"""Proposing a fleet, its shifts and its home stations from the load."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ambulance_gym.building.fitting.zones import Cells, centres, clusters
from ambulance_gym.engine.workload import mean_busy_minutes
from ambulance_gym.errors import InputError
from ambulance_gym.scenario import demand, geography
from ambulance_gym.scenario.checks import MOST_ITEMS
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.travel import times

# Square-root staffing: vehicles = load + SPARE * sqrt(load), with the load in busy vehicles.
SPARE = 2.0
SHIFT_HOURS = (8, 12, 16)
MOST_SPOTS = 500
MOST_SPREAD = 300
RADII = 64

Shift = tuple[str, str] | None


def with_fleet(
    draft: Scenario,
    cells: Cells,
    busy_minutes: float | None,
    count: int | None,
    homes: list[int] | None,
    mct_share: float,
) -> Scenario:
    """`busy_minutes` is the log's mean for a call; `count` and `homes` are the user's."""
    labels = np.arange(len(cells.weights))
    labels = clusters(cells, MOST_SPOTS) if len(labels) > MOST_SPOTS else labels
    weights = np.bincount(labels, cells.weights)
    spots = [geography.Point(*spot) for spot in centres(cells, labels)]
    km = geography.km_table(draft.stations, spots)
    if busy_minutes is None:
        busy_minutes = mean_busy_minutes(draft) @ demand.triage_mix(draft)
        # The nearest station is often empty: allow for a drive twice as long.
        minutes = times.minutes(draft, draft.stations, spots, siren=True)
        busy_minutes += np.average(minutes.min(axis=0), weights=weights)
    load = demand.calls_per_minute(draft).sum(axis=1) * busy_minutes
    count = len(homes) if homes else count
    shifts: list[Shift] = [None] * count if count else propose_shifts(load)
    shifts = shifts[: MOST_ITEMS["ambulances"]]
    busy = float(np.clip(load.max() / len(shifts), 0.05, 0.9))
    capacities = [station.capacity for station in draft.stations]
    homes = homes or propose_homes(km, weights, capacities, len(shifts), busy)
    stations = [draft.stations[home].id for home in homes]
    return draft.replace(ambulances=_vehicles(stations, shifts, mct_share))


def propose_shifts(load_by_hour: np.ndarray) -> list[Shift]:
    """Vehicles that are always on, then those of the one extra shift that saves the most hours."""
    # A call keeps its vehicle into the next hour, and one hour's rate is noisy.
    load = (load_by_hour + np.roll(load_by_hour, 1) + np.roll(load_by_hour, 2)) / 3
    needed = np.maximum(2, np.round(load + SPARE * np.sqrt(load))).astype(int)
    peak = int(needed.max())
    _, always, start, hours = min(
        (24 * base + hours * (peak - base), base, start, hours)
        for hours in SHIFT_HOURS
        for start in range(24)
        for base in [int(np.roll(needed, -start)[hours:].max())]
    )
    shift = f"{start:02}:00", f"{(start + hours) % 24:02}:00"
    return [*[None] * always, *[shift] * (peak - always)]


def propose_homes(
    km: np.ndarray, weights: np.ndarray, capacities: Sequence[int | None], count: int, busy: float
) -> list[int]:
    """Adds each vehicle where it most shortens the expected way from the nearest free one.

    `km` is (stations, zones). That way is the integral over r of the chance that all the vehicles
    within r are busy, and a new vehicle lowers the chance at every r beyond its own distance.
    """
    room = np.array([count if capacity is None else capacity for capacity in capacities])
    if room.sum() < count:
        raise InputError(
            f"the stations have room for {room.sum()} vehicles, and the fleet has {count}; "
            "raise their capacity, or give a smaller fleet with --ambulances"
        )
    radii = np.linspace(0, 1, RADII + 1) ** 2 * (km.max() + 1)
    ring = np.searchsorted(radii, km, side="right") - 1
    all_busy = np.ones((km.shape[1], RADII))
    homes = []
    for _ in range(min(count, 2 * len(km), MOST_SPREAD)):
        beyond = np.cumsum((all_busy * np.diff(radii))[:, ::-1], axis=1)[:, ::-1]
        gains = beyond[np.arange(km.shape[1]), ring] @ weights
        homes.append(int(np.where(room > 0, gains, -1).argmax()))
        room[homes[-1]] -= 1
        all_busy[np.arange(RADII) >= ring[homes[-1], :, None]] *= busy
    # Once the city is covered, the others go where the calls are.
    due = count * np.bincount(km.argmin(axis=0), weights, len(km)) / weights.sum()
    due -= np.bincount(homes, minlength=len(km))
    while len(homes) < count:
        homes.append(int(np.where(room > 0, due, -np.inf).argmax()))
        room[homes[-1]] -= 1
        due[homes[-1]] -= 1
    return homes


def _vehicles(homes: list[str], shifts: list[Shift], mct_share: float) -> list[dict[str, Any]]:
    """Each shift has its share of MCTs. They come first, as the first homes are the best spread."""
    fleet, numbers = [], {"MCT": 0, "BCT": 0}
    groups = {shift: (shifts.index(shift), shifts.count(shift)) for shift in set(shifts)}
    for index, (home, shift) in enumerate(zip(homes, shifts, strict=True)):
        first, size = groups[shift]
        least = 1 if mct_share > 0 and shift is None else 0
        kind = "MCT" if index - first < max(least, round(mct_share * size)) else "BCT"
        numbers[kind] += 1
        name = f"{kind[0]}{numbers[kind]}"
        fleet.append({"id": name, "type": kind, "station": home, "shift": shift})
    return fleet
