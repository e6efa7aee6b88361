"""The environments' speed, as a ratio to CartPole's in the same run, and their memory.

Actions are drawn beforehand, at random among the legal ones, so that only `step` and `reset` are
timed. The two sides take turns, and a ratio is the median over the rounds.
"""

import gc
import math
import subprocess
import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from statistics import median
from time import perf_counter
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from ambulance_gym import Scenario, load_scenario
from ambulance_gym.registration import env_id
from ambulance_gym.scenario.storage import bundled_names
from ambulance_policies import make
from ambulance_training.benchmarking.benchmark import benchmark_plans
from ambulance_training.running.episodes import play_all

FORMAT = 1
VECTOR_ENVS, THREADED_ENVS, DAYS = 64, 256, 30
SINGLE_STEPS, VECTOR_STEPS = 12_000, 1_500  # each is more than an episode of a bundled city
FIRST_STEP = """
import sys, time, warnings
started = time.perf_counter()
import gymnasium, ambulance_gym
warnings.simplefilter("ignore")  # after Gymnasium has set its own filter
env = gymnasium.make(sys.argv[1], scenario=sys.argv[2])
env.reset(seed=0)
env.step(0)
print(time.perf_counter() - started)
"""


class Workload(NamedTuple):
    run: Callable[[], None]
    steps: int

    def steps_per_second(self) -> float:
        started = perf_counter()
        self.run()
        return self.steps / (perf_counter() - started)


def _random_legal(masks: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return np.asarray((masks * (1 + generator.random(masks.shape))).argmax(axis=-1))


def single_workload(env: gymnasium.Env[Any, Any], steps: int = SINGLE_STEPS) -> Workload:
    generator, actions = np.random.default_rng(0), []
    _, info = env.reset(seed=0)
    for _ in range(steps):
        mask = info.get("action_mask", np.ones(2))  # CartPole has two actions and no mask
        actions.append(int(_random_legal(mask, generator)))
        _, _, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            _, info = env.reset()

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Workload(run, steps)


def vector_workload(envs: gymnasium.vector.VectorEnv[Any, Any, Any], steps: int) -> Workload:
    generator, batches = np.random.default_rng(0), []
    _, info = envs.reset(seed=0)
    for _ in range(steps):
        batches.append(_random_legal(info["action_mask"], generator))
        *_, info = envs.step(batches[-1])

    def run() -> None:
        envs.reset(seed=0)
        for actions in batches:
            _ = envs.step(actions)  # kept until the next step, as in a training loop

    return Workload(run, steps * envs.num_envs)


def days_workload(scenario: Scenario, days: int) -> Workload:
    """Whole episodes under `closest`, played as the benchmark plays them."""
    policy, plans = make("closest", scenario), benchmark_plans(days, seed=0)

    def run() -> None:
        play_all(scenario, policy, plans)

    run()
    return Workload(run, days)


def ratio(workload: Workload, baseline: Workload, rounds: int) -> dict[str, float]:
    pairs = [(workload.steps_per_second(), baseline.steps_per_second()) for _ in range(rounds)]
    return {
        "ratio": median(ours / theirs for ours, theirs in pairs),
        "steps_per_second": median(ours for ours, _ in pairs),
        "baseline_steps_per_second": median(theirs for _, theirs in pairs),
    }


def seconds_to_first_step(name: str, source: str, rounds: int) -> float:
    """In a new process, from before the imports, with the kernels cached."""
    command = [sys.executable, "-c", FIRST_STEP, name, source]
    return median(float(subprocess.check_output(command)) for _ in range(rounds))


def megabytes_per_env(name: str, scenario: Scenario, count: int = 20) -> float:
    """What each further environment keeps after a step."""
    gc.collect()
    tracemalloc.start()
    envs = [gymnasium.make(name, scenario=scenario) for _ in range(count)]
    for env in envs:
        env.reset(seed=0)
        env.step(0)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held_bytes / count / 1e6


def tenfold(scenario: Scenario) -> Scenario:
    """Ten times the vehicles, stations, zones and calls on the same area, the hardest case."""

    def copies(items: Sequence[Any], copy: int) -> list[dict[str, Any]]:
        return [dict(item) | {"id": f"{item.id}/{copy}"} for item in items]

    lists: dict[str, list[dict[str, Any]]] = {"zones": [], "stations": [], "ambulances": []}
    for copy in range(10):
        for key in ("zones", "stations"):
            places = copies(getattr(scenario, key), copy)
            lists[key] += [place | {"lat": place["lat"] + copy * 1e-3} for place in places]
        fleet = copies(scenario.ambulances, copy)
        lists["ambulances"] += [each | {"station": f"{each['station']}/{copy}"} for each in fleet]
    return scenario.replace(calls={"per_day": 10 * scenario.calls.per_day}, **lists)


@contextmanager
def _old_ids_allowed() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is out of date")  # Gymnasium's, of a -v0 id with a -v1
        yield


@_old_ids_allowed()
def measure(source: str, rounds: int, share: float = 1.0) -> dict[str, Any]:
    """Of a bundled city under its id, or a file with dispatch and locate. `share` shortens runs."""
    scenario, is_bundled, plain = load_scenario(source), source in bundled_names(), env_id("town")
    name = env_id(source) if is_bundled else plain
    steps, batches = round(SINGLE_STEPS * share), round(VECTOR_STEPS * share)

    def one(name: str, scenario: Scenario = scenario) -> Workload:
        return single_workload(gymnasium.make(name, scenario=scenario), steps)

    def many(name: str, count: int = VECTOR_ENVS, threads: int = 1) -> Workload:
        envs = gymnasium.make_vec(name, count, scenario=scenario, threads=threads)
        return vector_workload(to_close.enter_context(closing(envs)), batches)

    with ExitStack() as to_close:
        cartpole = single_workload(gymnasium.make("CartPole-v1"), steps)
        single, vector = one(name), many(name)
        pairs = {"single_to_cartpole": (single, cartpole), "vector_to_cartpole": (vector, cartpole)}
        if is_bundled:
            pairs["two_threads_to_one"] = many(name, THREADED_ENVS, 2), many(name, THREADED_ENVS)
            pairs["single_to_tenfold"] = single, one(name, tenfold(scenario))
        if name.endswith("-v1"):
            listed, full = env_id(source, "Shortlist"), env_id("town", "Full")
            pairs["shortlist_to_cartpole"] = one(listed), cartpole
            pairs["shortlist_vector_to_cartpole"] = many(listed), cartpole
            pairs["single_to_v0"], pairs["vector_to_v0"] = (single, one(full)), (vector, many(full))
        if scenario.travel.roads:
            days, straight = math.ceil(DAYS * share), scenario.replace(travel={"roads": None})
            pairs["roads_to_cartpole"] = one(plain), cartpole
            pairs["roads_vector_to_cartpole"] = many(plain), cartpole
            pairs["straight_to_roads"] = (
                days_workload(straight, days),
                days_workload(scenario, days),
            )
        figures: dict[str, Any] = {key: ratio(*pair, rounds) for key, pair in pairs.items()}
    return figures | {
        "seconds_to_first_step": seconds_to_first_step(name, source, min(rounds, 3)),
        "megabytes_per_env": megabytes_per_env(name, scenario),
    }
