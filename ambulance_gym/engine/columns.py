"""The names of the observation's columns.

X runs east and Y north from the city's centre, scaled so that every place of the scenario lies
between -1 and 1. In v0 times are in hours, up to MOST_HOURS. v1 has the same columns in the same
places, and then its own. Its times are in UNIT_MINUTES and its counts in UNIT_COUNT, each up to
MOST_UNITS.
"""

from enum import IntEnum

MOST_HOURS = 24.0
UNIT_MINUTES, UNIT_COUNT, MOST_UNITS = 20.0, 4.0, 3.0
MOST_RADII = 2.0  # a recorded call may lie off the map


class DecisionColumn(IntEnum):
    """`observation["decision"]`"""

    DISPATCH = 0
    LOCATE = 1
    RELOCATE = 2
    CAN_PASS = 3
    RELEASED = 4
    WAITING_TRIAGE_1 = 5
    WAITING_TRIAGE_2 = 6
    WAITING_TRIAGE_3 = 7


class ClockColumn(IntEnum):
    """`observation["clock"]`"""

    DAY_SIN = 0
    DAY_COS = 1
    WEEK_SHARE = 2
    EPISODE_SHARE = 3


class CallColumn(IntEnum):
    """`observation["call"]`, and each row of `observation["queue"]`"""

    TRIAGE_1 = 0
    TRIAGE_2 = 1
    TRIAGE_3 = 2
    X = 3
    Y = 4
    WAITED_HOURS = 5


class VehicleColumn(IntEnum):
    """Each row of `observation["vehicles"]`"""

    X = 0
    Y = 1
    HEADING_X = 2
    HEADING_Y = 3
    MCT = 4
    FREE = 5
    STAGE = 6
    STAGE_HOURS = 7
    TRIAGE = 8
    SHIFT_HOURS_LEFT = 9
    HOURS_TO_CALL = 10
    BEING_LOCATED = 11


class StationColumn(IntEnum):
    """Each row of `observation["stations"]`"""

    X = 0
    Y = 1
    MCTS = 2
    BCTS = 3
    ROOM = 4
    HOURS_FROM_VEHICLE = 5
    HOME = 6


class ZoneColumn(IntEnum):
    """Each row of `observation["zones"]`"""

    X = 0
    Y = 1
    CALLS_PER_HOUR = 2
    PREPAREDNESS = 3
    MCTS_WITHIN_R1 = 4
    VEHICLES_WITHIN_R2 = 5


class CallColumnV1(IntEnum):
    """`observation["call"]`, and each row of `observation["queue"]`, in v1"""

    TRIAGE_1, TRIAGE_2, TRIAGE_3, X, Y, TIME_WAITED = range(6)


class VehicleColumnV1(IntEnum):
    """Each row of `observation["vehicles"]`, in v1"""

    X, Y, HEADING_X, HEADING_Y, MCT, FREE, STAGE, TIME_IN_STAGE, TRIAGE = range(9)
    TIME_LEFT_IN_SHIFT, DRIVE_TO_CALL, BEING_LOCATED, TIME_UNTIL_FREE, DRIVE_WHEN_FREE = range(
        9, 14
    )


class StationColumnV1(IntEnum):
    """Each row of `observation["stations"]`, in v1"""

    X, Y, MCTS, BCTS, ROOM, DRIVE_FROM_VEHICLE, HOME, COVERAGE_GAIN = range(8)


class ZoneColumnV1(IntEnum):
    """Each row of `observation["zones"]`, in v1"""

    X, Y, CALL_RATE, PREPAREDNESS, MCTS_WITHIN_R1, VEHICLES_WITHIN_R2 = range(6)


class ShortlistColumn(IntEnum):
    """The first values of the shortlist's observation. The slots follow."""

    TRIAGE_1, TRIAGE_2, TRIAGE_3, WAITED, BEST_COST, LOCATING_MCT, LOCATING_BCT = range(7)
    FREE_MCTS, FREE_BCTS, WAITING_TRIAGE_1, WAITING_TRIAGE_2, WAITING_TRIAGE_3 = range(7, 12)
    CALLS_PER_VEHICLE, UNCOVERED, UNCOVERED_BY_MCTS, DAY_SIN, DAY_COS, ENDING = range(12, 18)


class SlotColumn(IntEnum):
    """Each row of `observation[len(ShortlistColumn):].reshape(-1, len(SlotColumn))`"""

    EXTRA_COST, DRIVE, WAIT, BUSY, MCT, WASTES_DOCTOR, OVERTIME, OCCUPIED, COVERAGE = range(9)


SLOTS = 5
FIRST_SLOT, SLOT_WIDTH = len(ShortlistColumn), len(SlotColumn)
SHORTLIST_WIDTH = FIRST_SLOT + SLOTS * SLOT_WIDTH
