"""The native vector environment: one compiled call steps every city."""

import copy
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ambulance_gym import results
from ambulance_gym.compiling.blocks import WORD_BYTES, zeroed_words
from ambulance_gym.control import (
    DEFAULT_CONTROL,
    SHORTLIST,
    TERMS,
    ControlLike,
    RewardLike,
    control_names,
)
from ambulance_gym.engine import stepping
from ambulance_gym.engine.layout import copy_tables
from ambulance_gym.engine.observation import observe
from ambulance_gym.engine.records import Record, open_known, paid_terms
from ambulance_gym.env import AmbulanceEnv
from ambulance_gym.errors import InputError, shown, unknown, whole_number
from ambulance_gym.options import read_options
from ambulance_gym.rendering import Viewer
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_gym.simulator import Simulator, draw_key
from ambulance_gym.spaces import FLOAT32, INT8, Observation
from ambulance_gym.spec import HasStorableSpec
from ambulance_gym.state import State

MOST_BYTES = 16 * 2**30
MOST_THREADS = 256
RENDER_MODES = ["rgb_array", "ansi"]

Info = dict[str, Any]


class AmbulanceVectorEnv(HasStorableSpec, VectorEnv[Observation, Any, np.ndarray]):
    """Many copies of `AmbulanceEnv`, whose arguments it takes.

    Seeded with s, sub-environment i is step for step the single environment seeded with s + i.
    `threads` spreads each step over that many cores. `max_episode_steps` is `make`'s.
    On the shortlist `scenario` may list several, and sub-environment i plays number i modulo that.
    """

    metadata = AmbulanceEnv.metadata | {"render_modes": RENDER_MODES}

    def __init__(
        self,
        num_envs: int,
        scenario: ScenarioLike | Sequence[ScenarioLike] = "bogota-day",
        control: ControlLike = DEFAULT_CONTROL,
        *,
        max_moves: int | None = None,
        strict: bool = False,
        reward: RewardLike = "cost",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        max_episode_steps: int | None = None,
        disable_env_checker: bool | None = None,  # `make` takes it; there is no checker here
        **arguments: Any,
    ) -> None:
        self.num_envs = count = whole_number("num_envs", num_envs, least=1)
        threads = min(whole_number("threads", threads, least=1, most=MOST_THREADS), count)
        if render_mode not in (None, *RENDER_MODES):
            raise unknown("render_mode", render_mode, RENDER_MODES)
        self.autoreset_mode = _mode_of(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self._strict, self.render_mode = strict, render_mode
        self._most_steps = None
        if max_episode_steps not in (None, -1):
            self._most_steps = whole_number("max_episode_steps", max_episode_steps, least=1)
        self._singles = singles = [
            AmbulanceEnv(
                each, control, max_moves=max_moves, strict=strict, reward=reward,
                render_mode=render_mode, **arguments,
            )
            for each in _scenarios(scenario, control, count)
        ]  # fmt: skip
        single = singles[0]
        self._control, self._form, self._split = single._control, single._form, single._split
        words = max(4 * len(each._present) + len(each._future) for each in singles)
        # Observations and their spaces' bounds take about three times the present again.
        if (size := count * words * WORD_BYTES) > MOST_BYTES:
            raise InputError(
                f"num_envs: {count:,} environments need {size / 2**30:,.0f} GB, "
                f"past the limit of {MOST_BYTES // 2**30} GB"
            )
        self._presents = _stacked([each._present for each in singles], count)
        self._futures = _stacked([each._future for each in singles], count)

        self.single_action_space = single.action_space
        self.single_observation_space = single.observation_space
        self.action_space = batch_space(self.single_action_space, count)
        self.observation_space = batch_space(self.single_observation_space, count)
        # For each thread, the sub-environments of each city, and a simulator for them.
        self._parts = [
            [
                (first + (number - first) % len(singles), end, Simulator(each._city, each._control))
                for number, each in enumerate(singles)
            ]
            for first, end in pairwise(count * part // threads for part in range(threads + 1))
        ]
        self._pool: tuple[int, ThreadPoolExecutor] | None = None
        self._generators: dict[int, np.random.Generator] = {}
        self._generator_seeds: dict[int, int] = {}
        self._attributes: dict[str, Sequence[Any]] = {}
        self._steps = np.zeros(count, np.int64)  # counted only under `max_episode_steps`
        self._next_keys = np.zeros(count, np.int64)  # drawn ahead, for the kernel to restart with
        self._ended = np.zeros(0, np.int64)
        self._everyone = np.ones(count, bool)

    @property
    def scenario(self) -> Scenario:
        if len(self._singles) > 1:
            raise AttributeError('there are several scenarios: use get_attr("scenario")')
        return self._singles[0].scenario

    @property
    def control(self) -> tuple[str, ...]:
        return self._control.names

    def states(self) -> list[State]:
        """Each sub-environment's `state`."""
        self._check_started("states()")
        pairs = zip(cycle(self._singles), self._presents)
        return [State(single._city, single._control, present) for single, present in pairs]

    def action_masks(self) -> np.ndarray:
        """(num_envs, actions) int8"""
        self._check_started("action_masks()")
        # Any city will do, since a mask is made from the present.
        city = self._singles[0]._city
        return stepping.masks_of_many(city.block, self._presents, self._control.actions)

    def results(self, index: int) -> results.Measures:
        """The measures of an episode that the last step ended. Not with SAME_STEP autoreset."""
        if index not in self._ended or not self._clock(index).at_horizon:
            raise InputError(f"results(): sub-environment {shown(index)} has no finished episode")
        return results.measures(
            self._single(index)._city, self._presents[index], self._futures[index]
        )

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each sub-environment's attribute, or what its method returns."""
        found = (self._attribute(name, index) for index in range(self.num_envs))
        return tuple(each(*arguments, **keywords) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Keeps an attribute of the caller's own: one value for all, or a list with one each."""
        if hasattr(AmbulanceEnv, name) or name in vars(self._singles[0]):
            raise AttributeError(f"{name!r} cannot be set: make a new vector environment")
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs:
            raise InputError(f"{name}: {len(each)} values for {self.num_envs} environments")
        self._attributes[name] = tuple(each)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> tuple[Observation, Info]:
        """`options` hold for every sub-environment, or for those in `options["reset_mask"]`."""
        chosen = np.ones(self.num_envs, dtype=bool)
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = dict(options)
            chosen = self._checked_reset_mask(options.pop("reset_mask"))
        given = [read_options(single._city, options) for single in self._singles]
        seeds = self._seeds(seed)
        super().reset(seed=seeds[0])
        if given[0].calls is not None:
            self._make_room(len(given[0].calls))
        for index in np.flatnonzero(chosen).tolist():
            if seeds[index] is not None or index not in self._generators:
                self._generators[index], self._generator_seeds[index] = np_random(seeds[index])
                self._draw_ahead(index)
            present, future = self._presents[index], self._futures[index]
            key = int(self._next_keys[index])
            self._single(index)._simulator.start(present, future, key, given[index % len(given)])
            self._draw_ahead(index)
        self._ended, self._steps[chosen] = self._ended[~chosen[self._ended]], 0
        count = self.num_envs
        values = np.empty(count * self._form.size, FLOAT32)
        masks = np.empty((count, self._control.actions), INT8)
        for index, present in enumerate(self._presents):
            observe(self._single(index)._city.block, present, masks[index], values, index, count)
        info = self._info(masks, np.zeros(count), *np.zeros((2, count), bool))
        return self._form.many(values, count), _batched(info, chosen)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]:
        actions, count = self._checked(actions), self.num_envs
        values = np.empty(count * self._form.size, FLOAT32)
        rewards, minutes = np.empty(count), np.empty(count)
        truncated, invalid = np.empty(count, bool), np.empty(count, bool)
        masks = np.empty((count, self._control.actions), INT8)
        arguments = (
            *(self._presents, self._futures, self._next_keys, actions),
            *(rewards, minutes, truncated, invalid, masks, values),
        )
        self._step_parts(arguments)
        for index in self._ended.tolist():
            self._draw_ahead(index)
        observation, final = self._form.many(values, count), {}
        info = self._info(masks, minutes, invalid, truncated.copy())
        if self._most_steps is not None:
            self._cut_short(truncated, self._most_steps)
        self._ended = truncated.nonzero()[0]
        if self.autoreset_mode == AutoresetMode.SAME_STEP and len(self._ended):
            rewards, truncated = rewards.copy(), truncated.copy()  # restarting clears the originals
            final = _final(observation, info, truncated)
            for index in self._ended.tolist():
                self._step_part([(index, index + 1, self._single(index)._simulator)], arguments)
                self._draw_ahead(index)
            info = self._info(masks, minutes, invalid, np.zeros(count, bool))
            self._steps[truncated], self._ended = 0, self._ended[:0]
        _batched(info, self._everyone).update(final)
        return observation, rewards, np.zeros(count, bool), truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return None if self.render_mode is None else self.call("render")

    def close_extras(self, **kwargs: Any) -> None:
        if self._pool is not None and self._pool[0] == os.getpid():
            self._pool[1].shutdown()
        self._pool = None
        for single in self._singles:
            single.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in ("_presents", "_futures", "_next_keys", "_steps"):  # joblib's are read-only
            setattr(self, name, np.array(state[name]))

    def _attribute(self, name: str, index: int) -> Any:
        """Read from a single environment that is pointed at this one's episode."""
        if name in self._attributes:
            return self._attributes[name][index]
        if name in ("reset", "step", "redraw", "set_wrapper_attr"):
            raise AttributeError(f"{name}() cannot be called on one sub-environment")
        template = self._single(index)
        single = copy.copy(template)
        single.spec = self.spec
        if self._generators:
            single._present, single._future = self._presents[index], self._futures[index]
            single._started = True
            single._running = index not in self._ended or not self._clock(index).at_horizon
            single._np_random = self._generators[index]
            single._np_random_seed = self._generator_seeds[index]
        if name == "render" and self.render_mode is not None:  # one viewer draws the city for all
            template._viewer = template._viewer or Viewer(template.scenario, self.render_mode)
            single._viewer = template._viewer
        return getattr(single, name)

    def _single(self, index: int) -> AmbulanceEnv:
        return self._singles[index % len(self._singles)]

    def _clock(self, index: int) -> Record:
        return open_known(self._single(index)._city.block, self._presents[index]).clock

    def _cut_short(self, truncated: np.ndarray, most_steps: int) -> None:
        self._steps += 1
        self._steps[self._ended] = 0  # their step was a reset
        for index in np.flatnonzero(self._steps >= most_steps).tolist():
            truncated[index] = self._clock(index).truncated = True  # so the kernel restarts it

    def _step_parts(self, arguments: tuple[Any, ...]) -> None:
        own, *others = self._parts
        pending = [self._threads().submit(self._step_part, part, arguments) for part in others]
        self._step_part(own, arguments)
        for part in pending:
            part.result()

    def _step_part(
        self, part: list[tuple[int, int, Simulator]], arguments: tuple[Any, ...]
    ) -> None:
        for first, end, simulator in part:
            city, estimates = simulator.city, (simulator.atlas, simulator.outlook)
            stride = len(self._singles)
            stepping.step_many(first, end, stride, city.block, city.homes, *estimates, *arguments)

    def _threads(self) -> ThreadPoolExecutor:
        # A forked process inherits the pool but not its threads.
        if self._pool is None or self._pool[0] != os.getpid():
            self._pool = os.getpid(), ThreadPoolExecutor(len(self._parts) - 1)
        return self._pool[1]

    def _draw_ahead(self, index: int) -> None:
        self._next_keys[index] = draw_key(self._generators[index], self._split)

    def _info(
        self, masks: np.ndarray, minutes: np.ndarray, invalid: np.ndarray, at_horizon: np.ndarray
    ) -> Info:
        info = {
            "action_mask": masks,
            "dt": minutes,
            "invalid_action": invalid,
            "at_horizon": at_horizon,
        }
        if self._singles[0]._cost_terms:
            info |= zip(TERMS, paid_terms(self._presents).T.copy(), strict=True)
        return info

    def _make_room(self, calls: int) -> None:
        for single in self._singles:
            single._make_room(calls)
        futures = _stacked([single._future for single in self._singles], self.num_envs)
        for old, new in zip(self._futures, futures, strict=True):
            copy_tables(old, new)
        self._futures = futures

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            return [whole_number("seed", seed, least=0) + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed: {len(seed)} seeds for {self.num_envs} environments")
        return [None if each is None else whole_number("seed", each, least=0) for each in seed]

    def _checked_reset_mask(self, given: Any) -> np.ndarray:
        mask = np.array(given)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask: should be {self.num_envs} booleans (got {shown(given)})")
        if not mask.all():
            self._check_started("resetting only some sub-environments")
        return mask

    def _checked(self, given: Any) -> np.ndarray:
        self._check_started("step()")
        if self.autoreset_mode == AutoresetMode.DISABLED and len(self._ended):
            raise ResetNeeded(f"sub-environment {self._ended[0]} has ended: reset it first")
        try:
            actions = np.asarray(given)
        except ValueError:
            raise InputError(f"actions: should be whole numbers (got {shown(given)})") from None
        if actions.shape != (self.num_envs,):
            raise InputError(f"actions: should have shape ({self.num_envs},), not {actions.shape}")
        if actions.dtype.kind not in "iu":
            raise InputError(f"actions: should be whole numbers, not of dtype {actions.dtype}")
        indices = actions.astype(np.int64)
        index = int(indices.view(np.uint64).argmax())  # as unsigned, a negative one is the largest
        if not 0 <= indices[index] < self._control.actions:
            raise InputError(
                f"actions[{index}]: {actions[index]} is outside the action space, "
                f"0 to {self._control.actions - 1}"
            )
        if self._strict:
            masked = np.flatnonzero(self.action_masks()[np.arange(self.num_envs), indices] == 0)
            for index in np.setdiff1d(masked, self._ended):
                raise InputError(f"actions[{index}]: {actions[index]} is masked")
        return indices

    def _check_started(self, what: str) -> None:
        if not self._generators:
            raise ResetNeeded(f"call reset() before {what}")


def _mode_of(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [each.value for each in AutoresetMode]) from None


def _scenarios(given: Any, control: ControlLike, count: int) -> Sequence[ScenarioLike]:
    if not isinstance(given, list | tuple):
        return [given]
    if len(given) > 1 and control_names(control) != SHORTLIST:
        raise InputError(
            "scenario: this environment's spaces differ by city, so it takes one. For several, use "
            "a Shortlist id, such as AmbulanceGym/BogotaDayShortlist-v1"
        )
    if not 1 <= len(given) <= count:
        raise InputError(f"scenario: should list from 1 to num_envs ({count}), not {len(given)}")
    return given


def _stacked(blocks: list[np.ndarray], count: int) -> np.ndarray:
    """So many rows, which are the blocks in turn. A block may be longer than its tables."""
    rows = zeroed_words(count * max(map(len, blocks))).reshape(count, -1)
    for number, block in enumerate(blocks):
        rows[number :: len(blocks), : len(block)] = block
    return rows


def _batched(info: Info, has: np.ndarray) -> Info:
    """As Gymnasium batches infos: under `_key` stands which sub-environments have `key`."""
    for key in list(info):
        info["_" + key] = has.copy()
    return info


def _final(observation: Observation, info: Info, ended: np.ndarray) -> Info:
    """The last observation and info of the episodes that are about to be restarted."""
    final_obs = np.full(len(ended), None, dtype=object)
    for index in np.flatnonzero(ended):
        final_obs[index] = (
            {key: values[index].copy() for key, values in observation.items()}
            if isinstance(observation, dict)
            else observation[index].copy()
        )
    final_info = {key: (values.T * ended).T.astype(values.dtype) for key, values in info.items()}
    return _batched({"final_obs": final_obs, "final_info": _batched(final_info, ended)}, ended)
