"""The report's figures. Each is a small SVG that can stand alone in a paper."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ambulance_gym import Scenario
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.style import INK, MUTED, PAPER, ROADS, RULE, one_line
from ambulance_gym.scenario.demand import start_minute_of_week
from ambulance_training.benchmarking.comparison import TABLE_MEASURES, Comparison
from ambulance_training.benchmarking.report.tables import FEWEST_ZONE_CALLS
from ambulance_training.benchmarking.report.tallies import (
    Tally,
    longest_minutes,
    measured_hours,
    ratio,
    response_grid,
)
from ambulance_training.benchmarking.report.verdict import failed_policies
from ambulance_training.running.turns import turn

WIDTH_INCHES = 3.5  # one column of a paper
PLOT_INCHES = 2.6  # without the legend
PLOTTED_DIFFERENCES = ("cost", "response_minutes", "late")
# Okabe and Ito's colours. Dashes tell lines apart in grey, and where one lies on another.
COLOURS = (INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("-", (0, (4, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2)), (0, (2.4, 2.4)))
STYLE = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "savefig.dpi": 150,  # of roads, whose lines would take many times the bytes
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "grid.color": "#edf0f3",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
}


class Drawn(NamedTuple):
    name: str
    description: str
    svg: str


@contextmanager
def report_style() -> Iterator[None]:
    # The style is the whole process's, so threads take turns.
    with turn(), matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The browser sets the text, and has fonts for more scripts than Matplotlib has.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def line_styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    return {
        name: {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}
        for index, name in enumerate(comparison["policies"])
    }


def differences(comparison: Comparison) -> Iterator[Drawn]:
    styles, baseline = line_styles(comparison), comparison["baseline"]
    failed = failed_policies(comparison)
    if baseline in failed:
        return
    for measure in PLOTTED_DIFFERENCES:
        shown = TABLE_MEASURES[measure]
        gaps = {name: each[measure] for name, each in comparison["differences"].items()}
        gaps = {name: gap for name, gap in gaps.items() if gap["n"] and name not in failed}
        if not gaps:
            continue
        figure, axes = _figure(shown.label.capitalize(), 0.95 + 0.42 * len(gaps))
        axes.axvline(0, color=MUTED, linewidth=0.8)
        for row, (name, gap) in enumerate(gaps.items()):
            colour = styles[name]["color"]
            if gap["ci"]:
                axes.plot(np.multiply(gap["ci"], shown.scale), [row, row], color=colour)
            axes.plot(gap["mean"] * shown.scale, row, "o", color=colour, markersize=4.5)
            axes.text(
                0,
                row - 0.26,
                f"{_short(name, 34)}: {shown.number(gap['mean'], '+')}",
                transform=axes.get_yaxis_transform(),
                bbox={"facecolor": PAPER, "edgecolor": "none", "pad": 1},
            )
            axes.axhline(row, color=RULE, linewidth=0.5, zorder=0)
        axes.set(yticks=[], ylim=(len(gaps) - 0.6, -0.7))
        axes.set_xlabel(f"minus {_short(baseline)}; left is better")
        axes.spines["left"].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(6))
        yield _drawn(figure, f"difference-{measure}", f"{shown.label}, minus {baseline}")


def distributions(
    scenario: Scenario, tallies: Mapping[str, Tally], styles: Mapping[str, Any]
) -> Iterator[Drawn]:
    grid, standards = response_grid(scenario), scenario.standards
    for level in range(3):
        counts = {name: tally.by_response[level] for name, tally in tallies.items()}
        calls = next(iter(counts.values())).sum()
        if not calls:
            continue
        curves = {
            name: 100 * ratio(each.cumsum()[:-1], each.sum()) for name, each in counts.items()
        }
        figure, axes = _lines(f"Triage {level + 1} ({calls:,} calls)", grid, curves, styles)
        minutes, longest = standards.late_by_triage[level], longest_minutes(scenario)[level]
        label = "standard" if standards.late_minutes else f"standard r{min(level + 1, 2)}"
        axes.axvline(minutes, color=MUTED, linewidth=0.8)
        axes.text(minutes + longest / 60, 4, f"{label}: {minutes:g} min", color=MUTED)
        axes.set(xlim=(0, longest), ylim=(0, 101))
        axes.set(xlabel="response time, min", ylabel="calls reached by then, %")
        description = f"share of triage {level + 1} calls reached within each response time"
        yield _drawn(figure, f"response-triage-{level + 1}", description)


def by_hour(
    scenario: Scenario, tallies: Mapping[str, Tally], styles: Mapping[str, Any], episodes: int
) -> Iterator[Drawn]:
    measured = measured_hours(scenario)
    first = int(start_minute_of_week(scenario) + scenario.warm_up_minutes) // 60
    count = np.count_nonzero(measured)
    hours = (np.arange(count) + (first if count < 24 else 0)) % 24
    late, response = {}, {}
    for name, tally in tallies.items():
        late[name] = 100 * ratio(tally.hour_late, tally.hour_calls)[hours]
        response[name] = ratio(tally.hour_response_minutes, tally.hour_reached)[hours]
    x, demand = np.arange(count) + 0.5, _figure("Calls an hour", PLOT_INCHES)
    calls = next(iter(tallies.values())).hour_calls
    demand[1].bar(x, calls[hours] / (episodes * measured[hours]), color="#aab6c2")
    for name, (figure, axes) in {
        "late": _lines("Late calls, %", x, late, styles, marker="o", markersize=2.2),
        "response": _lines("Mean response, min", x, response, styles, marker="o", markersize=2.2),
        "calls": demand,
    }.items():
        ticks = range(0, count + 1, math.ceil(count / 8))
        axes.set_xticks(ticks, [f"{(hours[0] + tick) % 24:02}" for tick in ticks])
        axes.set(xlim=(0, count), xlabel="hour of the day")
        axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        yield _drawn(figure, f"{name}-by-hour", f"{axes.get_title('left')}, by hour of the day")


def late_maps(scenario: Scenario, tallies: Mapping[str, Tally]) -> Iterator[Drawn]:
    city = map_of(scenario)
    polygons = [polygon for zone in city.zones for polygon in zone]
    owners = [index for index, zone in enumerate(city.zones) for _ in zone]
    percents = {
        name: 100 * ratio(tally.zone_late, tally.zone_calls, FEWEST_ZONE_CALLS)
        for name, tally in tallies.items()
    }
    if np.isnan(list(percents.values())).all():
        return
    most = np.nan_to_num(list(percents.values())).max()
    colours = matplotlib.colormaps["YlOrBr"].with_extremes(bad="#d9dee3")
    height = float(np.clip(2.8 * city.size[1] / city.size[0], 1.8, 4.2)) + 0.4
    for number, (name, percent) in enumerate(percents.items(), 1):
        figure, axes = _figure("", height)
        figure.suptitle(_short(name, 34), x=0.03, ha="left", size=9.5, weight="bold")
        zones = PolyCollection(polygons, cmap=colours, edgecolors=PAPER, linewidths=0.4)
        zones.set(array=percent[owners], clim=(0, max(10 * math.ceil(most / 10), 10)))
        axes.add_collection(zones)
        for lines, road in zip(city.roads, ROADS, strict=False):
            look: Any = {"colors": INK, "alpha": road.opacity, "linewidths": road.pixels * 0.4}
            axes.add_collection(LineCollection(lines, rasterized=True, **look))
        if city.credit:
            credit = textwrap.fill(one_line(city.credit, 200), 75)
            figure.supxlabel(credit, x=0.03, ha="left", size=5.5, color=MUTED)
        (west, south), (east, north), km = city.low, city.low + city.size, city.scale_km()
        axes.plot([west, west + km], [south, south], color=MUTED, linewidth=1, clip_on=False)
        axes.annotate(f"{km:g} km", (west, south), (0, 3), textcoords="offset points", color=MUTED)
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
        axes.set_axis_off()
        bar = figure.colorbar(zones, label="late calls, %", shrink=0.6, aspect=22)
        bar.outline.set_visible(False)
        yield _drawn(figure, f"late-map-{number}", f"map of each zone's late calls under {name}")


def _short(name: str, most_characters: int = 20) -> str:
    """Policies that differ in a parameter differ at the end, so the middle is left out."""
    name, half = one_line(name, 10_000), most_characters // 2
    return name if len(name) <= most_characters else f"{name[: half - 1]}…{name[-half:]}"


def _figure(title: str, height_inches: float) -> tuple[Figure, Axes]:
    figure = Figure((WIDTH_INCHES, height_inches), layout="constrained")
    axes = figure.add_subplot(axisbelow=True)
    axes.set_title(title)
    axes.grid(axis="y")
    return figure, axes


def _lines(
    title: str,
    x: np.ndarray,
    curves: Mapping[str, np.ndarray],
    styles: Mapping[str, Any],
    **look: Any,
) -> tuple[Figure, Axes]:
    columns = 2 if max(map(len, curves)) <= 20 else 1
    figure, axes = _figure(title, PLOT_INCHES + 0.12 + 0.18 * math.ceil(len(curves) / columns))
    lines = [axes.plot(x, y, **styles[name], **look)[0] for name, y in curves.items()]
    labels = [_short(name, 46) for name in curves]
    figure.legend(
        lines, labels, loc="outside lower center", ncols=columns, columnspacing=1, fontsize=8
    )
    return figure, axes


def _drawn(figure: Figure, name: str, description: str) -> Drawn:
    svg = io.StringIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None})
    return Drawn(name, description, svg.getvalue())
