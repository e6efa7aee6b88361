"""Where on their routes the vehicles are."""

import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import addressed, inlined
from ambulance_gym.travel.roads.tables import Roads, open_roads
from ambulance_gym.travel.tables import BOUND_MINUTES, NODE, NODE_KM, Routes, Travel, turn_to_map

# So many are counted without a branch, which the processor could not guess. Few searches go on.
NEAR_STEPS, NEAR_PIECES = 3, 8
NEXT_PIECES = 12


@addressed
def follow(
    travel: Travel,
    routes: Routes,
    vehicle_ids: np.ndarray,
    minute: float,
    since_minutes: np.ndarray,
    positions: np.ndarray,
    origins: np.ndarray,
    targets: np.ndarray,
    driven_km: np.ndarray,
) -> None:
    """Sets these vehicles' positions at this minute, and lists the km that each has driven.

    Time only goes on. A vehicle is bound for the next node, except on its last leg. All that will
    be read is fetched first, so that the waits for memory overlap.
    """
    roads = open_roads(travel.ways)
    for index in vehicle_ids:
        route, elapsed = routes.heads[index], minute - since_minutes[index]
        if route.joining_minutes <= elapsed < route.leaving_minutes:
            _find_piece(roads, route, routes.pieces[index], elapsed)
        else:
            places = origins if elapsed < route.joining_minutes else targets
            prefetch(roads.nodes, int(places[index, NODE]))
    for place, index in enumerate(vehicle_ids):
        route, position = routes.heads[index], positions[index]
        elapsed = minute - since_minutes[index]
        if elapsed <= 0:
            km = 0.0
        elif elapsed < route.joining_minutes:
            _on_leg(travel, roads, position, origins[index], 1 - elapsed / route.joining_minutes)
            position[BOUND_MINUTES] = route.joining_minutes - elapsed
            km = origins[index, NODE_KM] - position[NODE_KM]
        elif elapsed < route.leaving_minutes:
            km = _on_chain(travel, roads, route, routes.pieces[index], position)
        else:
            share = (elapsed - route.leaving_minutes) / (route.minutes - route.leaving_minutes)
            _on_leg(
                travel, roads, position, targets[index], share if elapsed < route.minutes else 1
            )
            position[BOUND_MINUTES] = 0.0
            km = route.leaving_km + position[NODE_KM]
        driven_km[place] = km


@inlined
def _find_piece(roads: Roads, route: Record, pieces: np.ndarray, elapsed_minutes: float) -> None:
    """And the step that would be next, if the chain's arcs were alike."""
    index = route.piece
    for ahead in range(NEAR_PIECES):
        index += pieces[min(route.piece + ahead, route.last_piece)].minutes <= elapsed_minutes
    while pieces[index].minutes <= elapsed_minutes:
        index += 1
    piece, before = pieces[index], pieces[index - 1]
    route.share_left = (piece.minutes - elapsed_minutes) / (piece.minutes - before.minutes)
    step = max(piece.last - int(route.share_left * (piece.last - piece.first)), piece.first + 1)
    route.piece, route.step = index, step
    prefetch(roads.steps, step - NEAR_STEPS - 1, 2 * NEAR_STEPS + 3)
    prefetch(pieces, index, NEXT_PIECES)


@inlined
def _on_chain(
    travel: Travel, roads: Roads, route: Record, pieces: np.ndarray, position: np.ndarray
) -> float:
    """Returns the km driven."""
    steps, mode, share_left = roads.steps, route.mode, route.share_left
    piece = pieces[route.piece]
    at = first = max(route.step - NEAR_STEPS, piece.first + 1)
    for later in range(2 * NEAR_STEPS):
        at += steps[min(first + later, piece.last)].share_left[mode] > share_left
    while steps[at].share_left[mode] > share_left:
        at += 1
    while steps[at - 1].share_left[mode] <= share_left and at - 1 > piece.first:
        at -= 1
    behind, ahead = steps[at - 1], steps[at]
    to_go = share_left - ahead.share_left[mode]
    arc = np.float64(behind.share_left[mode]) - ahead.share_left[mode]
    of_arc = to_go / arc if to_go < arc else 1.0
    _place_between(travel, roads, position, ahead.at, behind.at, of_arc)
    km_to_node = of_arc * (behind.km_left - ahead.km_left)
    position[NODE], position[NODE_KM] = ahead.node, km_to_node
    position[BOUND_MINUTES] = to_go * (piece.minutes - pieces[route.piece - 1].minutes)
    return float(piece.km - ahead.km_left - km_to_node)


@inlined
def _on_leg(
    travel: Travel, roads: Roads, position: np.ndarray, place: np.ndarray, off_road: float
) -> None:
    """That share of the way from the place's node to the place."""
    node = roads.nodes[int(place[NODE])]
    _place_between(travel, roads, position, node.at, node.at, 0.0)
    for axis in range(3):
        position[axis] += off_road * (place[axis] - position[axis])
    position[NODE], position[NODE_KM] = place[NODE], off_road * place[NODE_KM]


@inlined
def _place_between(
    travel: Travel, roads: Roads, position: np.ndarray, a: np.ndarray, b: np.ndarray, share: float
) -> None:
    middle = roads.facts.middle
    x = middle[0] + a[0] + share * (b[0] - a[0])
    y = middle[1] + a[1] + share * (b[1] - a[1])
    turn_to_map(travel, position, x, y, middle[2] + a[2] + share * (b[2] - a[2]))
