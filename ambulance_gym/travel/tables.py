"""What straight lines and roads have in common: a position, a route, the city's ways."""

from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, record
from ambulance_gym.compiling.compiler import inlined

# For a plain constant, Numba would compile each kernel once more.
WITH_SIREN: Any = np.True_
NO_SIREN: Any = np.False_
# Whether many drives start at one position, or end there.
OUTWARD: Any = np.True_
INWARD: Any = np.False_

# A position starts with km east, north and up, as seen from the city's centre. On roads the rest
# is the node at which a route from it starts, and the km to that node. A vehicle that is bound for
# the node keeps the minutes that it still needs; otherwise those are 0, and the km a straight leg.
NODE, NODE_KM, BOUND_MINUTES = 3, 4, 5
LAT, LON = NODE, NODE_KM  # what they hold until a place joins the roads
POSITION_WIDTH = 6
POSITION = ("f8", POSITION_WIDTH)
WAYS = record(
    roads="i8",  # the address of their index, which this process keeps; 0 for straight lines
    minutes_per_km="f8",
    siren_factor="f8",
    frame=("f8", (3, 3)),
    hourly_factor=("f8", 24),
    roads_factor="f8",
    roads_words="i8",
    rooms="i8",  # the address of the rooms for its queries
    room_words="i8",
    destinations="i8",  # the address of the minutes to stations and hospitals, or 0
    destination_count="i8",
)
TRAFFIC = record(factor="f8", minutes_per_km="f8")
# A route on roads is a straight leg, some chains and a straight leg. All counts from setting out.
ROUTE = record(
    joining_minutes="f8",
    leaving_minutes="f8",
    leaving_km="f8",
    minutes="f8",
    km="f8",
    share_left="f8",  # of the time of the piece that the vehicle has come to
    piece="i4",
    step="i4",  # near the vehicle
    last_piece="i4",
    mode="i4",
)
# A whole chain, with the minutes and km at its end. Piece 0 has only the first chain's start.
PIECE = record(minutes="f8", km="f8", first="i4", last="i4")


class Routes(NamedTuple):
    heads: np.ndarray  # a ROUTE for each vehicle
    pieces: np.ndarray  # (vehicles, pieces); no pieces without roads


class Travel(NamedTuple):
    ways: Record  # the city's
    traffic: Record  # this hour's


@inlined
def place_at(position: np.ndarray, source: np.ndarray) -> None:
    for axis in range(POSITION_WIDTH):
        position[axis] = source[axis]


@inlined
def turn_to_map(travel: Travel, position: np.ndarray, x: float, y: float, z: float) -> None:
    """From km on the Earth's own axes."""
    frame = travel.ways.frame
    for axis in range(3):
        position[axis] = frame[axis, 0] * x + frame[axis, 1] * y + frame[axis, 2] * z


@inlined
def straight_pace(travel: Travel, siren: bool) -> float:
    """Minutes a km, in this hour."""
    return float(travel.traffic.minutes_per_km * (travel.ways.siren_factor if siren else 1.0))
