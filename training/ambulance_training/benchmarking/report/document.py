"""Fills the page's template, which escapes all that it is given."""

import base64
import hashlib
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2

from ambulance_gym import Scenario
from ambulance_gym.rendering import style
from ambulance_gym.rendering.scene import clock_text
from ambulance_training.benchmarking.comparison import Comparison
from ambulance_training.benchmarking.report import figures, tables, tallies
from ambulance_training.benchmarking.report.replay import replay_of
from ambulance_training.benchmarking.report.verdict import failed_policies, verdict_of
from ambulance_training.running.episodes import Episode, Plan

FORMAT = 1
PAGE = files(__package__) / "page"


def html_of(
    scenario: Scenario,
    replayed: Plan,
    comparison: Comparison,
    played: Mapping[str, Sequence[Episode]],
    command: str | None,
) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (PAGE / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["data_url"] = _data_url
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    replay = replay_of(scenario, replayed, played)
    page = templates.get_template("report.html").render(
        format=FORMAT,
        scenario=scenario,
        start=clock_text(scenario, 0),
        digest=hashlib.sha256(scenario.model_dump_json().encode()).hexdigest()[:16],
        comparison=comparison,
        verdict=verdict_of(comparison),
        failed=failed_policies(comparison),
        means=tables.means(comparison),
        differences=tables.differences(comparison),
        fewest_zone_calls=tables.FEWEST_ZONE_CALLS,
        replay=replay,
        challenger=_challenger(comparison, replay["policies"] if replay else []),
        has_options=replayed.options is not None,
        style=style,
        command=command,
        **_figures(scenario, comparison, played),
    )
    # A file's name on the command line may not be valid text.
    return page.encode(errors="backslashreplace").decode()


def _figures(
    scenario: Scenario, comparison: Comparison, played: Mapping[str, Sequence[Episode]]
) -> dict[str, Any]:
    failed = failed_policies(comparison)
    finished = {name: each for name, each in played.items() if name not in failed}
    totals = {name: total for name, each in finished.items() if (total := tallies.total(each))}
    if not totals:
        return {"has_calls": False, "difference_figures": []}
    styles = figures.line_styles(comparison)
    with figures.report_style():
        return {
            "has_calls": True,
            "difference_figures": list(figures.differences(comparison)),
            "distributions": list(figures.distributions(scenario, totals, styles)),
            "by_hour": list(figures.by_hour(scenario, totals, styles, comparison["replications"])),
            "late_maps": list(figures.late_maps(scenario, totals)),
            "late_zones": tables.late_zones(scenario, totals),
        }


def _challenger(comparison: Comparison, replayed: list[dict[str, Any]]) -> int:
    """The policy that the replay sets beside the first: the cheapest other that never failed."""
    failed, names = failed_policies(comparison), [each["name"] for each in replayed]
    ranks = [(name in failed, comparison["policies"][name]["cost"]["mean"] or 0) for name in names]
    return min(range(1, len(names)), key=ranks.__getitem__, default=0)


def _data_url(text: str, media_type: str) -> str:
    content = text.encode(errors="backslashreplace")
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
