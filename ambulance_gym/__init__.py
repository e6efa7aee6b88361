"""A Gymnasium environment for ambulance dispatch and relocation. Importing registers its ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ambulance_gym.engine.columns import (
    CallColumn,
    CallColumnV1,
    ClockColumn,
    DecisionColumn,
    ShortlistColumn,
    SlotColumn,
    StationColumn,
    StationColumnV1,
    VehicleColumn,
    VehicleColumnV1,
    ZoneColumn,
    ZoneColumnV1,
)
from ambulance_gym.engine.records import Decision, Stage, VehicleType
from ambulance_gym.env import AmbulanceEnv
from ambulance_gym.errors import InputError
from ambulance_gym.registration import register_all
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.storage import load_scenario, save_scenario
from ambulance_gym.state import State

if TYPE_CHECKING:
    from ambulance_gym.building import build_scenario, replay_episodes
    from ambulance_gym.building.jemss import import_jemss
    from ambulance_gym.building.roads import with_roads

__all__ = [
    "AmbulanceEnv",
    "CallColumn",
    "CallColumnV1",
    "ClockColumn",
    "Decision",
    "DecisionColumn",
    "InputError",
    "Scenario",
    "ShortlistColumn",
    "SlotColumn",
    "Stage",
    "State",
    "StationColumn",
    "StationColumnV1",
    "VehicleColumn",
    "VehicleColumnV1",
    "VehicleType",
    "ZoneColumn",
    "ZoneColumnV1",
    "build_scenario",
    "import_jemss",
    "load_scenario",
    "replay_episodes",
    "save_scenario",
    "with_roads",
]
# They need pandas, which is slow to load.
_BUILDERS = {
    "build_scenario": "building",
    "replay_episodes": "building",
    "import_jemss": "building.jemss",
    "with_roads": "building.roads",
}


def __getattr__(name: str) -> Any:
    if name in _BUILDERS:
        return getattr(import_module(f"{__name__}.{_BUILDERS[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


register_all()
