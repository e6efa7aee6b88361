"""What a call has cost, and the facts from which its cost could be foretold as it arrived.

A rollout charges each later call its foretold cost. That does not depend on where the call falls,
which is most of the luck in its real one.
"""

import math
from enum import IntEnum

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.compiling.lanes import banded_dot
from ambulance_gym.engine.costs import sending_minutes
from ambulance_gym.engine.dispatcher import (
    Atlas,
    Known,
    Outlook,
    calls_waiting,
    is_free,
    open_atlas,
    open_outlook,
    readiness,
)
from ambulance_gym.engine.records import Decision, Outcome, Record, Stage, open_hidden, open_known
from ambulance_policies.agents.general import exposure
from ambulance_policies.agents.general.exposure import COVER_TERMS
from ambulance_policies.agents.general.sheet import FREE_SHARE, Sheet, Tools, open_sheet
from ambulance_policies.agents.general.waiting import per_minute

SOON_MINUTES, LATER_SHARE = 6, 0.5
UNSERVED_DRIVES = 2  # what a call that waits as a rollout ends has yet to cost


class Helpers(IntEnum):
    """The vehicles that are counted, in turn."""

    FREE, SOON_FREE, LATER_FREE = range(3)


TURNS = len(Helpers)


class Fact(IntEnum):
    UNCOVERED = 0  # COVER_TERMS after each turn
    ANY_FREE, QUEUE, SCARCITY, QUEUE_WHEN_SCARCE, NONE_FREE, QUEUE_WHEN_NONE = range(18, 24)


FACTS = len(Fact) - 1 + TURNS * COVER_TERMS


@lean
def note_arrivals(
    city: np.ndarray,
    present: np.ndarray,
    future: np.ndarray,
    tools: Tools,
    facts: np.ndarray,
    noted: int,
) -> int:
    """After `list_choices`: fills a row for each call that has come since. Returns their count."""
    known, calls = open_known(city, present), open_hidden(future).calls
    clock = known.clock
    for call_id in range(noted, clock.arrived):
        row = facts[call_id]
        row.fill(0)
        if (
            calls[call_id].minute == clock.minute
            and clock.free
            and clock.decision == Decision.DISPATCH
        ):
            sheet = open_sheet(tools.gauge, tools.sheet)
            _note_cover(known, open_atlas(tools.atlas), open_outlook(tools.outlook), sheet, row)
            row[Fact.ANY_FREE], row[Fact.SCARCITY] = 1, 1 / clock.free
            row[Fact.QUEUE] = math.log(calls_waiting(known))
            row[Fact.QUEUE_WHEN_SCARCE] = row[Fact.QUEUE] / clock.free
        else:  # the agent was not asked
            row[Fact.NONE_FREE] = 1
            row[Fact.QUEUE_WHEN_NONE] = calls_waiting(known) / len(known.vehicles)
    return int(clock.arrived)


@inlined
def _note_cover(
    known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet, row: np.ndarray
) -> None:
    """The mean drive's bands, with each free vehicle where it is and not where it is bound."""
    missed, everywhere = sheet.without, sheet.everywhere
    exposure.spread_demand(known, missed)
    per_call = exposure.traffic(known, sheet) / (sum(banded_dot(missed[0], everywhere)) / 4 or 1.0)
    for turn in range(TURNS):
        for vehicle_id, vehicle in enumerate(known.vehicles):
            weight, station_id = 0.0, int(outlook.anchor[vehicle_id])
            if is_free(vehicle) and turn == Helpers.FREE:
                weight = 1 / FREE_SHARE
                if vehicle.stage != Stage.AT_STATION:
                    station_id = readiness.station_near(known, atlas, vehicle.at)
            elif not is_free(vehicle) and turn == Helpers.SOON_FREE:
                weight = min(SOON_MINUTES * outlook.freeing_rate[vehicle_id], 1.0)
            elif not is_free(vehicle) and turn == Helpers.LATER_FREE:
                weight = LATER_SHARE * outlook.counts[vehicle_id]
            if weight > 0:
                exposure.add_vehicle(sheet, missed, vehicle.type, station_id, weight)
        exposure.put_saving(sheet, missed, everywhere, True, row[turn * COVER_TERMS :])
    for column in range(TURNS * COVER_TERMS):
        row[column] *= per_call


@inlined
def cost_if_waiting(known: Known, sheet: Sheet, call: Record) -> float:
    """In the city's unit, had it waited until now."""
    minutes = known.clock.minute - call.minute + UNSERVED_DRIVES * sheet.scales.drive_minutes
    return per_minute(known, sheet, call.triage) * float(minutes)


@inlined
def judged(known: Known, sheet: Sheet, call: Record, doctor_weight: float) -> float:
    """In the city's unit, with only that share of the charge for a missing doctor."""
    if call.outcome == Outcome.WAITING:
        return cost_if_waiting(known, sheet, call)
    excused = 0.0
    if call.outcome == Outcome.SERVED:
        doctor = sending_minutes(known.rules, call.triage, known.vehicles[call.vehicle].type, 0.0)
        excused = (1 - doctor_weight) * doctor * per_minute(known, sheet, call.triage)
    return float(call.cost / sheet.scales.unit - excused)
