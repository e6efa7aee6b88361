"""What is near a place: busy vehicles, and waiting calls."""

import numpy as np

from ambulance_gym import Stage
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.dispatcher import Known, Outlook, calls_in_view
from ambulance_gym.travel.drives import WITH_SIREN, rough_minutes

NEARBY_MINUTES = 15


@inlined
def busy_nearby(known: Known, outlook: Outlook, position: np.ndarray) -> float:
    """The busy vehicles within a quarter of an hour, the nearer and sooner free the more."""
    total = 0.0
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.stage >= Stage.PRE_DISPATCH:
            nearness = max(
                0.0,
                1
                - rough_minutes(known.travel, vehicle.target, position, WITH_SIREN)
                / NEARBY_MINUTES,
            )
            total += outlook.counts[vehicle_id] * nearness
    return total


@inlined
def waiting_nearby(known: Known, position: np.ndarray) -> float:
    """From 2 with a waiting call at this place, to 0 with none within half an hour."""
    most = 0.0
    for call in known.waiting[: calls_in_view(known)]:
        most = max(
            most, 2 - rough_minutes(known.travel, call.at, position, WITH_SIREN) / NEARBY_MINUTES
        )
    return most
