"""The observation's rows of vehicles, stations and zones, kept up to date as they change.

A step changes few of them, so copying the board is much faster than writing every row anew. The
control says which units they are in.
"""

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.columns import MOST_RADII, StationColumn, VehicleColumn, ZoneColumn
from ambulance_gym.engine.records import Known, Stage, VehicleType


@inlined
def on_map(known: Known, km: float) -> float:
    return float(max(-MOST_RADII, min(km * known.rules.radii_per_km, MOST_RADII)))


@inlined
def in_time_units(known: Known, minutes: float) -> float:
    return float(min(minutes * known.control.per_minute, known.control.most_time))


@inlined
def in_count_units(known: Known, count: int) -> float:
    return float(min(count * known.control.per_count, known.control.most_count))


@inlined
def show_places(known: Known) -> None:
    for index, site in enumerate(known.sites):
        row = known.station_board[index]
        row[StationColumn.X] = on_map(known, site.at[0])
        row[StationColumn.Y] = on_map(known, site.at[1])
    for index, centre in enumerate(known.centres):
        row = known.zone_board[index].row
        row[ZoneColumn.X] = on_map(known, centre.at[0])
        row[ZoneColumn.Y] = on_map(known, centre.at[1])


@inlined
def show_position(known: Known, vehicle_id: int) -> None:
    vehicle, row = known.vehicles[vehicle_id], known.vehicle_board[vehicle_id]
    row[VehicleColumn.X] = on_map(known, vehicle.at[0])
    row[VehicleColumn.Y] = on_map(known, vehicle.at[1])


@inlined
def show_vehicle(known: Known, vehicle_id: int) -> None:
    vehicle, row = known.vehicles[vehicle_id], known.vehicle_board[vehicle_id]
    show_position(known, vehicle_id)
    row[VehicleColumn.HEADING_X] = on_map(known, vehicle.target[0])
    row[VehicleColumn.HEADING_Y] = on_map(known, vehicle.target[1])
    row[VehicleColumn.MCT] = vehicle.type == VehicleType.MCT
    row[VehicleColumn.FREE] = vehicle.stage <= Stage.UNPLACED
    row[VehicleColumn.STAGE] = in_count_units(known, vehicle.stage)
    row[VehicleColumn.TRIAGE] = in_count_units(known, vehicle.triage)


@inlined
def show_station(known: Known, station_id: int) -> None:
    station, row = known.stations[station_id], known.station_board[station_id]
    row[StationColumn.MCTS] = in_count_units(known, station.assigned[VehicleType.MCT])
    row[StationColumn.BCTS] = in_count_units(known, station.assigned[VehicleType.BCT])
    row[StationColumn.ROOM] = station.room > 0


@inlined
def show_rate(known: Known, zone_id: int) -> None:
    rate = known.zones[zone_id].calls_per_minute * known.control.per_rate
    known.zone_board[zone_id].row[ZoneColumn.CALLS_PER_HOUR] = rate


@inlined
def show_zone(known: Known, zone_id: int) -> None:
    zone, row = known.zones[zone_id], known.zone_board[zone_id].row
    row[ZoneColumn.PREPAREDNESS] = zone.preparedness
    row[ZoneColumn.MCTS_WITHIN_R1] = in_count_units(known, zone.mcts_within_r1)
    row[ZoneColumn.VEHICLES_WITHIN_R2] = in_count_units(known, zone.vehicles_within_r2)
