"""A scenario from a call log: `tables` reads files, `logs` finds the calls, `fitting` the city."""

from ambulance_gym.building.build import build_scenario
from ambulance_gym.building.replay import replay_episodes

__all__ = ["build_scenario", "replay_episodes"]
