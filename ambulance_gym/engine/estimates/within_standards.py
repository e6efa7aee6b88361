"""Daskin's (1983) expected coverage by the free vehicles, where cover ends at a standard.

`minutes` is (zones, stations) and `limits` holds the minutes within which each need is covered.
`worth` is (needs, vehicles that cover), `demand` (needs, zones), and `assigned` (stations, types).
"""

import numpy as np

from ambulance_gym.compiling.compiler import kernel

ROUTINE, URGENT, DOCTOR = range(3)
MCT, BCT = range(2)


@kernel
def _covering(minutes: np.ndarray, limits: np.ndarray, assigned: np.ndarray) -> np.ndarray:
    """(needs, zones): how many vehicles cover each."""
    counts = np.zeros((3, len(minutes)), np.int64)
    for station in range(len(assigned)):
        mcts = assigned[station, MCT]
        vehicles = mcts + assigned[station, BCT]
        if vehicles:
            for zone in range(len(minutes)):
                drive = minutes[zone, station]
                counts[ROUTINE, zone] += vehicles * (drive <= limits[ROUTINE])
                counts[URGENT, zone] += vehicles * (drive <= limits[URGENT])
                counts[DOCTOR, zone] += mcts * (drive <= limits[DOCTOR])
    return counts


@kernel
def gains(
    minutes: np.ndarray,
    limits: np.ndarray,
    worth: np.ndarray,
    demand: np.ndarray,
    assigned: np.ndarray,
    vehicle_type: int,
) -> np.ndarray:
    """(stations,): what one more vehicle there would add."""
    counts, last = _covering(minutes, limits, assigned), worth.shape[1] - 1
    gain = np.zeros(len(assigned))
    for need in range(3 if vehicle_type == MCT else 2):
        limit = limits[need]
        for zone in range(len(minutes)):
            added = demand[need, zone] * worth[need, min(counts[need, zone], last)]
            for station in range(len(gain)):
                gain[station] += added if minutes[zone, station] <= limit else 0.0
    return gain


@kernel
def losses(
    minutes: np.ndarray,
    limits: np.ndarray,
    worth: np.ndarray,
    demand: np.ndarray,
    stations: np.ndarray,
    types: np.ndarray,
) -> np.ndarray:
    """(vehicles,): what would be lost without each. One whose station is -1 covers nothing."""
    assigned = np.zeros((minutes.shape[1], 2), np.int64)
    for vehicle, station in enumerate(stations):
        if station >= 0:
            assigned[station, types[vehicle]] += 1
    counts, last = _covering(minutes, limits, assigned), worth.shape[1] - 1
    loss = np.zeros(len(stations))
    for vehicle, station in enumerate(stations):
        if station >= 0:
            for need in range(3 if types[vehicle] == MCT else 2):
                for zone in range(len(minutes)):
                    if minutes[zone, station] <= limits[need]:
                        others = min(counts[need, zone] - 1, last)
                        loss[vehicle] += demand[need, zone] * worth[need, others]
    return loss
