"""Every policy on bundled scenarios, as one Markdown page."""

import hashlib
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ambulance_gym import InputError, Scenario
from ambulance_gym.files import read_cached, write_cached
from ambulance_gym.scenario.storage import scenario_json
from ambulance_policies import names, tuned
from ambulance_policies.policy import Actor
from ambulance_training.benchmarking.benchmark import play_policies
from ambulance_training.benchmarking.comparison import TABLE_MEASURES, Comparison
from ambulance_training.benchmarking.intervals import is_clear
from ambulance_training.running.episodes import Episode, Plan, play_all
from ambulance_training.running.waiting import watching

MOST_CACHE_BYTES = 2**29
REFERENCE = "tuned"
COLUMNS = ("response_minutes", "response_minutes_triage_1", "late", "lost", "km_total")
LAST_COLUMNS = ("longest wait of triage 1, min", "controls")
SCENARIOS = ("bogota-day-v1", "river-city-v1", "san-francisco-v1", "town-v1", "bogota")
# Elsewhere, shifts and a scarce fleet may make the proof of an optimum take minutes.
SOLVED_EXACTLY = ("town", "town-v1", "bogota", "san-francisco")
BOUNDED = "matheuristic:gap=0.02"  # with no time limit, so that every run gives the same orders


def usual_policies(scenario: str) -> list[str]:
    entered_as = {} if scenario in SOLVED_EXACTLY else {"matheuristic": BOUNDED}
    # `home` is `closest` by another name.
    return [entered_as.get(name, name) for name in [*names(), "coverage+dmexclp"] if name != "home"]


def row_episodes(
    scenario: Scenario,
    name: str,
    policy: Actor,
    plans: Sequence[Plan],
    cache: Path | None,
    jobs: int | None = None,
    cluster: str | None = None,
) -> list[Episode]:
    """One policy's episodes, from the cache if the first of them still plays out as it did."""
    facts = json.dumps([scenario_json(scenario), name, plans])
    path = cache and cache / f"{hashlib.sha256(facts.encode()).hexdigest()[:32]}.json"
    kept = _cached(path) if path else []
    if kept:
        with watching():
            if _same(kept[0], play_all(scenario, policy, plans[:1], name=name)[0]):
                return kept
    episodes = play_policies(scenario, {name: policy}, plans, jobs, cluster)[name]
    if path and not any(episode.error for episode in episodes):
        try:
            write_cached(path, [asdict(episode) for episode in episodes])
        except InputError as error:
            warnings.warn(f"the row is not kept: {error}", stacklevel=2)
    return episodes


def _cached(path: Path) -> list[Episode]:
    try:
        return [Episode(**row) for row in read_cached(path, MOST_CACHE_BYTES)]
    except (InputError, TypeError):
        return []


def _same(kept: Episode, played: Episode) -> bool:
    untimed = {"max_decision_seconds": None}
    return kept.measures | untimed == played.measures | untimed


def page(comparisons: Sequence[Comparison], command: str) -> str:
    first = comparisons[0]
    introduction = (
        f"Each policy plays the same {first['replications']} test episodes of each scenario, which "
        "no policy was tuned or trained on. Figures are means ± half their "
        f"{first['confidence']:.0%} interval, and the lowest cost comes first. A difference in "
        "cost is paired, episode by episode; one in bold is clear of zero. Policies other than "
        "`tuned` have their default parameters, but for those in their names. The longest wait is "
        "the worst of all episodes. "
        "The controls are **D**ispatch, **H**old, **L**ocate and **R**elocate, or the "
        "**S**hortlist; any policy may take them all. See [the policies](policies.md) and "
        "[the measures](benchmarking.md#measures)."
    )
    versions = ", ".join(f"{name} {number}" for name, number in first["versions"].items())
    made = f"This page is written by `{command}`. Versions: {versions}."
    return "\n\n".join(["# Leaderboard", introduction, made, *map(_section, comparisons)]) + "\n"


def _section(comparison: Comparison) -> str:
    scenario, policies = comparison["scenario"], comparison["policies"]
    header = ["policy", TABLE_MEASURES["cost"].label, f"minus {_code(comparison['baseline'])}"]
    rows = [
        [*header, *(TABLE_MEASURES[measure].label for measure in COLUMNS), *LAST_COLUMNS],
        [":--", *["--:"] * (3 + len(COLUMNS)), ":--"],
    ]
    for name in sorted(policies, key=lambda name: policies[name]["cost"]["mean"] or 0):
        cost, *others = (
            TABLE_MEASURES[measure].interval(policies[name][measure])
            for measure in ("cost", *COLUMNS)
        )
        difference = comparison["differences"].get(name, {}).get("cost")
        waits = policies[name]["max_wait_minutes_triage_1"]["values"]
        longest = max((each for each in waits if each is not None), default=None)
        others += [TABLE_MEASURES["max_wait_minutes_triage_1"].number(longest)]
        others += [" ".join(each[0].upper() for each in comparison["controls"][name])]
        rows.append([_code(name), cost, _difference(difference) if difference else "", *others])
    notes = [f"Warning: {_code(warning)}" for warning in comparison["warnings"]]
    if REFERENCE in policies:
        notes.append(f"`tuned` is {_code(tuned.stored()[scenario]['policy'])}.")
    notes += [f"{_code(name)}: {told}" for name, told in comparison.gap_sentences().items()]
    if "matheuristic" in policies:
        notes.append("`matheuristic` is solved to optimality, so its gap is 0.")
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"## {scenario}", table, *notes])


def _difference(figure: Mapping[str, Any]) -> str:
    text = TABLE_MEASURES["cost"].interval(figure, "+")
    return f"**{text}**" if is_clear(figure) else text


def _code(text: str) -> str:
    """Text that Markdown leaves as it is, even in a table."""
    return "`" + " ".join(text.replace("`", "'").replace("|", r"\|").split()) + "`"
