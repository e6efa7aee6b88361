"""Filling the engine's cache once, before several processes would each compile it."""

import subprocess
import sys
from pathlib import Path

from ambulance_gym import AmbulanceEnv
from ambulance_gym.compiling.cache import announce_compiling
from ambulance_gym.engine.stepping import step


def compile_engine() -> None:
    # Compiling keeps some 300 MB for good, so a short-lived process does it where it can.
    folder = getattr(getattr(step, "stats", None), "cache_path", None)
    if folder and not any(Path(folder).glob(f"*.{step.__qualname__}-*.nbc")):
        announce_compiling()
        subprocess.run([sys.executable, "-m", __name__], capture_output=True, check=False)
    _call_kernels()


def _call_kernels() -> None:
    env = AmbulanceEnv("town")
    env.reset(seed=0)
    state = env.state
    state.minutes_to_call(), state.minutes_to_stations(0)
    state.preparedness_gain(0), state.preparedness_loss()
    env.step(state.default_action())


if __name__ == "__main__":
    _call_kernels()
