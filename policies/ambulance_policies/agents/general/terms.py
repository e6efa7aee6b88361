"""The terms of a choice's cost, and the gates that set their prices at a decision.

A term is a cost. Its unit is the city's usual drive, made to a call of the mean weight. A choice
costs `gates @ prices @ terms`, and the cheapest is taken.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

# Raise it with any change to what a term or a gate means, since trained prices depend on that.
OBSERVATION_VERSION = 2
WIDTH = 48


class Term(IntEnum):
    # Sending a vehicle.
    DRIVE = 0
    DOCTOR = 1  # that triage 1 lacks
    LATE = 2
    LONGER_JOB = 3
    LOST = 4  # cover while it is away: one for each band, then an MCT's near and far
    TAKES_MCT = 10
    TAKES_LAST_MCT = 11
    SHIFT_ENDING = 12
    WANTED = 13  # by calls yet to be offered, which then get their second best
    WANTED_BY_HELD = 14
    DIVERTS = 15
    DELAYS_OTHER = 16
    # Holding the call until the next event, beyond sending the cheapest vehicle.
    HOLDS = 17
    WAIT = 18
    CROWDING = 19
    MAY_LOSE_BEST = 20  # to a new call
    BETTER = 21  # a cheaper vehicle may be freed meanwhile
    NEARLY_BETTER = 22
    NEARER = 23
    NEARER_LATER = 24  # this and the next two go by the busy vehicles' mean times left
    SOONER = 25
    NEARLY_SOONER = 26
    STOPPING = 27  # by optimal stopping over them
    FAR_FROM_CALL = 28
    CAN_APPROACH = 29  # the vehicle may move up towards the call meanwhile
    KEEPS_COVER = 30
    KEEPS_MCT_COVER = 31
    # Going to a station.
    GAINED = 32  # as LOST
    GAINED_LATER = 38  # the part that the drive there forfeits
    KM = 39
    TOWARD_HELD = 40
    TOWARD_OWN = 41  # held calls for which it is the best free vehicle
    FEE = 42  # for a move-up, whose other terms are the two stations' difference


class Gate(IntEnum):
    """But for the first, each is about 0 in a usual city at a usual moment, and is bounded."""

    ALWAYS = 0
    LOAD = 1
    SCARCITY = 2  # of free vehicles
    URGENT = 3  # the call on offer
    MINOR = 4
    TEMPO = 5  # the city's calls in the time of a job
    REACH = 6  # its usual drive
    QUEUE = 7  # the other calls that wait


GATES = len(Gate)


class Prices(NamedTuple):
    prices: np.ndarray  # (GATES, WIDTH) float32
