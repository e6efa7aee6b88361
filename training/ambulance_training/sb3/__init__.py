"""For Stable-Baselines3: a fast `VecEnv`, and a network for the full observation.

Needs the extra `train`.
"""

try:
    from ambulance_training.sb3.scorer import SharedScorerPolicy
    from ambulance_training.sb3.vec_env import Sb3VecEnv
except ModuleNotFoundError as error:
    error.add_note("It comes with the extra 'train': in a clone, pip install '.[train]'")
    raise

__all__ = ["Sb3VecEnv", "SharedScorerPolicy"]
