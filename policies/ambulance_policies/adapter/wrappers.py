"""Finding a model's wrappers, and copying them. Stable-Baselines3 need not be installed."""

import inspect
import io
import os
import pickle
from collections.abc import Iterator
from typing import Any

import cloudpickle
import gymnasium

from ambulance_gym import AmbulanceEnv, InputError, Scenario
from ambulance_gym.engine.dispatcher import City

CLOSED = (OSError, EOFError)  # what a SubprocVecEnv raises after close()
# These change no observation and no action, and some write files, so a copy leaves them out.
_ONLOOKERS = {
    *("Autoreset", "HumanRendering", "NormalizeReward", "OrderEnforcing", "PassiveEnvChecker"),
    *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "RewardWrapper", "TimeLimit"),
    *("Monitor", "VecCheckNan", "VecMonitor", "VecVideoRecorder"),
}
_LIBRARIES = ("gymnasium.", "stable_baselines3.")


def is_a(value: Any, class_name: str) -> bool:
    return any(kind.__name__ == class_name for kind in type(value).__mro__)


def is_onlooker(value: Any) -> bool:
    """Judged by the class whose methods it runs, so that a subclass may be one or not."""
    if not isinstance(value, gymnasium.Wrapper) and not is_a(value, "VecEnvWrapper"):
        return False
    acts = {"step", "reset", "step_async", "step_wait", "action_masks", "env_method"}
    owner = next(kind for kind in type(value).__mro__ if acts & vars(kind).keys())
    return owner.__name__ in _ONLOOKERS and owner.__module__.startswith(_LIBRARIES)


def layers_of(env: Any) -> Iterator[Any]:
    """From the outermost wrapper to the environment itself, single or vector."""
    yield env
    if isinstance(env, gymnasium.Wrapper):
        yield from layers_of(env.env)
    elif is_a(env, "VecEnvWrapper"):
        yield from layers_of(env.venv)


def vector_layers(model: Any) -> list[Any]:
    env = getattr(model, "env", None)
    return list(layers_of(env)) if is_a(env, "VecEnv") else []


def first_env(envs: Any) -> Any:
    """The first wrapped `AmbulanceEnv` of a DummyVecEnv or a SubprocVecEnv, or else None."""
    env = None
    if is_a(envs, "DummyVecEnv"):
        env = envs.envs[0]
    elif is_a(envs, "SubprocVecEnv") and not envs.closed:
        envs.env_is_wrapped(_Courier(), [0])
        packed = envs.get_attr(_Courier.ATTRIBUTE, [0])[0]
        if isinstance(packed, InputError):
            raise packed
        env = None if packed is None else pickle.loads(packed)
    return env if isinstance(getattr(env, "unwrapped", None), AmbulanceEnv) else None


class _Courier:
    """Packs the environment inside its subprocess.

    SubprocVecEnv cannot send a wrapper that holds a function, and `isinstance(env, ours)` in
    `env_is_wrapped` is the only call in which it hands its environment to code of ours.
    """

    ATTRIBUTE = "packed_for_model_policy"

    def __instancecheck__(self, env: Any) -> bool:
        try:
            packed: object = dumps(env) if isinstance(env.unwrapped, AmbulanceEnv) else None
        except InputError as error:
            packed = error
        setattr(env, self.ATTRIBUTE, packed)
        return True


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Unlike `deepcopy` it copies closures, so those that read the environment read its copy."""

    def __init__(self, file: io.BytesIO, shared: dict[int, Any] | None) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_id(self, value: Any) -> int | None:
        if self._shared is None:
            return None
        # Statistics stay those of the model, which may go on learning. The rest is slow to copy.
        if isinstance(value, City | Scenario | gymnasium.Space) or is_a(value, "RunningMeanStd"):
            self._shared[id(value)] = value
        return id(value) if id(value) in self._shared else None

    def reducer_override(self, value: Any) -> Any:
        if is_onlooker(value):
            return _same, (list(layers_of(value))[1],)
        if is_a(value, "VecEnvWrapper"):  # pickle cannot restore one, or drops what it wraps
            state = {name: each for name, each in vars(value).items() if name != "class_attributes"}
            return object.__new__, (type(value),), state, None, None, _restore
        if isinstance(value, io.IOBase) and not value.closed and value.writable():  # a log
            return open, (os.devnull, "w" if isinstance(value, io.TextIOBase) else "wb")
        return super().reducer_override(value)


def _same(value: Any) -> Any:
    return value


def _restore(wrapper: Any, state: dict[str, Any]) -> None:
    members = dict(inspect.getmembers(type(wrapper)))
    object.__getattribute__(wrapper, "__dict__").update(state, class_attributes=members)


def dumps(value: Any, shared: dict[int, Any] | None = None) -> bytes:
    file = io.BytesIO()
    try:
        _Pickler(file, shared).dump(value)
    except Exception as error:
        raise InputError(
            f"the model's wrappers cannot be applied, as they cannot be copied: {error}"
        ) from error
    return file.getvalue()


def copied(value: Any, replacements: dict[int, Any] | None = None) -> Any:
    """Without onlookers. `replacements` maps an object's `id` to what stands for it in the copy."""
    shared = dict(replacements or {})

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return shared[key]

    return Unpickler(io.BytesIO(dumps(value, shared))).load()
