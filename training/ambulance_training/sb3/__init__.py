"""For Stable-Baselines3: a fast `VecEnv`, and a network for the full observation.

Needs the extra `train`.
"""

from ambulance_training.sb3.scorer import SharedScorerPolicy
from ambulance_training.sb3.vec_env import Sb3VecEnv

__all__ = ["Sb3VecEnv", "SharedScorerPolicy"]
