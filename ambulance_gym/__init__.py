"""A Gymnasium environment for ambulance dispatch and relocation. Importing registers its ids."""

from typing import TYPE_CHECKING, Any

from ambulance_gym.engine.columns import (
    CallColumn,
    ClockColumn,
    DecisionColumn,
    StationColumn,
    VehicleColumn,
    ZoneColumn,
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

__all__ = [
    "AmbulanceEnv",
    "CallColumn",
    "ClockColumn",
    "Decision",
    "DecisionColumn",
    "InputError",
    "Scenario",
    "Stage",
    "State",
    "StationColumn",
    "VehicleColumn",
    "VehicleType",
    "ZoneColumn",
    "build_scenario",
    "load_scenario",
    "replay_episodes",
    "save_scenario",
]


def __getattr__(name: str) -> Any:
    if name in ("build_scenario", "replay_episodes"):  # they need pandas, which is slow to load
        from ambulance_gym import building

        return getattr(building, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


register_all()
