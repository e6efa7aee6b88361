"""A vehicle's route as a few pieces, and where on it the vehicle is."""

import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.travel.roads.routing import (
    fastest,
    first_leg_minutes,
    first_step,
    is_same_place,
    mode_and_factor,
    sides_of,
    with_legs,
)
from ambulance_gym.travel.roads.tables import (
    ARRIVING,
    HUB_MASK,
    LEAVING,
    LINE,
    NONE,
    Roads,
    open_roads,
)
from ambulance_gym.travel.tables import (
    BOUND_MINUTES,
    NODE,
    NODE_KM,
    Travel,
    place_at,
    straight_pace,
    turn_to_map,
)


@kernel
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
    prefetch(roads.nodes, int(origin[NODE]))
    prefetch(roads.nodes, int(target[NODE]))
    on_roads, side, other, hub = fastest(travel, origin, target, mode)
    start, end = roads.nodes[int(origin[NODE])], roads.nodes[int(target[NODE])]
    # The drive was timed when it was ordered, perhaps in another hour or with another factor.
    unbound = with_legs(origin, target, pace, on_roads * factor) - origin[BOUND_MINUTES]
    stretch = (minutes - origin[BOUND_MINUTES]) / unbound if unbound > 0 else 1.0
    leg, offset, factor = route[0], first_step(roads, mode), factor * stretch
    leg.first, leg.last = NONE, 0
    leg.minutes, leg.km, count = first_leg_minutes(origin, pace * stretch), origin[NODE_KM], 1
    first, last = start.steps[side], end.steps[other]
    prefetch(roads.steps, offset + first)
    prefetch(roads.steps, offset + last)
    if hub != NONE:
        out = _branch_of(roads, sides_of(roads, mode, LEAVING, origin) + side, hub)
        into = _branch_of(roads, sides_of(roads, mode, ARRIVING, target) + other, hub)
        chains = np.empty(len(route), np.int32)
        to_hub, from_hub = _list_chains(roads, chains, out, into)
        if first != NONE:
            until = roads.chains[start.chains[side]].last
            count = _add_part(roads, route, count, offset + first, offset + until, factor)
        for index in range(to_hub + from_hub):
            chain = roads.chains[chains[index if index < to_hub else index - to_hub - from_hub]]
            piece, before, count = route[count], route[count - 1], count + 1
            piece.first, piece.last = offset + chain.first, offset + chain.last
            piece.minutes = before.minutes + chain.minutes[mode] * factor
            piece.km = before.km + chain.km
        first = roads.chains[end.chains[other]].first if last != NONE else NONE
    if last != NONE:
        count = _add_part(roads, route, count, offset + first, offset + last, factor)
    leg = route[count]
    leg.first, leg.minutes, leg.km = NONE, minutes, route[count - 1].km + target[NODE_KM]
    return float(leg.km)


@inlined
def _add_part(
    roads: Roads, route: np.ndarray, count: int, first: int, last: int, factor: float
) -> int:
    piece, before, start, end = (
        route[count],
        route[count - 1],
        roads.steps[first],
        roads.steps[last],
    )
    piece.first, piece.last, piece.km = first, last, before.km + (end.km - start.km)
    piece.minutes = before.minutes + (end.minutes - start.minutes) * factor
    return count + 1


@inlined
def _branch_of(roads: Roads, side: int, hub: int) -> int:
    first, place = roads.sides[side].first, 0
    while roads.entries[first + place // LINE, place % LINE] & HUB_MASK != hub:
        place += 1
    return int(roads.entry_branches[first + place // LINE, place % LINE])


@inlined
def _list_chains(roads: Roads, chains: np.ndarray, out: int, into: int) -> tuple[int, int]:
    """Those to the hub at the array's start, and those from it at its end. Returns their counts.

    Both halves are walked at once, so that the waits for memory overlap.
    """
    to_hub = from_hub = 0
    while roads.branches[out].toward != NONE or roads.branches[into].toward != NONE:
        if roads.branches[out].toward != NONE:
            chains[to_hub], out = roads.branches[out].chain, roads.branches[out].toward
            prefetch(roads.chains, chains[to_hub])
            to_hub += 1
        if roads.branches[into].toward != NONE:
            from_hub += 1
            chains[-from_hub], into = roads.branches[into].chain, roads.branches[into].toward
            prefetch(roads.chains, chains[-from_hub])
    return to_hub, from_hub


@inlined
def _progress(route: np.ndarray, elapsed_minutes: float) -> tuple[int, float]:
    """The piece that the vehicle is on, and the share of it that is done."""
    index = int(route[0].last)
    while route[index].minutes <= elapsed_minutes:
        index += 1
    route[0].last, before = index, route[index - 1].minutes if index else 0.0
    return index, (elapsed_minutes - before) / (route[index].minutes - before)


@inlined
def _likely_step(piece: Record, share: float) -> int:
    """The next one, if the chain's arcs are alike."""
    return int(piece.first + 1 + share * (piece.last - piece.first - 1))


@lean
def look_ahead(travel: Travel, route: np.ndarray, elapsed_minutes: float) -> None:
    steps, (index, share) = open_roads(travel.ways).steps, _progress(route, elapsed_minutes)
    piece = route[index]
    for step in (int(piece.first), int(piece.last)):
        prefetch(steps, step)
    for near in range(-2, 3, 2):
        prefetch(steps, _likely_step(piece, share) + near)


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

    Time only goes on. A vehicle is bound for the next node, except on its last leg.
    """
    if elapsed_minutes <= 0:
        place_at(position, origin)
        return 0.0
    roads, (index, share) = open_roads(travel.ways), _progress(route, elapsed_minutes)
    piece, km_before = route[index], route[index - 1].km if index else 0.0
    minutes, km = piece.minutes - (route[index - 1].minutes if index else 0.0), piece.km - km_before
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
    steps, first, last = roads.steps, np.int64(piece.first), np.int64(piece.last)
    at = _likely_step(piece, share)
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
