"""How long the fastest drive takes: a straight leg, the roads, and a straight leg."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import Record
from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.scenario.sphere import squared_chord
from ambulance_gym.travel.roads.tables import ARRIVING, LEAVING, NONE, Roads, open_roads
from ambulance_gym.travel.tables import BOUND_MINUTES, NODE, NODE_KM, Travel, straight_pace

SAME_PLACE_KM = 1e-6
TOP_HUBS = 1024  # each has a slot of its own in `each`; the lesser ones share as many more


@inlined
def mode_and_factor(travel: Travel, roads: Roads, siren: bool) -> tuple[int, float]:
    """Which of the roads' times apply, and what multiplies them in this hour."""
    mode, factor = roads.facts.modes - 1 if siren else 0, travel.ways.roads_factor
    factor *= travel.ways.siren_factor if siren and mode == 0 else 1.0
    return int(mode), float(factor * travel.traffic.factor)


@inlined
def is_same_place(origin: np.ndarray, target: np.ndarray) -> bool:
    return squared_chord(origin, target) < SAME_PLACE_KM**2 and origin[NODE] == target[NODE]


@inlined
def first_leg_minutes(origin: np.ndarray, pace: float) -> float:
    return float(origin[BOUND_MINUTES] if origin[BOUND_MINUTES] > 0 else origin[NODE_KM] * pace)


@inlined
def _with_legs(origin: np.ndarray, target: np.ndarray, pace: float, on_roads: float) -> float:
    if is_same_place(origin, target):
        return 0.0
    return float(first_leg_minutes(origin, pace) + on_roads + target[NODE_KM] * pace)


@inlined
def _label(roads: Roads, mode: int, way: int, junction: int) -> tuple[np.uint64, np.uint64]:
    """Its first entry and its end. Unsigned indices need no allowance for negative ones."""
    at = (2 * mode + way) * roads.facts.junctions + junction
    return np.uint64(roads.labels[at]), np.uint64(roads.labels[at + 1])


@inlined
def _along_one_chain(start: Record, end: Record, mode: int) -> tuple[float, int, int]:
    """The minutes and the two sides, if one chain leads from start to end."""
    least, sides = math.inf, (NONE, NONE)
    for side in range(2):
        for other in range(2):
            if start.chains[side] == end.chains[other] != NONE:
                found = end.minutes[mode, ARRIVING, other] - start.minutes[mode, ARRIVING, side]
                if start.steps[side] <= end.steps[other] and found < least:
                    least, sides = found, (side, other)
    return least, sides[0], sides[1]


@lean
def fastest(
    travel: Travel, start: Record, end: Record, mode: int
) -> tuple[float, int, int, int, int]:
    """Between two nodes: the minutes, the side of each, and each one's entry for the hub passed.

    The entries are NONE where the route stays on one chain.
    """
    roads = open_roads(travel.ways)
    least, best_side, best_other = _along_one_chain(start, end, mode)
    entries, best_out, best_in = roads.entries, np.int64(NONE), np.int64(NONE)
    for side in range(1 + (start.junctions[LEAVING, 1] != NONE)):
        for other in range(1 + (end.junctions[ARRIVING, 1] != NONE)):
            out, out_end = _label(roads, mode, LEAVING, start.junctions[LEAVING, side])
            into, in_end = _label(roads, mode, ARRIVING, end.junctions[ARRIVING, other])
            ends = start.minutes[mode, LEAVING, side] + end.minutes[mode, ARRIVING, other]
            while out < out_end and into < in_end:
                a, b = entries[out], entries[into]
                found = a.minutes + b.minutes + ends
                if (a.hub == b.hub) & (found < least):
                    least, best_side, best_other = found, side, other
                    best_out, best_in = np.int64(out), np.int64(into)
                out, into = out + np.uint64(a.hub <= b.hub), into + np.uint64(b.hub <= a.hub)
    return least, best_side, best_other, int(best_out), int(best_in)


@lean
def minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    roads = open_roads(travel.ways)
    mode, factor = mode_and_factor(travel, roads, siren)
    start, end = roads.nodes[int(origin[NODE])], roads.nodes[int(target[NODE])]
    on_roads = fastest(travel, start, end, mode)[0] * factor
    return _with_legs(origin, target, straight_pace(travel, siren), on_roads)


@inlined
def _slot(hub: np.uint64) -> np.uint64:
    top = np.uint64(TOP_HUBS)
    return hub if hub < top else top + hub % top


@kernel
def each(
    travel: Travel,
    found: np.ndarray,
    places: np.ndarray,
    position: np.ndarray,
    is_outward: bool,
    siren: bool,
) -> None:
    """`minutes` between one position and many. Its labels are spread out once, by hub.

    A shared slot gives only a lower bound, so where one wins the pair is worked out in full.
    """
    roads, pace = open_roads(travel.ways), straight_pace(travel, siren)
    mode, factor = mode_and_factor(travel, roads, siren)
    own_way, way = (LEAVING, ARRIVING) if is_outward else (ARRIVING, LEAVING)
    own, by_hub = roads.nodes[int(position[NODE])], np.empty(2 * TOP_HUBS)
    by_hub.fill(math.inf)
    for side in range(1 + (own.junctions[own_way, 1] != NONE)):
        first, end = _label(roads, mode, own_way, own.junctions[own_way, side])
        for at in range(first, end):
            slot = _slot(np.uint64(roads.entries[at].hub))
            through = roads.entries[at].minutes + own.minutes[mode, own_way, side]
            by_hub[slot] = through if through < by_hub[slot] else by_hub[slot]
    for index in range(len(found)):
        place = places[index]
        node, least, bound = roads.nodes[int(place[NODE])], math.inf, math.inf
        for side in range(1 + (node.junctions[way, 1] != NONE)):
            first, end = _label(roads, mode, way, node.junctions[way, side])
            to_junction = node.minutes[mode, way, side]
            for at in range(first, end):
                hub = np.uint64(roads.entries[at].hub)
                through = by_hub[_slot(hub)] + roads.entries[at].minutes + to_junction
                if hub < TOP_HUBS:
                    least = through if through < least else least
                else:
                    bound = through if through < bound else bound
        start, finish = (own, node) if is_outward else (node, own)
        if bound < least or _along_one_chain(start, finish, mode)[0] < least:
            least = fastest(travel, start, finish, mode)[0]
        if is_outward:
            found[index] = _with_legs(position, place, pace, least * factor)
        else:
            found[index] = _with_legs(place, position, pace, least * factor)
