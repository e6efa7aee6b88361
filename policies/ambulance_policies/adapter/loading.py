"""Reading the network out of a file that a Stable-Baselines3 model's `save` wrote."""

import importlib.util
import inspect
import os
from typing import Any

from ambulance_gym import InputError
from ambulance_gym.errors import printable, shown


def load_network(path: str, trust: bool) -> Any:
    """The file names its network's class, so the algorithm that trained it does not matter."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
        raise InputError("there is no such file")
    if trust is not True:
        raise InputError(
            "a Stable-Baselines3 file holds pickles, so loading it can run any code on this "
            "computer. If you trust where it came from, add --trust (in Python, trust=True)"
        )
    if not importlib.util.find_spec("stable_baselines3"):
        raise InputError("it needs Stable-Baselines3: install ambulance-gym with the extra `train`")
    try:
        return _network(path)
    except ImportError as error:
        raise InputError(f"it needs the module {shown(error.name)}: install that") from error
    except Exception as error:
        cause = printable(f"{type(error).__name__}: {error}"[:200])
        raise InputError(
            f"it is damaged, or is not a Stable-Baselines3 model ({cause}). Copy it again, or "
            "write it again with model.save(path)"
        ) from error


def _network(path: str) -> Any:
    from stable_baselines3.common.save_util import load_from_zip_file

    data: Any
    with open(path, "rb") as file:  # noqa: PTH123
        data, weights, _ = load_from_zip_file(file, device="cpu")
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    if any("lr_schedule" in inspect.signature(each).parameters for each in kind.__mro__[:-1]):
        keywords["lr_schedule"] = lambda _: 0.0
    network = kind(data["observation_space"], data["action_space"], **keywords)
    network.load_state_dict(weights["policy"])
    network._last_obs = data.get("_last_obs")  # by which lost wrappers are noticed
    return network
