"""Has the processor fetch what is about to be read. Hints change nothing but the time.

Many environments do not fit in a processor's cache, and one that waits for memory does nothing
else. So a vector gives these hints, and steps another environment while they take effect.
"""

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.agenda import ROOT, Timer, leaf_of, timer_at
from ambulance_gym.engine.fleet import has_siren
from ambulance_gym.engine.records import Decision, Stage, open_hidden, open_known
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN

PRESENT_WORDS, FUTURE_WORDS = 1536, 256  # each block starts with what every step reads
SOON_STAGE_ENDS = 8


@inlined
def before_step(present: np.ndarray, future: np.ndarray) -> None:
    prefetch(present, 0, min(len(present), PRESENT_WORDS))
    prefetch(future, 0, FUTURE_WORDS)


@lean
def after_step(city: np.ndarray, present: np.ndarray, future: np.ndarray) -> None:
    """For the observation, and for the next step."""
    known, hidden = open_known(city, present), open_hidden(future)
    prefetch(hidden.calls, known.clock.arrived)
    first = leaf_of(hidden.agenda, Timer.STAGE_END, 0)
    last = first + len(known.vehicles) - 1
    while last - first > SOON_STAGE_ENDS:  # up the agenda, to nodes that hold the earliest
        prefetch(hidden.agenda, first, last + 1 - first)
        first, last = first >> 1, last >> 1
    for node in range(first, last + 1):
        prefetch(hidden.calls, known.vehicles[timer_at(hidden.agenda, node)[2]].call)
    if known.clock.decision == Decision.DISPATCH:
        siren = has_siren(known, known.offered.triage)
        drives.expect_from_each(known.travel, known.vehicles, siren)
    elif known.clock.decision == Decision.LOCATE:
        drives.expect_to_each(known.travel, known.vehicles[known.clock.vehicle].at, NO_SIREN)
    vehicle = known.vehicles[timer_at(hidden.agenda, ROOT)[2]]
    if vehicle.stage == Stage.ON_SCENE:
        drives.expect_to_each(known.travel, vehicle.at, NO_SIREN)
