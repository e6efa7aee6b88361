"""Most drives end at a station or a hospital, so a city keeps a table of the minutes to them."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import array_at
from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.travel.roads import routing
from ambulance_gym.travel.roads.tables import open_roads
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


@inlined
def _kept(
    travel: Travel, origin: np.ndarray, target: np.ndarray, column: int, siren: bool
) -> float:
    if routing.is_same_place(origin, target):
        return 0.0
    nodes, count = len(open_roads(travel.ways).nodes), travel.ways.destination_count
    table = array_at(travel.ways.destinations, 2 * nodes * count, MINUTES)
    rest = table[(int(siren) * nodes + int(origin[NODE])) * count + column] * travel.traffic.factor
    return float(routing.first_leg_minutes(origin, straight_pace(travel, siren)) + rest)


@lean
def minutes_to(
    travel: Travel, origin: np.ndarray, target: np.ndarray, column: int, siren: bool
) -> float:
    if travel.ways.destinations:
        return _kept(travel, origin, target, column, siren)
    return routing.minutes(travel, origin, target, siren)


@lean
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
        for index in range(len(found)):
            found[index] = _kept(travel, origin, targets[index], first + index, siren)
    else:
        routing.each(travel, found, targets, origin, OUTWARD, siren)
