"""How long the fastest drive takes: a straight leg, the roads, and a straight leg."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.scenario.sphere import squared_chord
from ambulance_gym.travel.roads.tables import (
    ARRIVING,
    HUB_MASK,
    LEAVING,
    LINE,
    NEVER,
    NONE,
    SIDE_BIT,
    TICK_BITS,
    TICKS_PER_MINUTE,
    Roads,
    open_roads,
)
from ambulance_gym.travel.tables import BOUND_MINUTES, NODE, NODE_KM, Travel, straight_pace

SAME_PLACE_KM = 1e-6
TOP_HUBS, USUAL_LINES = 1024, 4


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
def with_legs(origin: np.ndarray, target: np.ndarray, pace: float, on_roads: float) -> float:
    if is_same_place(origin, target):
        return 0.0
    return float(first_leg_minutes(origin, pace) + on_roads + target[NODE_KM] * pace)


@inlined
def sides_of(roads: Roads, mode: int, way: int, position: np.ndarray) -> int:
    """The first of its two rows."""
    return 2 * int((2 * mode + way) * len(roads.nodes) + int(position[NODE]))


@inlined
def first_step(roads: Roads, mode: int) -> int:
    return mode * (len(roads.steps) >> 1)


@inlined
def _lines(side: Record) -> range:
    """Unsigned indices need no allowance for negative ones."""
    return range(np.uint64(side.first), np.uint64(side.first) + np.uint64(side.lines))


@inlined
def _fetch(roads: Roads, at: int) -> None:
    """A usual label's lines, without a loop whose end the processor would have to guess."""
    for turn in range(2):
        for line in range(USUAL_LINES):
            prefetch(roads.entries, (roads.sides[at + turn].first + line) * LINE)


@kernel
def _table_of_hubs(junctions: int) -> np.ndarray:
    """Clear for the top hubs. There are too many others to clear any but those that are read."""
    by_hub = np.empty(max(junctions, TOP_HUBS), np.int64)
    for hub in range(TOP_HUBS):
        by_hub[hub] = NEVER
    return by_hub


@inlined
def _clear(roads: Roads, by_hub: np.ndarray, at: int) -> None:
    for turn in range(2):
        side = roads.sides[at + turn]
        for back in range(side.lines):
            line = np.uint64(side.first + side.lines - 1 - back)
            for place in range(LINE):
                by_hub[roads.entries[line, place] & HUB_MASK] = NEVER
            if roads.entries[line, 0] & HUB_MASK < TOP_HUBS:
                break


@inlined
def _spread(roads: Roads, by_hub: np.ndarray, at: int) -> None:
    _clear(roads, by_hub, at)
    for turn in range(2):
        side = roads.sides[at + turn]
        rest = side.ticks + (turn << SIDE_BIT)
        for line in _lines(side):
            for place in range(LINE):
                word = roads.entries[line, place]
                hub = word & HUB_MASK
                by_hub[hub] = min(by_hub[hub], word - hub + rest)


@inlined
def _least(roads: Roads, by_hub: np.ndarray, side: Record) -> int:
    """The ticks through the best hub, with that hub and the side that was spread."""
    least = other = NEVER
    for line in _lines(side):
        for place in range(0, LINE, 2):
            a, b = roads.entries[line, place], roads.entries[line, place + 1]
            least = min(least, by_hub[a & HUB_MASK] + a)
            other = min(other, by_hub[b & HUB_MASK] + b)
    return int(min(least, other) + side.ticks)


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
    offset = first_step(roads, mode)
    for side in range(2):
        first, last = offset + start.steps[side], offset + end.steps[side]
        if start.chains[side] == end.chains[side] != NONE and first <= last:
            return roads.steps[last].minutes - roads.steps[first].minutes, side
    return math.inf, NONE


@kernel
def fastest(
    travel: Travel, origin: np.ndarray, target: np.ndarray, mode: int
) -> tuple[float, int, int, int]:
    """Between the positions' nodes: the minutes, the side of each, and the hub that is passed.

    The hub is NONE where the route stays on one chain.
    """
    roads = open_roads(travel.ways)
    start, end = sides_of(roads, mode, LEAVING, origin), sides_of(roads, mode, ARRIVING, target)
    _fetch(roads, start)
    _fetch(roads, end)
    by_hub = _table_of_hubs(roads.facts.junctions)
    _clear(roads, by_hub, end)
    _spread(roads, by_hub, start)
    first, second = (
        _least(roads, by_hub, roads.sides[end]),
        _least(roads, by_hub, roads.sides[end + 1]),
    )
    word = min(first, second)
    if roads.sides[start].tag == roads.sides[end].tag:
        found, side = _along_one_chain(travel, origin, target, mode)
        if found <= _in_minutes(word):
            return found, side, side, NONE
    return _in_minutes(word), word >> SIDE_BIT & 1, int(second < first), word & HUB_MASK


@lean
def minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    mode, factor = mode_and_factor(travel, open_roads(travel.ways), siren)
    on_roads = fastest(travel, origin, target, mode)[0] * factor
    return with_legs(origin, target, straight_pace(travel, siren), on_roads)


@kernel
def each(
    travel: Travel,
    found: np.ndarray,
    places: np.ndarray,
    position: np.ndarray,
    is_outward: bool,
    siren: bool,
) -> None:
    """`minutes` between one position and many. All their labels are fetched before any is read."""
    roads, pace = open_roads(travel.ways), straight_pace(travel, siren)
    mode, factor = mode_and_factor(travel, roads, siren)
    way = ARRIVING if is_outward else LEAVING
    own = sides_of(roads, mode, LEAVING if is_outward else ARRIVING, position)
    for index in range(len(found)):
        prefetch(roads.sides, sides_of(roads, mode, way, places[index]))
    _fetch(roads, own)
    for index in range(len(found)):
        _fetch(roads, sides_of(roads, mode, way, places[index]))
    by_hub = _table_of_hubs(roads.facts.junctions)
    for index in range(len(found)):
        _clear(roads, by_hub, sides_of(roads, mode, way, places[index]))
    _spread(roads, by_hub, own)
    for index in range(len(found)):
        at = sides_of(roads, mode, way, places[index])
        word = min(
            _least(roads, by_hub, roads.sides[at]), _least(roads, by_hub, roads.sides[at + 1])
        )
        origin, target = (position, places[index]) if is_outward else (places[index], position)
        least = _in_minutes(word)
        if roads.sides[at].tag == roads.sides[own].tag:
            least = min(least, _along_one_chain(travel, origin, target, mode)[0])
        found[index] = with_legs(origin, target, pace, least * factor)
