"""A vehicle's route as a few pieces, and where on it the vehicle is."""

from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.travel.roads.routing import (
    fastest,
    first_leg_minutes,
    is_same_place,
    mode_and_factor,
    sides_of,
)
from ambulance_gym.travel.roads.tables import ARRIVING, HUB_MASK, LEAVING, NONE, Roads, open_roads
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
    _, side, other, hub = fastest(travel, origin, target, mode)
    count = _add_leg(route, 0, first_leg_minutes(origin, pace), origin[NODE_KM])
    if hub == NONE:
        count = _add_part(roads, route, count, start.steps[side], end.steps[other], mode)
    else:
        out = _branch_of(roads, sides_of(roads, mode, LEAVING, origin) + side, hub)
        into = _branch_of(roads, sides_of(roads, mode, ARRIVING, target) + other, hub)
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
    piece, start, end = route[count], roads.steps[mode, first], roads.steps[mode, last]
    piece.first, piece.last, piece.mode = first, last, mode
    piece.minutes, piece.km = end.minutes - start.minutes, end.km - start.km
    return count + 1


@inlined
def _branch_of(roads: Roads, side: int, hub: int) -> int:
    entry = np.int64(roads.sides[side].first)
    while roads.entries[entry] & HUB_MASK != hub:
        entry += 1
    return int(roads.entry_branches[entry])


@inlined
def _add_chains(roads: Roads, route: np.ndarray, count: int, branch: int, mode: int) -> int:
    """Those between a junction and a hub, from the junction on."""
    while roads.branches[branch].toward != NONE:
        piece, chain = route[count], roads.chains[roads.branches[branch].chain]
        piece.first, piece.last, piece.mode = chain.first, chain.last, mode
        piece.minutes, piece.km = chain.minutes[mode], chain.km
        count, branch = count + 1, roads.branches[branch].toward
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
    _place_between(travel, roads, position, node.at, node.at, 0.0)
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
    steps, first, last = roads.steps[piece.mode], np.int64(piece.first), np.int64(piece.last)
    at = int(first + 1 + share * (last - first - 1))  # a good guess, where arcs are alike
    prefetch(steps, at)
    start, whole = steps[first], steps[last].minutes - steps[first].minutes
    reached = start.minutes + share * whole
    while at < last and steps[at].minutes < reached:
        at += 1
    while at > first + 1 and steps[at - 1].minutes >= reached:
        at -= 1
    behind, ahead = steps[at - 1], steps[at]
    to_go = max(ahead.minutes - reached, 0.0)
    left = to_go / (ahead.minutes - behind.minutes) if to_go > 0 else 0.0
    _place_between(travel, roads, position, ahead.at, behind.at, left)
    position[NODE], position[NODE_KM] = ahead.node, left * (ahead.km - behind.km)
    position[BOUND_MINUTES] = to_go / whole * minutes
    return float(ahead.km - start.km - position[NODE_KM])


@inlined
def _place_between(
    travel: Travel, roads: Roads, position: np.ndarray, a: np.ndarray, b: np.ndarray, share: float
) -> None:
    for axis in range(3):
        position[axis] = roads.facts.middle[axis] + a[axis] + share * (b[axis] - a[axis])
    turn_to_map(travel, position, position[0], position[1], position[2])
