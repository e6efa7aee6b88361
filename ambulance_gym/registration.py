"""The environment ids: four for each bundled scenario."""

import gymnasium

from ambulance_gym.control import ALL_CONTROLS, DEFAULT_CONTROL
from ambulance_gym.scenario.storage import bundled_names

CONTROL_BY_SUFFIX = {
    "": DEFAULT_CONTROL,
    "Full": ALL_CONTROLS,
    "Redeploy": ("locate",),
    "Dispatch": ("dispatch",),
}


def env_id(scenario_name: str, suffix: str = "") -> str:
    return f"AmbulanceGym/{scenario_name.title().replace('-', '')}{suffix}-v0"


def register_all() -> None:
    for name in bundled_names():
        for suffix, control in CONTROL_BY_SUFFIX.items():
            if env_id(name, suffix) in gymnasium.registry:  # the package was reloaded
                continue
            gymnasium.register(
                env_id(name, suffix),
                entry_point="ambulance_gym.env:AmbulanceEnv",
                vector_entry_point="ambulance_gym.vector:AmbulanceVectorEnv",
                kwargs={"scenario": name, "control": control},
            )
