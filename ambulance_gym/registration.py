"""The environment ids: four for each city of the first generation, and two for each later one."""

from typing import Any

import gymnasium

from ambulance_gym.control import ALL_CONTROLS, DEFAULT_CONTROL, SHORTLIST
from ambulance_gym.scenario.storage import bundled_names

ARGUMENTS_BY_ENDING: dict[str, dict[str, Any]] = {
    "-v0": {"control": DEFAULT_CONTROL},
    "Full-v0": {"control": ALL_CONTROLS},
    "Redeploy-v0": {"control": ("locate",)},
    "Dispatch-v0": {"control": ("dispatch",)},
    "-v1": {"control": ALL_CONTROLS, "observation": "v1", "split": "train"},
    "Shortlist-v1": {"control": SHORTLIST, "split": "train"},
}


def env_id(scenario_name: str, kind: str = "") -> str:
    city = scenario_name.removesuffix("-v1").title().replace("-", "")
    return f"AmbulanceGym/{city}{kind}{_version(scenario_name)}"


def _version(scenario_name: str) -> str:
    return "-v1" if scenario_name.endswith("-v1") else "-v0"


def register_all() -> None:
    for name in bundled_names():
        for ending, arguments in ARGUMENTS_BY_ENDING.items():
            kind = ending.removesuffix(_version(name))
            # An id is there already if the package was reloaded.
            if kind != ending and env_id(name, kind) not in gymnasium.registry:
                gymnasium.register(
                    env_id(name, kind),
                    entry_point="ambulance_gym.env:AmbulanceEnv",
                    vector_entry_point="ambulance_gym.vector:AmbulanceVectorEnv",
                    kwargs={"scenario": name, **arguments},
                )
