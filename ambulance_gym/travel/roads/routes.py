"""A vehicle's route as a few pieces, and where on it the vehicle is."""

from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import Record
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.travel.roads.routing import (
    fastest,
    first_leg_minutes,
    is_same_place,
    mode_and_factor,
)
from ambulance_gym.travel.roads.tables import NONE, Roads, open_roads
from ambulance_gym.travel.tables import (
    BOUND_MINUTES,
    NODE,
    NODE_KM,
    Travel,
    place_at,
    straight_pace,
    turn_to_map,
)


@lean
def plan(
    travel: Travel,
    route: np.ndarray,
    origin: np.ndarray,
    target: np.ndarray,
    siren: bool,
    minutes: float,
) -> float:
    """Fills the route of a drive that takes so long in all. Returns its km."""
    if is_same_place(origin, target):
        return 0.0
    roads, pace = open_roads(travel.ways), straight_pace(travel, siren)
    mode, factor = mode_and_factor(travel, roads, siren)
    start, end = roads.nodes[int(origin[NODE])], roads.nodes[int(target[NODE])]
    _, side, other, out, into = fastest(travel, start, end, mode)
    count = _add_leg(route, 0, first_leg_minutes(origin, pace), origin[NODE_KM])
    if out == NONE:
        count = _add_part(roads, route, count, start.steps[side], end.steps[other], mode)
    else:
        if start.chains[side] != NONE:
            last = roads.chains[start.chains[side]].last
            count = _add_part(roads, route, count, start.steps[side], last, mode)
        count = _add_chains(roads, route, count, out, mode)
        at_hub, count = count, _add_chains(roads, route, count, into, mode)
        for turn in range((count - at_hub) // 2):  # these came last first
            route[count] = route[at_hub + turn]
            route[at_hub + turn] = route[count - 1 - turn]
            route[count - 1 - turn] = route[count]
        if end.chains[other] != NONE:
            first = roads.chains[end.chains[other]].first
            count = _add_part(roads, route, count, first, end.steps[other], mode)
    count = _add_leg(route, count, target[NODE_KM] * pace, target[NODE_KM])
    for index in range(1, count):
        piece, before = route[index], route[index - 1]
        piece.minutes = before.minutes + piece.minutes * (1.0 if piece.first == NONE else factor)
        piece.km += before.km
    # The drive was timed when it was ordered, perhaps in another hour or with another factor.
    bound = origin[BOUND_MINUTES]
    unbound = route[count - 1].minutes - bound
    stretch = (minutes - bound) / unbound if unbound > 0 else 1.0
    for index in range(count):
        route[index].minutes = bound + (route[index].minutes - bound) * stretch
    route[count - 1].minutes = minutes
    return float(route[count - 1].km)


@inlined
def _add_leg(route: np.ndarray, count: Any, minutes: float, km: float) -> int:
    piece = route[count]
    piece.first, piece.minutes, piece.km = NONE, minutes, km
    return int(count + 1)


@inlined
def _add_part(roads: Roads, route: np.ndarray, count: int, first: int, last: int, mode: int) -> int:
    piece, start, end = route[count], roads.steps[first], roads.steps[last]
    piece.first, piece.last, piece.mode = first, last, mode
    piece.minutes, piece.km = end.minutes[mode] - start.minutes[mode], end.km - start.km
    return count + 1


@inlined
def _add_chains(roads: Roads, route: np.ndarray, count: int, entry: int, mode: int) -> int:
    """Those between a label's junction and the hub of this entry, from the junction on."""
    while roads.entries[entry].toward != NONE:
        piece, chain = route[count], roads.chains[roads.entry_chains[entry]]
        piece.first, piece.last, piece.mode = chain.first, chain.last, mode
        piece.minutes, piece.km = chain.minutes[mode], chain.km
        count, entry = count + 1, roads.entries[entry].toward
    return count


@lean
def follow(
    travel: Travel,
    route: np.ndarray,
    position: np.ndarray,
    origin: np.ndarray,
    target: np.ndarray,
    elapsed_minutes: float,
) -> float:
    """Sets the position so long after setting out, and before arriving. Returns the km driven.

    A vehicle is bound for the next node, except on its last leg, where it can turn back.
    """
    if elapsed_minutes <= 0:
        place_at(position, origin)
        return 0.0
    roads, index, minutes_before, km_before = open_roads(travel.ways), 0, 0.0, 0.0
    while route[index].minutes <= elapsed_minutes:
        minutes_before, km_before, index = route[index].minutes, route[index].km, index + 1
    piece = route[index]
    minutes, km = piece.minutes - minutes_before, piece.km - km_before
    share = (elapsed_minutes - minutes_before) / minutes
    if piece.first != NONE:
        return km_before + _on_chain(travel, roads, piece, position, share, minutes)
    place, off_road = (origin, 1 - share) if index == 0 else (target, share)
    node = roads.nodes[int(place[NODE])]
    turn_to_map(travel, position, node.at[0], node.at[1], node.at[2])
    for axis in range(3):
        position[axis] += off_road * (place[axis] - position[axis])
    position[NODE], position[NODE_KM] = place[NODE], off_road * km
    position[BOUND_MINUTES] = piece.minutes - elapsed_minutes if index == 0 else 0.0
    return float(km_before + share * km)


@inlined
def _on_chain(
    travel: Travel, roads: Roads, piece: Record, position: np.ndarray, share: float, minutes: float
) -> float:
    """A share of the way through a piece that takes so many minutes. Returns the km into it."""
    steps, mode, low, high = roads.steps, piece.mode, np.int64(piece.first), np.int64(piece.last)
    start, whole = steps[low], steps[high].minutes[mode] - steps[low].minutes[mode]
    reached = start.minutes[mode] + share * whole
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if steps[middle].minutes[mode] < reached else (low, middle)
    behind, ahead = steps[low], steps[high]
    to_go = max(ahead.minutes[mode] - reached, 0.0)
    left = to_go / (ahead.minutes[mode] - behind.minutes[mode]) if to_go > 0 else 0.0
    turn_to_map(
        travel,
        position,
        ahead.at[0] + left * (behind.at[0] - ahead.at[0]),
        ahead.at[1] + left * (behind.at[1] - ahead.at[1]),
        ahead.at[2] + left * (behind.at[2] - ahead.at[2]),
    )
    position[NODE], position[NODE_KM] = ahead.node, left * (ahead.km - behind.km)
    position[BOUND_MINUTES] = to_go / whole * minutes
    return float(ahead.km - start.km - position[NODE_KM])
