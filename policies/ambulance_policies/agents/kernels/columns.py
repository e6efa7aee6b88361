"""What an agent sees: a row of features for each candidate, and one of context.

Each column is in a unit, named where it is filled, in which it varies by about 1 on `bogota-day`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ambulance_gym.engine.dispatcher import LAYERS

# Raise it with any change to what a column means, since trained weights depend on that.
OBSERVATION_VERSION = 1

NEAREST_OF_EACH_TYPE = 4
NEAREST_STATIONS = 24
CANDIDATES = NEAREST_STATIONS + 1  # and the vehicle's home
WIDTH = 20
EMPTY = -1  # the kind of a row that holds no candidate
UNIT_MINUTES = 10
UNIT_VEHICLES = 4
UNIT_PREPAREDNESS = 10  # zones' worth


class Kind(IntEnum):
    """What a candidate is. All candidates of a kind share one scorer."""

    SEND = 0
    HOLD = 1
    STATION = 2
    RELEASE = 3  # a row of zeros stands for releasing nobody


class Send(IntEnum):
    DRIVE = 0
    URGENT_DRIVE = 1
    MINOR_DRIVE = 2
    DRIVE_WHEN_BUSY = 3
    LACKS_DOCTOR = 4
    WASTES_DOCTOR = 5
    WASTES_SCARCE_DOCTOR = 6
    ON_TIME = 7
    NEARER_TO_NEXT_CALL = 8
    NEXT_CALL_NEARBY = 9
    SHIFT_ENDING = 10
    NOT_AT_STATION = 11
    PREPAREDNESS_LOST = 12
    COVERAGE_LOST = 13  # one for each layer
    BUSY_NEARBY = 17
    WASTES_DOCTOR_IN_DEMAND = 18


class Hold(IntEnum):
    TRIAGE = 0  # one for each level
    WORTH_WAITING = 3  # one for each level
    WAITED = 6
    URGENT_WAITED = 7
    OTHERS_WAITING = 8
    BUSY_SHARE = 9
    LAST_VEHICLES = 10
    URGENT_LAST_VEHICLES = 11
    QUIET = 12
    EPISODE_ENDING = 13
    WORTH_WAITING_FOR_ANY = 14
    SOONEST_BUSY = 15
    WORTH_WAITING_WHEN_BUSY = 16


class Station(IntEnum):
    DRIVE = 0
    DRIVE_SQUARED = 1
    DRIVE_WHEN_BUSY = 2
    MCT_DRIVE = 3
    HOME = 4
    OCCUPIED = 5
    BUSY_NEARBY = 6
    WAITING_NEARBY = 7
    DEMAND_NEARBY = 8
    MCT_DEMAND_NEARBY = 9
    PREPAREDNESS_GAINED = 10
    COVERAGE_GAINED = 11  # one for each layer
    COVERAGE_GAINED_SOON = 15  # one for each layer


class Release(IntEnum):
    RELEASES = 0
    MCT = 1
    ON_ITS_WAY = 2
    JUST_PLACED = 3
    BUSY_SHARE = 4
    BEST_MOVE = 5
    BEST_MCT_MOVE = 6
    BUSY_NEARBY = 7
    WAITING_NEARBY = 8


class Context(IntEnum):
    DAY_SIN = 0
    DAY_COS = 1
    CALL_RATE = 2
    BUSY_SHARE = 3
    FREEING_RATE = 4
    WORK_LEFT = 5
    LOCATING = 6
    RELOCATING = 7
    SENDING_COST = 8
    QUEUE_COST = 9
    FREE = 10  # one for each type
    OFFERED_TRIAGE = 12  # one for each level
    WAITING = 15  # one for each level
    UNCOVERED = 18  # one for each layer


CONTEXT_WIDTH = Context.UNCOVERED + LAYERS
# How many of a row's columns each kind fills.
USED = (
    Send.WASTES_DOCTOR_IN_DEMAND + 1,
    Hold.WORTH_WAITING_WHEN_BUSY + 1,
    Station.COVERAGE_GAINED_SOON + LAYERS,
    Release.WAITING_NEARBY + 1,
)


class View(NamedTuple):
    """One decision, or with a leading axis on each array, many."""

    rows: np.ndarray  # (CANDIDATES, WIDTH) float32
    kinds: np.ndarray  # (CANDIDATES,): the candidates come first, then EMPTY
    actions: np.ndarray  # (CANDIDATES,): the environment's action for each
    context: np.ndarray  # (CONTEXT_WIDTH,) float32


def new_view(*count: int) -> View:
    return View(
        np.zeros((*count, CANDIDATES, WIDTH), np.float32),
        np.zeros((*count, CANDIDATES), np.int64),
        np.zeros((*count, CANDIDATES), np.int64),
        np.zeros((*count, CONTEXT_WIDTH), np.float32),
    )
