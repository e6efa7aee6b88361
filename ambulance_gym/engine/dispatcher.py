"""All that policies take from the engine: what a dispatcher knows, and can estimate from it.

Nothing here opens the future.
"""

# ruff: noqa: F401

from ambulance_gym.engine.choices import can_pass, drives_to_call, reported_or
from ambulance_gym.engine.costs import sending_minutes, standard_minutes
from ambulance_gym.engine.estimates import coverage, readiness, within_standards
from ambulance_gym.engine.estimates.atlas import atlas_of
from ambulance_gym.engine.estimates.tables import (
    LAYERS,
    Atlas,
    Outlook,
    new_outlook,
    open_atlas,
    open_outlook,
)
from ambulance_gym.engine.fleet import can_send, has_siren, is_free
from ambulance_gym.engine.layout import City, city_of
from ambulance_gym.engine.preparedness import change_if
from ambulance_gym.engine.queue import calls_in_view, calls_waiting
from ambulance_gym.engine.records import NOBODY, Known, open_known
from ambulance_gym.engine.workload import mean_busy_minutes, visits
