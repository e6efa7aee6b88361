"""Playing one policy through episodes, with the same `env.step` as any user's loop."""

import re
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

from numba.core import event as numba_event

from ambulance_gym import AmbulanceEnv, InputError, Scenario
from ambulance_gym.errors import printable, shown
from ambulance_gym.results import Measures
from ambulance_gym.scenario.sections import USUAL_HOLD_MINUTES
from ambulance_policies import make
from ambulance_policies.policy import Actor, env_arguments_of, own_measures_of
from ambulance_training.running.seeds import policy_seed
from ambulance_training.running.turns import turn, turn_with_warnings
from ambulance_training.running.waiting import waited_for

Collect = Callable[[AmbulanceEnv, list[int]], Any]
_LIBRARY_FILE = re.compile(
    r"[/\\](python3\.\d+|site-packages|ambulance_(gym|policies|training))[/\\]"
)


class _CompileClock(threading.local, numba_event.TimingListener):  # type: ignore[misc]
    """Each thread has its own."""

    __init__ = numba_event.TimingListener.__init__


_COMPILING = _CompileClock()
numba_event.register("numba:compiler_lock", _COMPILING)


class Plan(NamedTuple):
    """The arguments of `reset`."""

    seed: int
    options: Mapping[str, Any] | None = None


@dataclass
class Episode:
    measures: Measures = field(default_factory=dict)
    control: Sequence[str] = ()
    invalid_actions: int = 0
    error: str | None = None  # what the policy raised, and where
    warnings: list[str] = field(default_factory=list)
    collected: Any = None


def _deciding_clock_seconds() -> float:
    """A clock that stands still while Numba compiles or loads a kernel, as it does only once."""
    return perf_counter() - (float(_COMPILING.duration) if _COMPILING.done else 0.0)


def play(
    env: AmbulanceEnv, policy: Actor, plan: Plan, actions: list[int] | None = None, name: str = ""
) -> Episode:
    """One episode, whose actions are added to `actions`. A policy's failure is returned."""
    note = f"policy {name or type(policy).__name__} in the episode with seed {plan.seed}"
    with turn(), waited_for(note + why_slow(policy)):
        return _play(env, policy, plan, actions)


def why_slow(policy: Actor) -> str:
    """What the policy adds to a note that it is waited for."""
    return f" ({reason})" if (reason := getattr(policy, "why_slow", "")) else ""


def _play(env: AmbulanceEnv, policy: Actor, plan: Plan, actions: list[int] | None) -> Episode:
    env.reset(seed=plan.seed, options=plan.options)
    episode = Episode(control=env.control)
    event, event_seconds, longest_seconds, truncated = -1, 0.0, 0.0, False
    try:
        if hasattr(policy, "reset"):
            policy.reset(policy_seed(plan.seed))
        while not truncated:
            state = env.state
            if state.event != event:
                event, event_seconds = state.event, 0.0
            started = _deciding_clock_seconds()
            action = policy.act(state) if state.decision else state.default_action()
            event_seconds += _deciding_clock_seconds() - started
            longest_seconds = max(longest_seconds, event_seconds)
            _, _, _, truncated, info = env.step(action)
            episode.invalid_actions += info["invalid_action"]
            if actions is not None:
                actions.append(int(action))
        own = own_measures_of(policy)
    except (Exception, SystemExit) as error:
        episode.error = _described(error)
    else:
        measured = env.results() | {"max_decision_seconds": longest_seconds}
        episode.measures = measured | own | measured  # a policy adds measures, and changes none
    return episode


def made(name: str, scenario: Scenario) -> Actor:
    """`make`, for a name from a command line, where the class may print or fail."""
    try:
        with turn():
            return make(name, scenario)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"policy {shown(name)} cannot be built: {_described(error)}") from error


def _described(error: BaseException) -> str:
    """With the last line of the user's own code that led to it, if there is one."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not _LIBRARY_FILE.search(frame.filename)]
    frame = (own or frames)[-1]
    return printable(f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})")


def play_all(
    scenario: Scenario,
    policy: Actor,
    plans: Sequence[Plan],
    collect: Collect | None = None,
    name: str = "",
) -> list[Episode]:
    """`collect` takes what else is wanted from each finished environment and its actions."""
    env = AmbulanceEnv(scenario, **env_arguments_of(policy))
    episodes = []
    for plan in plans:
        actions: list[int] = []
        # Caught, so that they reach the user from another process too, and only once.
        with turn_with_warnings() as caught:
            episode = play(env, policy, plan, actions, name)
        episode.warnings = caught
        if collect and not episode.error:
            episode.collected = collect(env, actions)
        episodes.append(episode)
    return episodes


def concerns(scenario: Scenario, episodes: Sequence[Episode]) -> list[str]:
    """What a reader of these episodes' measures should know."""
    found = list(dict.fromkeys(warning for episode in episodes for warning in episode.warnings))
    if invalid := sum(episode.invalid_actions for episode in episodes):
        found.append(f"{invalid:,} of its actions were masked, so the default rules took them")
    waiting = [episode.measures["waiting_at_end"] or 0 for episode in episodes if not episode.error]
    if waiting and (mean := sum(waiting) / len(waiting)) > max(10, len(scenario.ambulances)):
        found.append(
            f"the fleet is overloaded: the queue grew to {mean:,.0f} calls still waiting at the "
            "end, which response times leave out and the other measures count as lost"
        )
    return found + ([] if scenario.calls.longest_hold_minutes else _long_holds(episodes))


def _long_holds(episodes: Sequence[Episode]) -> list[str]:
    longest = [
        max(each.measures.get(f"max_hold_minutes_triage_{triage}") or 0 for each in episodes)
        for triage in (1, 2, 3)
    ]
    past = [
        f"triage {level + 1} for {minutes:,.1f} minutes"
        for level, minutes in enumerate(longest)
        if minutes > USUAL_HOLD_MINUTES[level]
    ]
    return [
        f"it kept a call waiting beside a free vehicle ({', '.join(past)}), past the usual limits "
        "of 10, 30 and 60; the scenario sets no calls.longest_hold_minutes"
    ] * bool(past)
