"""The vehicles' timers, in a tournament tree whose root is the one that rings next."""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean

ROOT: Any = np.int64(1)  # for a plain constant, Numba would compile `timer_at` a second time


class Timer(IntEnum):
    """Each vehicle has one of each. At the same minute they ring in this order."""

    SHIFT_END = 0
    STAGE_END = 1
    SHIFT_START = 2


TIMERS = len(Timer)
NODES_PER_VEHICLE = 2 * TIMERS


@inlined
def clear(agenda: np.ndarray) -> None:
    for node in agenda:
        node.minute, node.timer = math.inf, 0


@inlined
def leaf_of(agenda: np.ndarray, timer: Timer, vehicle_id: int) -> int:
    return (TIMERS + timer) * (len(agenda) // NODES_PER_VEHICLE) + vehicle_id


@inlined
def minute_of(agenda: np.ndarray, timer: Timer, vehicle_id: int) -> float:
    return float(agenda[leaf_of(agenda, timer, vehicle_id)].minute)


@lean
def set_timer(agenda: np.ndarray, timer: Timer, vehicle_id: int, minute: float) -> None:
    """An infinite minute cancels the timer."""
    node = leaf_of(agenda, timer, vehicle_id)
    if agenda[node].minute == minute:
        return
    winner = node - len(agenda) // 2
    agenda[node].minute, agenda[node].timer = minute, winner
    while node > ROOT:
        rival = agenda[node ^ 1]
        beaten = (rival.minute < minute) | ((rival.minute == minute) & (rival.timer < winner))
        winner = rival.timer if beaten else winner
        minute = min(minute, rival.minute)
        node >>= 1
        agenda[node].minute, agenda[node].timer = minute, winner


@inlined
def timer_at(agenda: np.ndarray, node: int) -> tuple[float, int, int]:
    """The first to ring of those under a node: its minute, its kind and its vehicle."""
    vehicles, winner = len(agenda) // NODES_PER_VEHICLE, agenda[node].timer
    timer = int(winner >= vehicles) + int(winner >= 2 * vehicles)  # quicker than dividing
    return agenda[node].minute, timer, winner - timer * vehicles
