"""Lays out the fastest route of a drive, as a piece for each chain that it takes."""

import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import addressed, inlined
from ambulance_gym.compiling.locks import unlock
from ambulance_gym.travel.roads.rooms import take_room
from ambulance_gym.travel.roads.routing import (
    fastest,
    first_leg_minutes,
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
from ambulance_gym.travel.tables import NODE, NODE_KM, Travel, straight_pace

USUAL_PIECES = 32
BRANCHES_AHEAD = 32  # a run leads to its hub through the rows before it


@addressed
def plan(
    travel: Travel,
    route: Record,
    pieces: np.ndarray,
    origin: np.ndarray,
    target: np.ndarray,
    siren: bool,
    stretch: float,
) -> float:
    """Returns the drive's minutes. `stretch` multiplies all but those to a node it is bound for."""
    if is_same_place(origin, target):
        route.km = 0.0
        return 0.0
    roads, pace = open_roads(travel.ways), straight_pace(travel, siren) * stretch
    mode, factor = mode_and_factor(travel, roads, siren)
    leaving = sides_of(roads, mode, LEAVING, origin)
    arriving = sides_of(roads, mode, ARRIVING, target)
    start, end = roads.nodes[int(origin[NODE])], roads.nodes[int(target[NODE])]
    prefetch(roads.nodes, int(origin[NODE]))
    prefetch(roads.nodes, int(target[NODE]))
    for side in (leaving, leaving + 1, arriving, arriving + 1):
        prefetch(roads.entry_branches, roads.sides[side].first, 2 * LINE)
    room = take_room(travel.ways)
    on_roads, side, other, hub = fastest(travel, room, origin, target, mode)
    first, last, count = start.steps[side], end.steps[other], 0
    prefetch(roads.steps, first)
    prefetch(roads.steps, last)
    count = _add_chain(room.chains, count, start.chains[side])
    if hub != NONE:
        out, into = _branch_of(roads, leaving + side, hub), _branch_of(roads, arriving + other, hub)
        prefetch(pieces, 0, USUAL_PIECES)
        count = _add_chains(roads, room.chains, count, out, into)
        count = _add_chain(room.chains, count, end.chains[other])
    route.mode, route.piece, route.last_piece, factor = mode, 1, count, factor * stretch
    route.joining_minutes = first_leg_minutes(origin, pace)
    _lay_out(roads, route, pieces, room.chains[:count], first, last, origin[NODE_KM], factor)
    unlock(room.lock)
    route.minutes = with_legs(origin, target, pace, on_roads * factor)
    route.km = route.leaving_km + target[NODE_KM]
    return float(route.minutes)


@inlined
def _branch_of(roads: Roads, side: int, hub: int) -> int:
    at = roads.sides[side].first
    while roads.entries[at] & HUB_MASK != hub:
        at += 1
    return int(roads.entry_branches[at])


@inlined
def _add_chain(chains: np.ndarray, count: int, chain: int) -> int:
    """Unless it is NONE. Returns how many are then listed."""
    chains[count] = chain
    return count + (chain != NONE)


@inlined
def _add_chains(roads: Roads, chains: np.ndarray, count: int, out: int, into: int) -> int:
    """Those to the hub, and those from it. Returns how many are then listed.

    Both halves are walked at once, so that the waits for memory overlap.
    """
    behind = len(chains)
    _fetch_run(roads, out)
    _fetch_run(roads, into)
    to_hub, from_hub = roads.branches[out], roads.branches[into]
    while to_hub.toward != NONE or from_hub.toward != NONE:
        if to_hub.toward != NONE:
            prefetch(roads.chains, to_hub.chain)
            chains[count], count = to_hub.chain, count + 1
            _fetch_run(roads, to_hub.toward)
            to_hub = roads.branches[to_hub.toward]
        if from_hub.toward != NONE:
            prefetch(roads.chains, from_hub.chain)
            chains[behind - 1], behind = from_hub.chain, behind - 1
            _fetch_run(roads, from_hub.toward)
            from_hub = roads.branches[from_hub.toward]
    for at in range(behind, len(chains)):
        chains[count], count = chains[at], count + 1
    return count


@inlined
def _fetch_run(roads: Roads, row: int) -> None:
    prefetch(roads.branches, row - BRANCHES_AHEAD, BRANCHES_AHEAD)


@inlined
def _lay_out(
    roads: Roads,
    route: Record,
    pieces: np.ndarray,
    chains: np.ndarray,
    first: int,
    last: int,
    km: float,
    factor: float,
) -> None:
    """The route joins its first chain at the step `first`, after so many km, and leaves its last
    one at the step `last`. Each is NONE at a junction.
    """
    mode, minutes = route.mode, route.joining_minutes
    if first != NONE:
        chain, step = roads.chains[chains[0]], roads.steps[first]
        minutes -= (1.0 - step.share_left[mode]) * chain.minutes[mode] * factor
        km -= chain.km - step.km_left
    pieces[0].minutes, chain_minutes = minutes, 0.0
    for index, chain_id in enumerate(chains):
        chain, piece = roads.chains[chain_id], pieces[index + 1]
        chain_minutes = chain.minutes[mode] * factor
        minutes, km = minutes + chain_minutes, km + chain.km
        piece.minutes, piece.km, piece.first, piece.last = minutes, km, chain.first, chain.last
    if last != NONE:
        minutes -= roads.steps[last].share_left[mode] * chain_minutes
        km -= roads.steps[last].km_left
    route.leaving_minutes, route.leaving_km = minutes, km
