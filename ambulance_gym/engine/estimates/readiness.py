"""When and where each vehicle should next be free, and what it is worth to wait for one."""

import math

import numpy as np

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.costs import sending_minutes
from ambulance_gym.engine.estimates.tables import Atlas, Outlook
from ambulance_gym.engine.queue import calls_in_view
from ambulance_gym.engine.records import Known, Record, Stage, Task, VehicleType
from ambulance_gym.travel.drives import rough_minutes

MOST_MINUTES = 45.0  # a wait and a drive that are longer count as so long
STOPPING_ROUNDS = 3


@inlined
def station_near(known: Known, atlas: Atlas, position: np.ndarray) -> int:
    cells = len(atlas.nearest_station)
    per_km = cells / (2 * known.rules.map_radius_km)
    column = min(max(int(cells / 2 + position[0] * per_km), 0), cells - 1)
    row = min(max(int(cells / 2 + position[1] * per_km), 0), cells - 1)
    return int(atlas.nearest_station[column, row])


@inlined
def work_left(known: Known, atlas: Atlas, vehicle: Record) -> tuple[float, float]:
    """A busy vehicle's mean minutes until it is free, and its rate of becoming free just now."""
    elapsed = known.clock.minute - vehicle.since_minute
    so_far = min(int(elapsed), atlas.minutes_left.shape[1] - 1)
    left, rate = atlas.minutes_left, atlas.ending_rate
    scene, handover = Task.SCENE.value, Task.HANDOVER.value
    if vehicle.stage == Stage.HANDOVER:
        return left[handover, so_far], rate[handover, so_far]
    if vehicle.stage == Stage.TO_HOSPITAL:
        return vehicle.leg_minutes - elapsed + left[handover, 0], 0.0
    on_scene = vehicle.stage == Stage.ON_SCENE
    so_far = so_far if on_scene else 0
    share = known.rules.transport_share[vehicle.triage - 1]
    transported = left[Task.SCENE_TRANSPORTED.value, so_far] + left[handover, 0]
    minutes = share * transported + (1 - share) * left[scene, so_far]
    if on_scene:
        return minutes, (1 - share) * rate[scene, so_far]
    return minutes + rough_minutes(known.travel, vehicle.at, vehicle.target), 0.0


@inlined
def foresee(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Fills `ready_minutes` and `freeing_rate`."""
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes, rate = 0.0, 0.0
        if vehicle.stage >= Stage.PRE_DISPATCH:
            minutes, rate = work_left(known, atlas, vehicle)
        if not vehicle.on_shift or minutes > vehicle.shift_end_minute - known.clock.minute:
            minutes, rate = math.inf, 0.0
        outlook.ready_minutes[vehicle_id], outlook.freeing_rate[vehicle_id] = minutes, rate


@inlined
def claims_on_busy(known: Known, outlook: Outlook, call: Record) -> None:
    """Fills `minutes` with each drive to the call, and `rates`, halved for each better claim."""
    for vehicle_id, vehicle in enumerate(known.vehicles):
        rate = outlook.freeing_rate[vehicle_id]
        minutes = rough_minutes(known.travel, vehicle.target, call.at)
        for other in known.waiting[: calls_in_view(known) if rate > 0 else 0]:
            is_nearer = rough_minutes(known.travel, vehicle.at, other.at) < minutes
            rate /= 2 if other.triage <= call.triage and is_nearer else 1
        outlook.rates[vehicle_id], outlook.minutes[vehicle_id] = rate, minutes


@inlined
def minutes_if_waiting(known: Known, outlook: Outlook, triage: int, mct_minutes: float) -> float:
    """The mean wait and drive, if a call waits for the first busy vehicle that is worth taking.

    This is optimal stopping: with vehicles freed at rates h and driving d, the value c solves
    sum(h * max(c - d, 0)) = 1. Each round drops the vehicles that are farther than c. An MCT counts
    `mct_minutes` more where a BCT would do.
    """
    value = MOST_MINUTES
    for _ in range(STOPPING_ROUNDS):
        total_rate, weighted = 0.0, 0.0
        for vehicle_id, vehicle in enumerate(known.vehicles):
            minutes = sending_minutes(
                known.rules, triage, vehicle.type, outlook.minutes[vehicle_id]
            )
            minutes += mct_minutes * (triage > 1 and vehicle.type == VehicleType.MCT)
            rate = outlook.rates[vehicle_id] if minutes < value else 0.0
            total_rate, weighted = total_rate + rate, weighted + rate * minutes
        if total_rate > 0:
            value = min(value, (1 + weighted) / total_rate)
    return value
