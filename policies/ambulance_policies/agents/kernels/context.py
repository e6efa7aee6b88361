"""The row of context that every candidate of a decision shares."""

import math

import numpy as np

from ambulance_gym import Decision, Stage
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.dispatcher import (
    LAYERS,
    Known,
    Outlook,
    calls_in_view,
    has_siren,
    is_free,
    readiness,
    sending_minutes,
)
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel.drives import rough_minutes
from ambulance_policies.agents.kernels.columns import (
    UNIT_VEHICLES,
    Context,
)

RATE_MINUTES = 4  # rates are of events in so long
UNIT_WORK_MINUTES, UNIT_COST, UNIT_CALLS_PER_HOUR = 400, 50, 10
USUAL_LOAD, UNIT_LOAD = 0.6, 0.25


@inlined
def describe_context(known: Known, outlook: Outlook, context: np.ndarray) -> None:
    rules, clock = known.rules, known.clock
    context.fill(0)
    angle = 2 * math.pi * (rules.start_minute_of_week + clock.minute) / MINUTES_PER_DAY
    context[Context.DAY_SIN], context[Context.DAY_COS] = math.sin(angle), math.cos(angle)
    context[Context.CALL_RATE] = RATE_MINUTES * rules.calls_per_minute[clock.hours_of_week % 24]
    busy = 0
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if is_free(vehicle):
            context[Context.FREE + vehicle.type] += 1 / UNIT_VEHICLES
        elif vehicle.stage >= Stage.PRE_DISPATCH and outlook.ready_minutes[vehicle_id] < math.inf:
            busy += 1
            context[Context.FREEING_RATE] += RATE_MINUTES * outlook.freeing_rate[vehicle_id]
            context[Context.WORK_LEFT] += outlook.ready_minutes[vehicle_id] / UNIT_WORK_MINUTES
    # Centred on a usual load, so that a product with it is apart from its other factor.
    context[Context.BUSY_SHARE] = (busy / max(busy + clock.free, 1) - USUAL_LOAD) / UNIT_LOAD
    context[Context.LOCATING] = clock.decision == Decision.LOCATE
    context[Context.RELOCATING] = clock.decision == Decision.RELOCATE
    if clock.decision == Decision.DISPATCH:
        context[Context.OFFERED_TRIAGE + known.offered.triage - 1] = 1
    for level in range(3):
        context[Context.WAITING + level] = math.log1p(clock.waiting[level])
    for place in range(calls_in_view(known)):
        cost = _least_sending_cost(known, outlook, place) / UNIT_COST
        context[Context.QUEUE_COST] += cost
        if clock.decision == Decision.DISPATCH and place == clock.held:
            context[Context.SENDING_COST] = cost
    zones = len(known.zones)
    near = far = mct_near = mct_far = np.float32(0)
    for zone in range(zones):
        near, far = near + outlook.missed[0, zone], far + outlook.missed[0, zones + zone]
        mct_near += outlook.missed[1, zone]
        mct_far += outlook.missed[1, zones + zone]
    uncovered = (near, far, mct_near, mct_far)
    for layer in range(LAYERS):
        context[Context.UNCOVERED + layer] = uncovered[layer] / UNIT_CALLS_PER_HOUR


@inlined
def _least_sending_cost(known: Known, outlook: Outlook, place: int) -> float:
    """Of a waiting call, were it given the best vehicle as soon as that is expected to be free."""
    call, least = known.waiting[place], readiness.MOST_MINUTES
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes = outlook.ready_minutes[vehicle_id]
        if minutes < least:
            origin = vehicle.at if is_free(vehicle) else vehicle.target
            minutes += rough_minutes(known.travel, origin, call.at, has_siren(known, call.triage))
            least = min(least, sending_minutes(known.rules, call.triage, vehicle.type, minutes))
    return float(known.rules.triage_weights[call.triage - 1] * least)
