"""From the present to an action: set the prices, list the choices, and take the cheapest."""

import numpy as np

from ambulance_gym import Decision
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.dispatcher import (
    Atlas,
    Known,
    Outlook,
    calls_waiting,
    open_atlas,
    open_known,
    open_outlook,
    readiness,
)
from ambulance_policies.agents.general import exposure
from ambulance_policies.agents.general.holding import describe_holding
from ambulance_policies.agents.general.sending import list_vehicles
from ambulance_policies.agents.general.sheet import Sheet, Tools, open_sheet
from ambulance_policies.agents.general.stationing import list_moves, list_stations
from ambulance_policies.agents.general.terms import GATES, WIDTH, Gate

USUAL_LOAD, USUAL_TRIAGE_SHARE = 0.55, 0.3


@lean
def cheapest_action(city: np.ndarray, present: np.ndarray, tools: Tools, prices: np.ndarray) -> int:
    count, sheet = list_choices(city, present, tools, prices), open_sheet(tools.gauge, tools.sheet)
    return int(sheet.actions[sheet.costs[:count].argmin()])


@lean
def list_choices(city: np.ndarray, present: np.ndarray, tools: Tools, prices: np.ndarray) -> int:
    """Fills the sheet's first rows, and returns how many. One vehicle may move up at an event."""
    known, sheet = open_known(city, present), open_sheet(tools.gauge, tools.sheet)
    atlas, outlook, clock = open_atlas(tools.atlas), open_outlook(tools.outlook), known.clock
    is_moving = clock.decision == Decision.RELOCATE
    _list_nothing(sheet, known.control.pass_action if is_moving else 0)
    if clock.decision == Decision.NONE or (is_moving and clock.moves):
        return 1
    readiness.foresee(known, atlas, outlook)
    readiness.weigh(known, atlas, outlook)
    exposure.survey(known, outlook, sheet)
    _set_prices(known, sheet, prices)
    if clock.decision == Decision.DISPATCH:
        return _list_dispatches(known, atlas, outlook, sheet)
    if is_moving:
        return list_moves(known, atlas, outlook, sheet)
    return list_stations(known, atlas, outlook, sheet)


@inlined
def _list_nothing(sheet: Sheet, action: int) -> None:
    sheet.rows[0].fill(0)
    sheet.costs[0], sheet.actions[0] = 0.0, action


@lean
def _list_dispatches(known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet) -> int:
    count = list_vehicles(known, atlas, outlook, sheet)
    if not readiness.may_hold(known):
        return count
    describe_holding(known, atlas, outlook, sheet, count)
    return count + 1


@inlined
def _set_prices(known: Known, sheet: Sheet, prices: np.ndarray) -> None:
    clock, gates = known.clock, sheet.gates
    busy, has_call = clock.busy - clock.overtime, clock.decision == Decision.DISPATCH
    gates[Gate.ALWAYS] = 1
    gates[Gate.LOAD] = 4 * (busy / max(busy + clock.free, 1) - USUAL_LOAD)
    gates[Gate.SCARCITY] = 3 / (clock.free + 1) - 1 / 2
    gates[Gate.URGENT] = has_call * ((known.offered.triage == 1) - USUAL_TRIAGE_SHARE)
    gates[Gate.MINOR] = has_call * ((known.offered.triage == 3) - USUAL_TRIAGE_SHARE)
    others = calls_waiting(known) - has_call
    gates[Gate.QUEUE] = 3 * others / (others + len(known.vehicles) / 8) - 1
    gates[Gate.TEMPO], gates[Gate.REACH] = sheet.scales.tempo, sheet.scales.reach
    sheet.prices.fill(0)
    for gate in range(GATES):
        for column in range(WIDTH):
            sheet.prices[column] += gates[gate] * prices[gate, column]
