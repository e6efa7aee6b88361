"""Most drives end at a station or a hospital, so a city keeps a table of the minutes to them."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import WORD_BYTES, array_at, prefetch
from ambulance_gym.compiling.compiler import addressed, compilable, inlined, kernel
from ambulance_gym.travel.roads import routing
from ambulance_gym.travel.roads.tables import LINE, open_roads
from ambulance_gym.travel.tables import INWARD, NODE, OUTWARD, POSITION_WIDTH, Travel, straight_pace

MOST_MINUTES_KEPT = 4_000_000  # a larger city does without, and asks the labels each time
MINUTES = np.dtype("f8")


@kernel
def table_of(travel: Travel, places: np.ndarray) -> np.ndarray:
    """(without and with siren, nodes, places), in traffic of 1."""
    nodes = np.zeros((len(open_roads(travel.ways).nodes), POSITION_WIDTH))
    for node in range(len(nodes)):
        nodes[node, 0], nodes[node, NODE] = math.inf, node  # so that none is at a place
    table = np.empty((2, len(nodes), len(places)))
    for siren in range(2):
        for column in range(len(places)):
            routing.each(travel, table[siren, :, column], nodes, places[column], INWARD, siren == 1)
    return table


@compilable
def _row_of(travel: Travel, origin: np.ndarray, siren: bool) -> np.ndarray:
    nodes, count = len(open_roads(travel.ways).nodes), travel.ways.destination_count
    first = (int(siren) * nodes + int(origin[NODE])) * count
    return array_at(travel.ways.destinations + first * WORD_BYTES, count, MINUTES)


@addressed
def fetch_row(travel: Travel, origin: np.ndarray, siren: bool) -> None:
    routing.fetch_sides(travel, origin[None], siren)
    if travel.ways.destinations:
        prefetch(_row_of(travel, origin, siren), 0, travel.ways.destination_count + LINE - 1)


@inlined
def _kept(
    travel: Travel, origin: np.ndarray, target: np.ndarray, rest: float, siren: bool
) -> float:
    first_leg = routing.first_leg_minutes(origin, straight_pace(travel, siren))
    return (
        0.0 if routing.is_same_place(origin, target) else first_leg + rest * travel.traffic.factor
    )


@addressed
def minutes_to(
    travel: Travel, origin: np.ndarray, target: np.ndarray, column: int, siren: bool
) -> float:
    if travel.ways.destinations:
        return _kept(travel, origin, target, _row_of(travel, origin, siren)[column], siren)
    return routing.minutes(travel, origin, target, siren)


@addressed
def minutes_to_each(
    travel: Travel,
    found: np.ndarray,
    origin: np.ndarray,
    targets: np.ndarray,
    first: int,
    siren: bool,
) -> None:
    """The targets have the columns from `first` on."""
    if travel.ways.destinations:
        for index, rest in enumerate(_row_of(travel, origin, siren)[first : first + len(found)]):
            found[index] = _kept(travel, origin, targets[index], rest, siren)
    else:
        routing.each(travel, found, targets, origin, OUTWARD, siren)
