"""What the coming calls' drives should cost, and how much of that one vehicle saves.

A call's mean drive is the integral, over t, of the chance that no vehicle is within t of it. The
integral is taken over four bands of t.
"""

import numpy as np

from ambulance_gym import VehicleType
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.compiling.lanes import BANDS, banded_dot
from ambulance_gym.engine.dispatcher import Known, Outlook, coverage
from ambulance_policies.agents.general.sheet import Sheet

BY_ANY, BY_MCTS = range(2)  # the layers of `missed`
COVER_TERMS = BANDS + 2
LONGEST_PAUSE_MINUTES = 30


@inlined
def calls_per_minute(known: Known) -> float:
    hour, rules = known.clock.hours_of_week, known.rules
    return float(rules.calls_per_minute[hour % 24] * rules.weekday_factor[hour // 24 % 7])


@inlined
def pause_minutes(known: Known, outlook: Outlook) -> float:
    """The mean time to the next event."""
    rate = calls_per_minute(known) + outlook.freeing_rate.sum()
    return float(1 / (rate + 1 / LONGEST_PAUSE_MINUTES))


@inlined
def traffic(known: Known, sheet: Sheet) -> float:
    return float(sheet.scales.traffic[known.clock.hours_of_week % 24])


@inlined
def spread_demand(known: Known, missed: np.ndarray) -> None:
    """As if there were no vehicle."""
    for zone_id, zone in enumerate(known.zones):
        centre = known.centres[zone_id]
        for band in range(BANDS):
            column = BANDS * zone_id + band
            missed[BY_ANY, column] = zone.calls_per_minute * centre.weight
            missed[BY_MCTS, column] = zone.calls_per_minute * centre.urgency


@inlined
def add_vehicle(
    sheet: Sheet, missed: np.ndarray, kind: int, station_id: int, weight: float
) -> None:
    for layer in range(2 if kind == VehicleType.MCT else 1):
        coverage.add_cover(missed[layer], sheet.cover[station_id], weight)


@inlined
def survey(known: Known, outlook: Outlook, sheet: Sheet) -> None:
    """Fills `missed`, without the vehicle being located. A busy one counts if it is free soon."""
    spread_demand(known, sheet.missed)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        weight = outlook.counts[vehicle_id]
        if weight > 0 and vehicle_id != known.clock.vehicle:
            add_vehicle(sheet, sheet.missed, vehicle.type, outlook.anchor[vehicle_id], weight)


@inlined
def leave_out(outlook: Outlook, sheet: Sheet, vehicle_id: int, is_mct: bool) -> None:
    """Fills `without`."""
    weight, chances = outlook.counts[vehicle_id], sheet.cover[outlook.anchor[vehicle_id]]
    for layer in range(2 if is_mct else 1):
        coverage.undo_cover(sheet.without[layer], sheet.missed[layer], chances, weight)


@inlined
def put_saving(
    sheet: Sheet, missed: np.ndarray, chances: np.ndarray, is_mct: bool, terms: np.ndarray
) -> None:
    """What a vehicle with these chances saves in a minute, as the first COVER_TERMS of `terms`."""
    scales, sums = sheet.scales, banded_dot(missed[BY_ANY], chances)
    for band in range(BANDS):
        terms[band] = sums[band] * scales.widths[band]
    terms[BANDS] = terms[BANDS + 1] = 0
    if is_mct:
        sums = banded_dot(missed[BY_MCTS], chances)
        for band in range(BANDS):
            terms[BANDS + band // 2] += sums[band] * scales.mct_widths[band]
