"""Episode seeds. Test, training and validation episodes come from ranges that cannot meet."""

import numpy as np

from ambulance_gym.errors import whole_number

_SPAN = 2**32


def checked_seed(seed: int) -> int:
    return whole_number("seed", seed, least=0, most=_SPAN - 1)


def benchmark_seed(seed: int, replication: int) -> int:
    """Below 2**64. Replication 0 is the episode of `env.reset(seed=seed)`."""
    return checked_seed(seed) + _SPAN * whole_number("replication", replication, 0, _SPAN - 1)


def training_seed(seed: int, episode: int = 0) -> int:
    """A seed for `reset` that no benchmark uses, and neither do the next few billion."""
    return _in_range(1, seed, episode)


def validation_seed(seed: int, episode: int = 0) -> int:
    return _in_range(2, seed, episode)


def _in_range(number: int, seed: int, episode: int) -> int:
    episode = whole_number("episode", episode, least=0, most=_SPAN - 1)
    return (number * _SPAN + checked_seed(seed)) * _SPAN + episode


def policy_seed(episode_seed: int) -> int:
    """A stream of the policy's own, apart from the calls'."""
    return int(np.random.SeedSequence(episode_seed, spawn_key=(1,)).generate_state(1)[0])
