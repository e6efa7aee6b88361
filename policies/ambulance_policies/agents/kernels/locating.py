"""The candidates at a locate decision, the nearest stations, and at a relocation, the vehicles."""

import math

from ambulance_gym import Stage, VehicleType
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.dispatcher import (
    LAYERS,
    NOBODY,
    Atlas,
    Known,
    Outlook,
    change_if,
    coverage,
    readiness,
)
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN
from ambulance_policies.agents.kernels.columns import (
    CANDIDATES,
    NEAREST_STATIONS,
    UNIT_MINUTES,
    UNIT_PREPAREDNESS,
    Context,
    Kind,
    Release,
    Station,
    View,
)
from ambulance_policies.agents.kernels.nearby import busy_nearby, waiting_nearby

NEIGHBOURS_TRIED = 7
LONG_DRIVE_MINUTES = 20
UNITS_PER_CALL = 3  # for each call an hour that is covered


@lean
def describe_stations(known: Known, atlas: Atlas, outlook: Outlook, view: View) -> None:
    vehicle, count = known.vehicles[known.clock.vehicle], 0
    offers_home = known.stations[vehicle.home].room <= 0
    for station_id in atlas.neighbours[readiness.station_near(known, atlas, vehicle.at)]:
        if known.stations[station_id].room > 0 and count < NEAREST_STATIONS:
            _describe_station(known, atlas, outlook, view, count, int(station_id))
            offers_home |= station_id == vehicle.home
            count += 1
    if not offers_home:
        _describe_station(known, atlas, outlook, view, count, int(vehicle.home))


@inlined
def _describe_station(
    known: Known, atlas: Atlas, outlook: Outlook, view: View, index: int, station_id: int
) -> None:
    view.kinds[index] = Kind.STATION
    view.actions[index] = known.control.first_station_action + station_id
    row, vehicle = view.rows[index], known.vehicles[known.clock.vehicle]
    site, assigned = known.sites[station_id], known.stations[station_id].assigned
    minutes = drives.minutes_to(known.travel, vehicle.at, site, NO_SIREN)
    is_mct = vehicle.type == VehicleType.MCT
    row[Station.DRIVE] = minutes / UNIT_MINUTES
    row[Station.DRIVE_SQUARED] = (minutes / LONG_DRIVE_MINUTES) ** 2
    row[Station.DRIVE_WHEN_BUSY] = view.context[Context.BUSY_SHARE] * minutes / UNIT_MINUTES
    row[Station.MCT_DRIVE] = is_mct * minutes / UNIT_MINUTES
    row[Station.HOME] = station_id == vehicle.home
    row[Station.OCCUPIED] = assigned[0] + assigned[1] > 0
    row[Station.BUSY_NEARBY] = busy_nearby(known, outlook, site.at)
    row[Station.WAITING_NEARBY] = waiting_nearby(known, site.at)
    row[Station.DEMAND_NEARBY] = atlas.demand_nearby[station_id]
    row[Station.MCT_DEMAND_NEARBY] = is_mct * atlas.demand_nearby[station_id]
    change = change_if(known, station_id, vehicle.type, 1)
    row[Station.PREPAREDNESS_GAINED] = change / UNIT_PREPAREDNESS
    gained = coverage.covered(atlas.two_covers, outlook.missed, station_id, is_mct)
    soon = readiness.presence(minutes)
    for layer in range(LAYERS):
        row[Station.COVERAGE_GAINED + layer] = UNITS_PER_CALL * gained[layer]
        row[Station.COVERAGE_GAINED_SOON + layer] = UNITS_PER_CALL * gained[layer] * soon


@lean
def describe_releases(known: Known, atlas: Atlas, outlook: Outlook, view: View) -> None:
    """Releasing nobody comes first. At most one vehicle is released at an event."""
    view.kinds[0], view.actions[0], count = Kind.RELEASE, known.control.pass_action, 1
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.station == NOBODY or known.clock.moves:
            continue
        is_mct = vehicle.type == VehicleType.MCT
        coverage.leave_out(outlook, atlas.two_covers, vehicle_id, is_mct)
        here = coverage.covered(atlas.two_covers, outlook.missed_without, vehicle.station, is_mct)
        best = 0.0
        for station_id in atlas.neighbours[vehicle.station, 1 : NEIGHBOURS_TRIED + 1]:
            there = coverage.covered(atlas.two_covers, outlook.missed_without, station_id, is_mct)
            if known.stations[station_id].room > 0:
                best = max(best, sum(there) - sum(here))
        index, count = count, count + 1
        if index >= CANDIDATES:  # a large fleet shows the vehicles with the best moves
            index = 1 + int(view.rows[1:, Release.BEST_MOVE.value].argmin())
            if view.rows[index, Release.BEST_MOVE.value] >= UNITS_PER_CALL * best:
                continue
        row, minutes_so_far = view.rows[index], known.clock.minute - vehicle.since_minute
        view.kinds[index], view.actions[index] = Kind.RELEASE, vehicle_id
        row[Release.RELEASES], row[Release.MCT] = 1, is_mct
        row[Release.ON_ITS_WAY] = vehicle.stage == Stage.TO_STATION
        row[Release.JUST_PLACED] = math.exp(-minutes_so_far / UNIT_MINUTES)
        row[Release.BUSY_SHARE] = view.context[Context.BUSY_SHARE]
        row[Release.BUSY_NEARBY] = busy_nearby(known, outlook, vehicle.target)
        row[Release.WAITING_NEARBY] = waiting_nearby(known, vehicle.target)
        row[Release.BEST_MOVE] = UNITS_PER_CALL * best
        row[Release.BEST_MCT_MOVE] = UNITS_PER_CALL * best * is_mct
