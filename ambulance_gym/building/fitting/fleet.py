"""Proposing a fleet, its shifts and its home stations, and trying whether it keeps up."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.building.fitting import trial
from ambulance_gym.building.fitting.service import Findings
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
# A proposed fleet is sized for ever more load until so few simulated calls wait for a vehicle.
MOST_WAITING, GROWTH, MOST_ROUNDS = 0.02, 1.1, 20
SHORT_WAITING = 0.15
SIMULATED_CALLS = 12_000

Shift = tuple[str, str] | None


class Given(NamedTuple):
    """What the user has said of the fleet."""

    size: int | None
    homes: list[int] | None
    mct_share: float | None


def with_fleet(
    draft: Scenario,
    cells: Cells,
    busy_minutes: float | None,
    given: Given,
    with_travel: Callable[[Scenario, Findings], Scenario],
    findings: Findings,
) -> Scenario:
    """`busy_minutes` is the log's mean for a call. The pace depends on the fleet, so each fleet
    that is tried has its own."""
    labels = np.arange(len(cells.weights))
    labels = clusters(cells, MOST_SPOTS) if len(labels) > MOST_SPOTS else labels
    weights = np.bincount(labels, cells.weights)
    spots = [geography.Point(*spot) for spot in centres(cells, labels)]
    # Squared, as a service is judged by its long drives more than by its mean.
    squared = times.minutes(draft, draft.stations, spots, siren=True) ** 2
    capacities = [station.capacity for station in draft.stations]
    room = MOST_ITEMS["ambulances"] if None in capacities else sum(filter(None, capacities))
    mct_share = draft.calls.triage_mix[0] if given.mct_share is None else given.mct_share
    count = len(given.homes) if given.homes else given.size

    def load_of(scenario: Scenario) -> np.ndarray:
        return np.asarray(
            demand.calls_per_minute(scenario).sum(axis=1)
            * (busy_minutes or _busy_minutes(scenario))
        )

    scenario, tried = draft, list[Shift]()
    # The first load is reckoned at a pace that is not yet the log's.
    for number, growth in enumerate(GROWTH ** np.r_[0, :MOST_ROUNDS]):
        load = load_of(scenario) * growth
        shifts: list[Shift] = [None] * count if count else propose_shifts(load)
        shifts = shifts[
            : min(room, MOST_ITEMS["ambulances"]) if tried else MOST_ITEMS["ambulances"]
        ]
        if shifts != tried:
            busy = float(np.clip(load.max() / len(shifts), 0.05, 0.9))
            homes = given.homes or propose_homes(squared, weights, capacities, len(shifts), busy)
            fleet = _vehicles([draft.stations[home].id for home in homes], shifts, mct_share)
            scenario, tried = (
                with_travel(scenario.replace(ambulances=fleet), told := Findings()),
                shifts,
            )
            waits = trial.simulated_calls(scenario, SIMULATED_CALLS).wait_minutes
            waiting = float((~(waits < 1e-6)).mean()) if len(waits) else 0.0
        if number and (count or waiting <= MOST_WAITING or len(shifts) >= room):
            break
    _tell(scenario, given, waiting, findings)
    findings.extend(told)
    return scenario


def _busy_minutes(scenario: Scenario) -> float:
    """The nearest station is often empty, so it allows for a drive twice as long."""
    drives = times.minutes(scenario, scenario.stations, scenario.zones, siren=True).min(axis=0)
    least = mean_busy_minutes(scenario) @ demand.triage_mix(scenario)
    return float(least + drives @ demand.zone_shares(scenario))


def _tell(scenario: Scenario, given: Given, waiting: float, findings: Findings) -> None:
    shifts = Counter(ambulance.shift for ambulance in scenario.ambulances)
    fleet = " and ".join(
        f"{count} more from {shift[0]} to {shift[1]}" if shift else f"{count} vehicles all day"
        for shift, count in shifts.items()
    )
    if given.size or given.homes:
        findings.assumed.append(f"The fleet that was given has no shifts: {fleet}.")
    else:
        findings.assumed.append(f"The fleet is proposed from the load, not the city's: {fleet}.")
    found = f"{waiting:.0%} of the simulated calls find no vehicle free"
    if waiting > SHORT_WAITING:
        findings.notes.append(
            f"The fleet does not keep up: {found}. Give a larger one with --ambulances, or more "
            "stations or room at them."
        )
    else:
        findings.fitted.append(f"The fleet: {found}.")
    if len(scenario.ambulances) == MOST_ITEMS["ambulances"]:
        findings.assumed.append(
            "The fleet is the largest that a scenario can hold, and may be short."
        )
    if not given.homes:
        findings.assumed.append(
            "Home stations are chosen to shorten the drives to calls, the long ones most."
        )
    if given.mct_share is None:
        findings.assumed.append("The share of MCT vehicles is that of triage 1 calls.")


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
    ways: np.ndarray,
    weights: np.ndarray,
    capacities: Sequence[int | None],
    count: int,
    busy: float,
) -> list[int]:
    """Adds each vehicle where it most shortens the expected way from the nearest free one.

    `ways` is (stations, zones), in any unit. That way is the integral over r of the chance that all
    the vehicles within r are busy, and a new vehicle lowers the chance at every r beyond its own.
    """
    room = np.array([count if capacity is None else capacity for capacity in capacities])
    if room.sum() < count:
        raise InputError(
            f"the stations have room for {room.sum()} vehicles, and the fleet has {count}; "
            "raise their capacity, or give a smaller fleet with --ambulances"
        )
    radii = np.linspace(0, 1, RADII + 1) ** 2 * (ways.max() + 1)
    ring = np.searchsorted(radii, ways, side="right") - 1
    all_busy = np.ones((ways.shape[1], RADII))
    homes = []
    for _ in range(min(count, 2 * len(ways), MOST_SPREAD)):
        beyond = np.cumsum((all_busy * np.diff(radii))[:, ::-1], axis=1)[:, ::-1]
        gains = beyond[np.arange(ways.shape[1]), ring] @ weights
        homes.append(int(np.where(room > 0, gains, -1).argmax()))
        room[homes[-1]] -= 1
        all_busy[np.arange(RADII) >= ring[homes[-1], :, None]] *= busy
    # Once the city is covered, the others go where the calls are.
    due = count * np.bincount(ways.argmin(axis=0), weights, len(ways)) / weights.sum()
    due -= np.bincount(homes, minlength=len(ways))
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
