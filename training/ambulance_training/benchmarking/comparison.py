"""A benchmark's result: one JSON document, which also prints as a table and saves as CSV."""

import platform
from collections.abc import Callable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from ambulance_gym import Scenario
from ambulance_gym.errors import printable
from ambulance_training.benchmarking.intervals import CONFIDENCE, is_clear, paired, summary
from ambulance_training.running.episodes import Episode, Plan, concerns
from ambulance_training.running.text import text_table, write_csv

FORMAT = 1


class Shown(NamedTuple):
    """How a measure stands in a table."""

    label: str
    scale: float = 1
    decimals: int = 2

    def number(self, value: float | None, sign: str = "") -> str:
        return "n/a" if value is None else f"{value * self.scale:{sign}z.{self.decimals}f}"

    def interval(self, figure: Mapping[str, Any], sign: str = "") -> str:
        """As "mean ± half the interval"."""
        mean, ends = figure["mean"], figure["ci"]
        return self.number(mean, sign) + (f" ± {self.number(ends[1] - mean)}" if ends else "")

    def difference(self, figure: Mapping[str, Any]) -> str:
        """As "+mean [low, high]", with a star if that is clear of zero."""
        if figure["ci"] is None:
            return self.number(figure["mean"], "+")
        mean, *ends = (self.number(value, "+") for value in (figure["mean"], *figure["ci"]))
        return f"{mean} [{', '.join(ends)}] {'*' if is_clear(figure) else ' '}"


TABLE_MEASURES = {
    "cost": Shown("cost per call"),
    "response_minutes": Shown("response, min"),
    "response_minutes_triage_1": Shown("response of triage 1, min"),
    "response_minutes_p90": Shown("90th percentile, min"),
    "max_wait_minutes_triage_1": Shown("longest wait of triage 1", 1, 1),
    "within_r1": Shown("within r1, %", 100, 1),
    "r1_to_r2": Shown("r1 to r2, %", 100, 1),
    "beyond_r2": Shown("beyond r2, %", 100, 1),
    "late": Shown("late, %", 100, 1),
    "lost": Shown("never reached, %", 100, 1),
    "preparedness": Shown("preparedness, %", 100, 1),
    "relocations": Shown("relocations", 1, 1),
    "max_moved": Shown("most vehicles moved", 1, 1),
    "km": Shown("km to stations", 1, 0),
    "km_total": Shown("km in all", 1, 0),
    "utilisation": Shown("utilisation, %", 100, 1),
    "overtime_minutes": Shown("overtime, min", 1, 0),
    "algorithm_calls": Shown("events handled", 1, 1),
    "max_decision_seconds": Shown("slowest decision, s", 1, 3),
}


def table_measures(diverts: bool) -> dict[str, Shown]:
    return TABLE_MEASURES | ({"diversions": Shown("diversions", 1, 1)} if diverts else {})


class Comparison(dict[str, Any]):
    """`comparison["policies"][name][measure]["mean"]` and so on. Printing it gives the table."""

    def __str__(self) -> str:
        policies, differences = self["policies"], self["differences"]
        count, percent = self["replications"], f"{self['confidence']:.0%}"
        parts = [
            f"{self['scenario']}: {count} replication{'s' * (count != 1)}, seed {self['seed']}. "
            + (f"Means ± {percent} intervals." if count > 1 else "One gives no intervals."),
            text_table(["", *policies], mean_rows(self)),
        ]
        if differences:
            parts += [
                f"Minus {self['baseline']} on the same calls"
                + (f", with paired {percent} intervals; * is clear of zero." * (count > 1) or "."),
                text_table(["", *differences], difference_rows(self)),
            ]
        parts += [f"{name}: {sentence}" for name, sentence in self.gap_sentences().items()]
        return printable("\n\n".join(parts))

    def gap_sentences(self) -> dict[str, str]:
        """For each policy whose solver may stop short of a proven optimum."""
        gaps = {
            name: [gap for gap in figures.get("max_gap", {}).get("values", ()) if gap is not None]
            for name, figures in self["policies"].items()
        }
        return {name: gap_sentence(max(each)) for name, each in gaps.items() if each}

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def failure_messages(self) -> list[str]:
        """A line for each policy that raised."""
        messages = []
        for name in self["policies"]:
            if failures := [each for each in self["failures"] if each["policy"] == name]:
                first = failures[0]
                messages.append(
                    f"policy {name} failed in {len(failures)} of {self['replications']} "
                    f"replications, first in replication {first['replication']} with seed "
                    f"{first['seed']}: {first['error']}"
                )
        return messages

    def write_csv(self, path: str | Path) -> None:
        """A row for each policy and replication."""
        measures = list(next(iter(self["policies"].values())))
        rows = (
            [name, index, seed, *(figures[measure]["values"][index] for measure in measures)]
            for name, figures in self["policies"].items()
            for index, seed in enumerate(self["seeds"])
        )
        write_csv(Path(path), ["policy", "replication", "seed", *measures], rows)


