"""How long the fastest drive takes: a straight leg, the roads, and a straight leg."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import addressed, inlined, lean
from ambulance_gym.compiling.locks import unlock
from ambulance_gym.scenario.sphere import squared_chord
from ambulance_gym.travel.roads.meeting import meet
from ambulance_gym.travel.roads.rooms import MOST_PLACES, Room, take_room
from ambulance_gym.travel.roads.tables import (
    ARRIVING,
    HUB_MASK,
    LEAVING,
    NONE,
    SIDE_BIT,
    TICK_BITS,
    TICKS_PER_MINUTE,
    Roads,
    open_roads,
)
from ambulance_gym.travel.tables import BOUND_MINUTES, NODE, NODE_KM, Travel, straight_pace

SAME_PLACE_KM = 1e-6


@inlined
def mode_and_factor(travel: Travel, roads: Roads, siren: bool) -> tuple[int, float]:
    """Which of the roads' times apply, and what multiplies them in this hour."""
    mode, factor = roads.facts.modes - 1 if siren else 0, travel.ways.roads_factor
    factor *= travel.ways.siren_factor if siren and mode == 0 else 1.0
    return int(mode), float(factor * travel.traffic.factor)


@inlined
def is_same_place(origin: np.ndarray, target: np.ndarray) -> bool:
    return bool(origin[NODE] == target[NODE]) and squared_chord(origin, target) < SAME_PLACE_KM**2


@inlined
def first_leg_minutes(origin: np.ndarray, pace: float) -> float:
    return float(origin[BOUND_MINUTES] if origin[BOUND_MINUTES] > 0 else origin[NODE_KM] * pace)


@inlined
def with_legs(origin: np.ndarray, target: np.ndarray, pace: float, on_roads: float) -> float:
    if is_same_place(origin, target):
        return 0.0
    return float(first_leg_minutes(origin, pace) + on_roads + target[NODE_KM] * pace)


@inlined
def sides_of(roads: Roads, mode: int, way: int, position: np.ndarray) -> int:
    """The first of its two rows."""
    return 2 * int((2 * mode + way) * len(roads.nodes) + int(position[NODE]))


@addressed
def fetch_sides(travel: Travel, origins: np.ndarray, siren: bool) -> None:
    roads = open_roads(travel.ways)
    mode = mode_and_factor(travel, roads, siren)[0]
    for index in range(len(origins)):
        prefetch(roads.sides, sides_of(roads, mode, LEAVING, origins[index]))


@inlined
def _in_minutes(word: int) -> float:
    return (word >> TICK_BITS) * (1 / TICKS_PER_MINUTE)


@lean
def _along_one_chain(
    travel: Travel, origin: np.ndarray, target: np.ndarray, mode: int
) -> tuple[float, int]:
    """The minutes and the side, if one chain leads from the origin's node to the target's."""
    roads = open_roads(travel.ways)
    start, end = roads.nodes[int(origin[NODE])], roads.nodes[int(target[NODE])]
    for side in range(2):
        if start.chains[side] == end.chains[side] != NONE and start.steps[side] <= end.steps[side]:
            first = roads.sides[sides_of(roads, mode, LEAVING, origin) + side]
            last = roads.sides[sides_of(roads, mode, LEAVING, target) + side]
            return _in_minutes(first.ticks - last.ticks), side
    return math.inf, NONE


@inlined
def fastest(
    travel: Travel, room: Room, origin: np.ndarray, target: np.ndarray, mode: int
) -> tuple[float, int, int, int]:
    """Between the positions' nodes: the minutes, the side of each, and the hub that is passed.

    The hub is NONE where the route stays on one chain.
    """
    roads = open_roads(travel.ways)
    start, end = sides_of(roads, mode, LEAVING, origin), sides_of(roads, mode, ARRIVING, target)
    room.sides[0], room.sides[1] = end, end + 1
    meet(roads, room, start, 2)
    first, second = room.least[0], room.least[1]
    word = min(first, second)
    if roads.sides[start].tag == roads.sides[end].tag:
        found, side = _along_one_chain(travel, origin, target, mode)
        if found <= _in_minutes(word):
            return found, side, side, NONE
    return _in_minutes(word), word >> SIDE_BIT & 1, int(second < first), word & HUB_MASK


@addressed
def minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    roads = open_roads(travel.ways)
    mode, factor = mode_and_factor(travel, roads, siren)
    room = take_room(travel.ways)
    on_roads = fastest(travel, room, origin, target, mode)[0]
    unlock(room.lock)
    return with_legs(origin, target, straight_pace(travel, siren), on_roads * factor)


@addressed
def each(
    travel: Travel,
    found: np.ndarray,
    places: np.ndarray,
    position: np.ndarray,
    is_outward: bool,
    siren: bool,
) -> None:
    """`minutes` between one position and many."""
    room = take_room(travel.ways)
    for first in range(0, len(found), MOST_PLACES):
        some = slice(first, first + MOST_PLACES)
        _some(travel, room, found[some], places[some], position, is_outward, siren)
    unlock(room.lock)


@inlined
def _some(
    travel: Travel,
    room: Room,
    found: np.ndarray,
    places: np.ndarray,
    position: np.ndarray,
    is_outward: bool,
    siren: bool,
) -> None:
    roads, pace = open_roads(travel.ways), straight_pace(travel, siren)
    mode, factor = mode_and_factor(travel, roads, siren)
    way = ARRIVING if is_outward else LEAVING
    own = sides_of(roads, mode, LEAVING if is_outward else ARRIVING, position)
    prefetch(roads.sides, own)
    for index in range(len(found)):
        at = sides_of(roads, mode, way, places[index])
        prefetch(roads.sides, at)
        room.sides[2 * index], room.sides[2 * index + 1] = at, at + 1
    meet(roads, room, own, 2 * len(found))
    for index in range(len(found)):
        origin, target = (position, places[index]) if is_outward else (places[index], position)
        least = _in_minutes(min(room.least[2 * index], room.least[2 * index + 1]))
        if roads.sides[room.sides[2 * index]].tag == roads.sides[own].tag:
            least = min(least, _along_one_chain(travel, origin, target, mode)[0])
        found[index] = with_legs(origin, target, pace, least * factor)
