"""A row of terms for each choice, and the gates that set each term's price at a decision.

A term is a cost, in units of the city's usual drive to a call of mean weight. A choice costs
`row @ weights @ gates`, and the cheapest is taken.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

WIDTH = 64
CHOICES = 16


class Term(IntEnum):
    DRIVE = 0
    DOCTOR = 1
    LONGER_JOB = 2
    LOST = 3  # 4
    LOST_NOW = 7  # 2
    LOST_MCT = 9  # 2
    TAKES_MCT = 11
    LATE = 12
    DELAYS_OTHER = 13
    DIVERTS = 14
    WANTED = 15
    WANTED_BY_HELD = 16
    SHIFT_ENDING = 17
    ON_ITS_WAY = 18
    WAIT = 19
    BETTER = 20
    NEARLY_BETTER = 21
    NEARER = 22
    RESERVE = 23
    STOPPING = 24
    SOONEST = 25
    CROWDING = 26
    NEAR_LIMIT = 27
    TURNS_LATE = 28
    GAINED = 29  # 4
    GAINED_NOW = 33  # 2
    GAINED_MCT = 35  # 2
    GAINED_THERE = 37
    KM = 38
    FAR = 39
    DEMAND = 40
    MOVE = 41
    FEE = 42
    MOVES = 43
    JUST_PLACED = 44
    MOVE_DRIVE = 45
    TURNS = 46
    OCCUPIED = 47
    TOWARD_HELD = 48
    MOVES_MCT = 49
    LAST_MCT = 50
    HOLD_MCT = 51
    HOLDS = 52
    MOVE_SOON = 53
    DRIVE_THERE = 54
    PAUSE_LOST = 55


class Gate(IntEnum):
    ALWAYS, LOAD, SCARCITY, URGENT, MINOR, RISING, TEMPO, REACH = range(8)


class View(NamedTuple):
    rows: np.ndarray
    costs: np.ndarray
    actions: np.ndarray
    gates: np.ndarray
    prices: np.ndarray
    missed: np.ndarray
    without: np.ndarray
    minutes: np.ndarray
    wanted: np.ndarray


def new_view(columns: int, vehicles: int) -> View:
    return View(
        np.zeros((CHOICES + 3, WIDTH), np.float32),
        np.zeros(CHOICES + 3),
        np.zeros(CHOICES + 3, np.int64),
        np.zeros(len(Gate), np.float32),
        np.zeros(WIDTH, np.float32),
        np.zeros((3, columns), np.float32),
        np.zeros((3, columns), np.float32),
        np.zeros(vehicles),
        np.zeros((vehicles, 2)),
    )