def gap_sentence(gap: float) -> str:
    if gap >= 1:
        return "its worst gap is 100%, as time ran out on a layout before anything was proven."
    return f"its worst proven gap to the best coverage is {gap:.2%}."


def mean_rows(comparison: Comparison) -> list[list[str]]:
    """A row for each measure and a column for each policy."""
    return _rows(comparison, "policies", Shown.interval)


def difference_rows(comparison: Comparison) -> list[list[str]]:
    # A difference in computing time says more about the machine's load than about a policy.
    return _rows(comparison, "differences", Shown.difference, left_out="max_decision_seconds")


def _rows(
    comparison: Comparison, part: str, text: Callable[[Shown, Any], str], left_out: str = ""
) -> list[list[str]]:
    columns, replications = comparison[part], comparison["replications"]

    def cell(shown: Shown, figure: Mapping[str, Any]) -> str:
        is_partial = 0 < figure["n"] < replications
        return text(shown, figure) + (f" n={figure['n']}" if is_partial else "")

    return [
        [shown.label, *(cell(shown, figures[measure]) for figures in columns.values())]
        for measure, shown in table_measures(comparison.get("diverts", False)).items()
        if measure != left_out and all(measure in figures for figures in columns.values())
    ]


def versions(*packages: str) -> dict[str, str]:
    names = ("ambulance-gym", "gymnasium", "numpy", "numba", "highspy", *packages)
    return {"python": platform.python_version(), **{name: version(name) for name in names}}


def compare(
    scenario: Scenario, seed: int, plans: Sequence[Plan], played: Mapping[str, Sequence[Episode]]
) -> Comparison:
    measures = dict.fromkeys(
        measure for episodes in played.values() for each in episodes for measure in each.measures
    )
    values = {
        name: {measure: [each.measures.get(measure) for each in episodes] for measure in measures}
        for name, episodes in played.items()
    }
    baseline, *others = played
    return Comparison(
        format=FORMAT,
        scenario=scenario.name,
        diverts=bool(scenario.calls.divert_for),
        seed=int(seed),
        replications=len(plans),
        seeds=[plan.seed for plan in plans],
        confidence=CONFIDENCE,
        baseline=baseline,
        controls={name: list(episodes[0].control) for name, episodes in played.items()},
        policies={
            name: {measure: summary(each) | {"values": each} for measure, each in figures.items()}
            for name, figures in values.items()
        },
        differences={
            name: {each: paired(values[name][each], values[baseline][each]) for each in measures}
            for name in others
        },
        warnings=[
            f"{name}: {concern}"
            for name, episodes in played.items()
            for concern in concerns(scenario, episodes)
        ],
        failures=[
            {"policy": name, "replication": index, "seed": plans[index].seed, "error": each.error}
            for name, episodes in played.items()
            for index, each in enumerate(episodes)
            if each.error
        ],
        versions=versions(),
    )
