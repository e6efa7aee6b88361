"""Running policies on the same episodes, and comparing each with the first."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ambulance_gym import InputError, Scenario, load_scenario
from ambulance_gym.errors import printable, shown, whole_number
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_policies import ModelPolicy, make
from ambulance_policies.adapter import check_fits
from ambulance_policies.policy import Actor, control_of
from ambulance_policies.registry import is_model_file, split_parameters
from ambulance_training.benchmarking.comparison import Comparison, compare
from ambulance_training.benchmarking.report import Report
from ambulance_training.running.compiling import compile_engine
from ambulance_training.running.episodes import Collect, Episode, Plan, made, play_all
from ambulance_training.running.parallel import task_runner
from ambulance_training.running.progress import progress_bar
from ambulance_training.running.seeds import benchmark_seed

Policies = str | Sequence[str] | Mapping[str, Any]

DEFAULT_REPLICATIONS = 30
MOST_REPLICATIONS = 100_000
TASKS_PER_POLICY = 25


class PolicyError(RuntimeError):
    """A policy raised. `comparison` holds every replication that finished."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__(printable("\n".join(comparison.failure_messages())))
        self.comparison = comparison

    def __reduce__(self) -> tuple[Any, ...]:  # so that it comes back from a user's own worker
        return type(self), (self.comparison,)


def benchmark(
    scenario: ScenarioLike,
    policies: Policies,
    *,
    replications: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cluster: str | None = None,
    episodes: Sequence[Mapping[str, Any]] | None = None,
    report: str | Path | None = None,
    progress: bool = True,
    trust: bool = False,
) -> Comparison:
    """Runs each policy on the same episodes, and compares each with the first.

    `policies` lists names, or maps labels to names, policies, Stable-Baselines3 models or
    functions of the observation. A model's `.zip` can run any code, so it needs `trust=True`.
    `episodes` gives the `options` of each replication's `reset`, such as a log's days.
    `report` names an HTML file to write.
    The result is the JSON document of `ambulance-gym benchmark`, and prints as its table.
    """
    scenario = load_scenario(scenario)
    plans = benchmark_plans(replications, seed, episodes)
    page = None if report is None else Report(report, scenario, plans)
    actors, collect = built(scenario, policies, trust), page.collect if page else None
    played = play_policies(scenario, actors, plans, jobs, cluster, progress, collect)
    comparison = compare(scenario, seed, plans, played)
    if page:
        page.write(comparison, played)
    for warning in comparison["warnings"]:
        warnings.warn(printable(warning), stacklevel=2)
    if comparison["failures"]:
        raise PolicyError(comparison)
    return comparison


def benchmark_plans(
    replications: int | None, seed: int, episodes: Sequence[Mapping[str, Any]] | None = None
) -> list[Plan]:
    if replications is None:
        replications = DEFAULT_REPLICATIONS if episodes is None else len(episodes)
    count = whole_number("replications", replications, least=1, most=MOST_REPLICATIONS)
    if episodes is not None and count > len(episodes):
        raise InputError(f"replications: {count} asked for, but only {len(episodes)} are recorded")
    return [
        Plan(benchmark_seed(seed, index), episodes[index] if episodes else None)
        for index in range(count)
    ]


def built(scenario: Scenario, policies: Policies, trust: bool = False) -> dict[str, Actor]:
    """Each policy object under its label."""
    if not isinstance(policies, Mapping):
        names = policies.split(",") if isinstance(policies, str) else policies
        names = list(names) if isinstance(names, Iterable) else [names]
        if not all(isinstance(name, str) for name in names):
            raise InputError("policies: give policy objects in a dict, as {'mine': policy}")
        names = [name.strip() for name in names if name.strip()]
        for name in {name for name in names if names.count(name) > 1}:
            raise InputError(f"policies: {shown(name)} is listed twice")
        policies = dict(zip(names, names, strict=True))
    if not policies:
        raise InputError("policies: name at least one")
    return {str(label): actor_of(scenario, policy, trust) for label, policy in policies.items()}


def actor_of(scenario: Scenario, policy: Any, trust: bool) -> Actor:
    if isinstance(policy, type):
        raise InputError(f"policies: give an object, as {policy.__name__}(scenario), not its class")
    if isinstance(policy, str | Path):
        policy = str(policy)
        if is_model_file(split_parameters(policy)[0]):
            return make(policy, scenario, trust=trust)
        policy = made(policy, scenario)
    actor: Actor = policy if hasattr(policy, "act") else ModelPolicy(policy)
    control_of(actor)
    if isinstance(actor, ModelPolicy):
        check_fits(actor, scenario)
    return actor


def play_policies(
    scenario: Scenario,
    policies: Mapping[str, Actor],
    plans: Sequence[Plan],
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = True,
    collect: Collect | None = None,
) -> dict[str, list[Episode]]:
    """Each policy's episodes, in the plans' order."""
    size = -(-len(plans) // TASKS_PER_POLICY)
    # Policies take turns, so that a slow one is spread over the run and the bar moves evenly.
    parts = [(name, first) for first in range(0, len(plans), size) for name in policies]
    tasks = [(scenario, policies[name], plans[at : at + size], collect, name) for name, at in parts]
    if cluster is None and jobs != 1 and not _can_be_sent(policies):
        jobs = 1
    played = {name: [Episode()] * len(plans) for name in policies}
    with (
        task_runner(jobs, cluster) as run,
        progress_bar(scenario.name, len(plans) * len(policies), progress) as advance,
    ):
        compile_engine()
        for index, episodes in run(play_all, tasks):
            name, first = parts[index]
            played[name][first : first + len(episodes)] = episodes
            advance(len(episodes))
    return played


def _can_be_sent(policies: Mapping[str, Actor]) -> bool:
    import cloudpickle

    for name, policy in policies.items():
        try:
            cloudpickle.dumps(policy)
        except Exception as error:
            message = f"{name} cannot be copied to another process ({error}), so one core is used"
            warnings.warn(printable(message), stacklevel=4)
            return False
    return True
