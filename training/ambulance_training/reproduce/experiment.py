"""Running the arms, each once, and setting them beside the published figures."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

from ambulance_gym.errors import unknown
from ambulance_gym.files import check_writable
from ambulance_policies.matheuristic.procedures import Procedures
from ambulance_training.benchmarking.benchmark import PolicyError, benchmark_plans, play_policies
from ambulance_training.benchmarking.comparison import compare, versions
from ambulance_training.benchmarking.intervals import CONFIDENCE
from ambulance_training.reproduce import published
from ambulance_training.reproduce.counts import orders_of, paper_counts
from ambulance_training.reproduce.tables import Reproduction
from ambulance_training.reproduce.variants import FLAT, LAYOUTS, STUDIES, Arm, Start
from ambulance_training.running.episodes import Episode

FORMAT = 1
ALGORITHMS = ("matheuristic", "matheuristic-fast")


def reproduce(
    replications: int = published.REPLICATIONS,
    *,
    seed: int = 0,
    studies: Iterable[str] = (),
    policy: str = "matheuristic",
    figure: str | Path | None = None,
    jobs: int | None = None,
    progress: bool = True,
) -> Reproduction:
    """The JSON document of `ambulance-gym reproduce`, which prints as its tables.

    `studies` may hold "ablation", "indexes" and "sensitivity". Figure 3 is drawn to `figure`.
    """
    plans = benchmark_plans(replications, seed)
    studies = [studies] if isinstance(studies, str) else list(studies)
    for study in set(studies) - STUDIES.keys():
        raise unknown("study", study, STUDIES)
    if policy not in ALGORITHMS:
        raise unknown("version of the algorithm", policy, ALGORITHMS)
    if figure is not None:
        from ambulance_training.reproduce.figure import check_format, draw_figure_3

        check_format(Path(figure))
        check_writable(Path(figure))
    played: dict[Arm, list[Episode]] = {}

    def comparison_of(arms: Mapping[str, Arm]) -> dict[str, Any]:
        for label, arm in arms.items():
            scenario = arm.start.scenario()
            if arm not in played:
                actor = {label: arm.policy(scenario, policy)}
                titled = scenario.replace(name=label)  # the progress bar shows the name
                played[arm] = play_policies(
                    titled, actor, plans, jobs, progress=progress, collect=orders_of
                )[label]
        found = compare(scenario, seed, plans, {label: played[arm] for label, arm in arms.items()})
        if found["failures"]:
            raise PolicyError(found)
        return {key: found[key] for key in ("baseline", "policies", "differences")}

    def counts_from(label: str, start: Start) -> dict[str, Any]:
        scenario = start.scenario().replace(name=f"{label}, woken at stations")
        actor = cast(Procedures, Arm(start).policy(scenario, policy))
        return paper_counts(scenario, actor, plans, played[Arm(start)], jobs, progress)

    counted = LAYOUTS | ({"flat arrivals": FLAT} if "sensitivity" in studies else {})
    reproduction = Reproduction(
        format=FORMAT,
        policy=policy,
        seed=int(seed),
        replications=len(plans),
        confidence=CONFIDENCE,
        paper=_published(),
        layouts={
            name: comparison_of({"static-dsm": Arm(start, None), "matheuristic": Arm(start)})
            for name, start in LAYOUTS.items()
        },
        studies={study: comparison_of(STUDIES[study]) for study in studies},
        paper_counts={label: counts_from(label, start) for label, start in counted.items()},
        figure=None if figure is None else str(figure),
        versions=versions("pyomo"),
    )
    if figure is not None:
        draw_figure_3(Path(figure), policy, plans)
    return reproduction


def _published() -> dict[str, Any]:
    """In the shape of a benchmark's document."""
    policies = {
        name: {measure: {"mean": mean, "sd": sd} for measure, (mean, sd) in figures.items()}
        for name, figures in published.TABLE_1.items()
    }
    differences = {
        measure: {"mean": mean, "ci": bounds}
        for measure, (mean, *bounds) in published.TABLE_2.items()
    }
    return {"policies": policies, "differences": {"matheuristic": differences}}
