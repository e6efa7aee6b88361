"""A reproduction's result: one JSON document, which also prints as the paper's tables."""

from collections.abc import Mapping
from typing import Any

from ambulance_training.benchmarking.comparison import TABLE_MEASURES
from ambulance_training.benchmarking.intervals import is_clear
from ambulance_training.running.text import text_table

Figure = Mapping[str, Any]

STUDY_TITLES = {
    "ablation": "Ablation: the default rule takes over from one procedure.",
    "indexes": "Andersson and Värbrand's index (equation 1) in place of the paper's.",
    "sensitivity": "Sensitivity to what the paper does not publish.\n"
    "The first rows have 9.5% triage 1, α = 0.9 and θ = 1.1.",
}
STUDY_COLUMNS = {
    "preparedness": "prepared, %",
    "response_minutes": "response, min",
    "response_minutes_triage_1": "triage 1, min",
    "within_r1": "within r1, %",
    "beyond_r2": "beyond r2, %",
    "relocations": "relocations",
    "max_moved": "most moved",
}
URGENT_COLUMNS = {
    "preparedness": "prepared, %",
    "response_minutes_triage_1": "response, min",
    "within_r1_triage_1": "within r1, %",
    "beyond_r2_triage_1": "beyond r2, %",
}
PAPER_COUNTS = {"algorithm_calls": "events handled", "relocations": "runs of Procedure 3"}


class Reproduction(dict[str, Any]):
    """`reproduction["layouts"]["spread"]` and so on have a benchmark's shape, as has `"paper"`."""

    def __str__(self) -> str:
        count, percent = self["replications"], f"{self['confidence']:.0%}"
        parts = [
            f"{self['policy']} on bogota: {count} replication{'s' * (count != 1)}, "
            f"seed {self['seed']}.\nThe vehicles that the coverage model does not need start "
            "spread by demand,\nor where the solver left them (literal).",
            "Table 1, the algorithm. Means (standard deviations), after the warm-up.",
            self._beside_the_paper("policies", "matheuristic", _with_deviation),
            f"The slowest decision of all took {self._slowest_seconds():.3f} s. "
            "An optimum in the cache is not solved again.",
            *self._counted_as_in_the_paper(),
            "Table 1, the static model.",
            self._beside_the_paper("policies", "static-dsm", _with_deviation),
            f"Table 2, the algorithm minus the static model, with paired {percent} intervals.",
            self._beside_the_paper("differences", "matheuristic", _with_interval),
            "The paper prints -5.39 for the response, where its Table 1 gives -5.33.",
        ]
        for study, comparison in self["studies"].items():
            parts += [
                f"{STUDY_TITLES[study]}\nMeans, from the spread layout unless literal; "
                f"* differs from the first row by a paired {percent} interval.",
                _study(comparison, STUDY_COLUMNS),
            ]
            if study == "sensitivity":
                parts += [
                    "The same, with triage 1's responses alone.",
                    _study(comparison, URGENT_COLUMNS),
                ]
        return "\n\n".join(parts)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _slowest_seconds(self) -> float:
        runs = (layout["policies"]["matheuristic"] for layout in self["layouts"].values())
        return float(max(max(run["max_decision_seconds"]["values"]) for run in runs))

    def _counted_as_in_the_paper(self) -> list[str]:
        if not (counts := self.get("paper_counts")):  # an earlier release's document has none
            return []
        columns = [self["paper"]["policies"]["matheuristic"], *counts.values()]
        rows = [
            [label, *(_with_deviation(measure, column[measure]) for column in columns)]
            for measure, label in PAPER_COUNTS.items()
        ]
        changed = [str(each["with_other_orders"]) for each in counts.values()]
        rows.append(["replications with other orders", "", *changed])
        return [
            "The algorithm, also woken when a vehicle reaches a station, as in the paper.",
            text_table(["", "paper", *(f"ours, {label}" for label in counts)], rows),
        ]

    def _beside_the_paper(self, part: str, policy: str, cell: Any) -> str:
        columns = {"paper": self["paper"]} | {
            f"ours, {layout}": comparison for layout, comparison in self["layouts"].items()
        }
        rows = [
            [
                TABLE_MEASURES[measure].label,
                *(cell(measure, column[part][policy][measure]) for column in columns.values()),
            ]
            for measure in self["paper"][part][policy]
        ]
        return text_table(["", *columns], rows)


def _with_deviation(measure: str, figure: Figure) -> str:
    number = TABLE_MEASURES[measure].number
    return number(figure["mean"]) + ("" if figure["sd"] is None else f" ({number(figure['sd'])})")


def _with_interval(measure: str, figure: Figure) -> str:
    return TABLE_MEASURES[measure].difference(figure).rstrip(" *")


def _study(comparison: Mapping[str, Any], columns: Mapping[str, str]) -> str:
    def cell(label: str, measure: str) -> str:
        mean = comparison["policies"][label][measure]["mean"]
        gaps = comparison["differences"].get(label)
        shown = TABLE_MEASURES[measure.removesuffix("_triage_1")]
        return "*" * bool(gaps and is_clear(gaps[measure])) + shown.number(mean)

    rows = [
        [label, *(cell(label, measure) for measure in columns)] for label in comparison["policies"]
    ]
    return text_table(["", *columns.values()], rows)
