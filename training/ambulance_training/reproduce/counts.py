"""Events and relocations as the paper counts them.

Its simulator also wakes the algorithm when a vehicle reaches a station, and its "relocations
activated" may be the runs of Procedure 3, whether or not they move a vehicle.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ambulance_gym import AmbulanceEnv, Scenario
from ambulance_policies.matheuristic.procedures import Procedures
from ambulance_policies.policy import env_arguments_of
from ambulance_training.benchmarking.benchmark import TASKS_PER_POLICY
from ambulance_training.benchmarking.intervals import summary
from ambulance_training.running.episodes import Episode, Plan, play
from ambulance_training.running.parallel import task_runner
from ambulance_training.running.progress import progress_bar


class Count(NamedTuple):
    events: float | None
    relocations: int
    orders: list[int]


def orders_of(env: AmbulanceEnv, actions: list[int]) -> list[int]:
    """The actions that send, place or release a vehicle."""
    last = env.state.station_action(len(env.scenario.stations) - 1)
    return [action for action in actions if action <= last]


def paper_counts(
    scenario: Scenario,
    policy: Procedures,
    plans: Sequence[Plan],
    usual: Sequence[Episode],
    jobs: int | None,
    progress: bool,
) -> dict[str, Any]:
    """Plays the episodes again, woken at stations. `usual` has collected their `orders_of`."""
    size = -(-len(plans) // TASKS_PER_POLICY)
    tasks = [(scenario, policy, plans[at : at + size]) for at in range(0, len(plans), size)]
    parts = {}
    with task_runner(jobs) as run, progress_bar(scenario.name, len(plans), progress) as advance:
        for index, part in run(_counted, tasks):
            parts[index] = part
            advance(len(part))
    counts = [count for index in sorted(parts) for count in parts[index]]
    pairs = zip(counts, usual, strict=True)
    return {
        "algorithm_calls": summary([count.events for count in counts]),
        "relocations": summary([count.relocations for count in counts]),
        "with_other_orders": sum(count.orders != episode.collected for count, episode in pairs),
    }


def _counted(scenario: Scenario, policy: Procedures, plans: Sequence[Plan]) -> list[Count]:
    env = AmbulanceEnv(scenario, **env_arguments_of(policy))
    env._wake_at_stations()
    counts = []
    for plan in plans:
        actions: list[int] = []
        episode = play(env, policy, plan, actions)
        if episode.error:
            raise RuntimeError(f"the algorithm failed with seed {plan.seed}: {episode.error}")
        events = episode.measures["algorithm_calls"]
        counts.append(Count(events, policy.runs_of_procedure_3, orders_of(env, actions)))
    return counts
