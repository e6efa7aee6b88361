"""The report's tables, and their Markdown and LaTeX, in which users' names stay text."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.engine.layout import city_of
from ambulance_gym.errors import printable
from ambulance_gym.rendering.style import place_label
from ambulance_gym.scenario.geography import km_from_centre
from ambulance_gym.scenario.sections import Zone
from ambulance_training.benchmarking.comparison import (
    Comparison,
    difference_rows,
    mean_rows,
)
from ambulance_training.benchmarking.report.tallies import Tally, ratio

FEWEST_ZONE_CALLS = 10
WORST_ZONES = 6
COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")

_LATEX = {each: f"\\{each}" for each in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "\n": " ",
}


class Table(NamedTuple):
    name: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        rule = [":--"] + ["--:"] * (len(self.header) - 1)
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))

    def latex(self) -> str:
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        columns = "l" + "r" * (len(self.header) - 1)
        lines = [r"% needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
        return "\n".join([*lines, header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])


def _markdown(cell: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", printable(cell).replace("\n", " "))


def _latex(cell: str) -> str:
    text = printable(cell).translate(str.maketrans(_LATEX))
    # At the start of a row these would be read as part of the line break before it.
    text = f"{{}}{text}" if text.startswith(("[", "*")) else text
    return re.sub(r"(?<![^ \[])-(?=\d)", "$-$", text)


def means(comparison: Comparison) -> Table:
    return Table("results", ["measure", *comparison["policies"]], mean_rows(comparison))


def differences(comparison: Comparison) -> Table:
    rows = [[cell.rstrip() for cell in row] for row in difference_rows(comparison)]
    return Table("differences", ["measure", *comparison["differences"]], rows)


def late_zones(scenario: Scenario, tallies: Mapping[str, Tally]) -> Table:
    """The outskirts against the rest, and the zones that some policy serves worst."""
    calls = np.array([tally.zone_calls for tally in tallies.values()])
    late = np.array([tally.zone_late for tally in tallies.values()])
    farthest_first = np.argsort(-km_from_centre(scenario, scenario.zones), kind="stable")
    outer, inner = np.split(farthest_first, [len(farthest_first) // 4])
    groups = []
    if len(outer):
        groups.append((f"the outskirts ({len(outer)} of {len(farthest_first)} zones)", outer))
        groups.append(("the other zones", inner))
    worst = np.nan_to_num(ratio(late, calls, FEWEST_ZONE_CALLS)).max(axis=0)
    for index in np.argsort(-worst, kind="stable")[: min(WORST_ZONES, np.count_nonzero(worst))]:
        groups.append((_zone_label(scenario, scenario.zones[index]), np.array([index])))
    rows = []
    for label, zones in groups:
        counts = calls[:, zones].sum(axis=1)
        percents = 100 * ratio(late[:, zones].sum(axis=1), counts)
        cells = ("n/a" if np.isnan(each) else f"{each:.1f}" for each in percents)
        rows.append([label, f"{counts.max():,}", *cells])
    return Table("late-zones", ["late, %", "calls", *tallies], rows)


def _zone_label(scenario: Scenario, zone: Zone) -> str:
    """With its place from the city's centre, since an id does not say where to look on the map."""
    east, north = city_of(scenario).positions([zone])[0, :2]
    km, point = round(math.hypot(east, north)), round(math.atan2(east, north) / math.tau * 8)
    return f"{place_label(zone)}, {km} km {COMPASS[point]}" if km else place_label(zone)
