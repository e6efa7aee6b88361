"""A model's calls and their service: from its generator, or fitted to its file of calls."""

from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from pydantic import TypeAdapter
from scipy import stats

from ambulance_gym.building.fitting import zones
from ambulance_gym.building.jemss.calls import calls_of
from ambulance_gym.building.jemss.config import Config, text_of, xml_root
from ambulance_gym.building.jemss.distributions import duration_like, duration_of, shares_of, tidy
from ambulance_gym.building.jemss.expressions import number_of
from ambulance_gym.building.jemss.raster import Bounds, raster_cells, uniform_cells
from ambulance_gym.building.tables.table import blamed
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.durations import Duration
from ambulance_gym.scenario.fields import MINUTES_PER_DAY

FEW_CALLS = 100
LONG_MINUTES = 6 * 60
# A scenario's durations and JEMSS's. A second name is that of older models.
DURATIONS = {
    "call_taking": ("dispatchDelay",),
    "on_scene": ("onSceneDuration",),
    "handover": ("handoverDuration", "transferDuration"),
}


class Demand(NamedTuple):
    calls: dict[str, Any]
    service: dict[str, Any]
    cells: zones.Cells


def demand_of(config: Config, bounds: Bounds) -> Demand:
    if ("calls" in config.files) == ("callGenConfig" in config.files):
        raise InputError(f"{config.label}: <simFiles> needs one of <calls> and <callGenConfig>")
    demand = _recorded(config) if "calls" in config.files else _generated(config, bounds)
    for key, (name, *_) in DURATIONS.items():
        if (minutes := _mean_minutes(demand.service[key])) > LONG_MINUTES:
            config.notes.append(
                f"{name} has a mean of {minutes / 60:,.0f} hours. Is it in days, as JEMSS reads it?"
            )
    return demand


def _mean_minutes(duration: dict[str, Any]) -> float:
    return float(TypeAdapter(Duration).validate_python(duration).mean_minutes)


def _generated(config: Config, bounds: Bounds) -> Demand:
    path = config.file("callGenConfig")
    with blamed(config.files["callGenConfig"]):
        root = xml_root(path, "genConfig")
        calls, service = _distributions(root, config)
        is_cropped = number_of(text_of(root.find("sim/callDensityRaster/cropRaster")) or "false")
    config.omitted.append("The generator's seeds and length: --replay plays JEMSS's own calls.")
    if name := text_of(root.find("sim/callDensityRaster/filename")):
        return Demand(calls, service, _raster(config, name, path, bounds if is_cropped else None))
    config.notes.append("The generator names no raster, so calls fall evenly over the map.")
    return Demand(calls, service, uniform_cells(bounds))


def _distributions(root: Element, config: Config) -> tuple[dict[str, Any], dict[str, Any]]:
    def read(names: tuple[str, ...], reader: Any, *arguments: Any) -> Any:
        text = "".join(text_of(root.find(f"sim/callDistributions/{name}")) for name in names)
        try:
            if not text:
                raise InputError("is missing")
            return reader(text, *arguments)
        except InputError as error:
            raise InputError(f"<{names[0]}>: {error}") from None

    gap = read(("interarrivalTime",), duration_of)
    if not (mean_gap := _mean_minutes(gap)):
        raise InputError("<interarrivalTime>: its mean is 0")
    if (gap["kind"], gap.get("shape")) != ("weibull", 1):
        config.omitted.append("The shape of <interarrivalTime>: calls are Poisson, at its rate.")
    calls = {
        "per_day": float(f"{MINUTES_PER_DAY / mean_gap:.10g}"),
        "triage_mix": read(("priority",), shares_of, range(1, 4)),
    }
    service = {key: read(names, duration_of) for key, names in DURATIONS.items()}
    for key, duration in service.items():
        if duration["kind"] == "empirical":
            config.notes.append(f"<{DURATIONS[key][0]}> became a list of its quantiles, from 0.")
    share = read(("transport", "transfer"), shares_of, range(2))[1]
    return calls, service | {"transport_share": [share] * 3}


def _recorded(config: Config) -> Demand:
    with config.tables("calls") as tables:
        calls = calls_of(tables, config.omitted)
    shares = calls.groupby("triage").transported.mean().reindex([1, 2, 3])
    service = {
        "call_taking": duration_like(calls.call_taking_minutes.to_numpy()),
        "on_scene": duration_like(calls.scene_minutes.to_numpy()),
        "handover": duration_like(calls.handover_minutes[calls.transported].to_numpy()),
        "transport_share": shares.fillna(calls.transported.mean()).round(6).tolist(),
    }
    config.notes.append(
        f"Calls are drawn from a fit to the {len(calls):,} in {shown(config.files['calls'])}. "
        "To play those very calls, give that file to --replay."
    )
    if len(calls) < FEW_CALLS and "demand" in config.files:
        return _expected(config, service)
    return Demand(_rates(calls), service, zones.count_cells(calls[["lat", "lon"]].to_numpy()))


def _rates(calls: pd.DataFrame) -> dict[str, Any]:
    days = calls.minute.max() / MINUTES_PER_DAY or 1.0
    rates = {
        "per_day": round(len(calls) / days, 6),
        "triage_mix": [tidy((calls.triage == triage).mean()) for triage in (1, 2, 3)],
    }
    whole_days = calls.minute[calls.minute < round(days) * MINUTES_PER_DAY]
    by_hour = np.bincount((whole_days // 60 % 24).astype(int), minlength=24)
    # Generated calls have no daily rhythm, and their noise should not become one.
    if days >= 7 and by_hour.any() and stats.chisquare(by_hour).pvalue < 1e-4:
        rates["hourly_share"] = by_hour.tolist()
    return rates


def _expected(config: Config, service: dict[str, Any]) -> Demand:
    """From <demand>, which JEMSS keeps for planning: its busiest raster, and its mean rates."""
    with config.tables("demand") as tables:
        names, modes = tables["demandRasters"].texts("rasterFilename"), tables["demandModes"]
        rates, triages = modes.numbers("arrivalRate", 0), modes.whole("priority", 1, 3)
        modes.check("arrivalRate", np.array([rates.any()]), "is 0, as are all the others")
        busiest = np.bincount(modes.whole("rasterIndex", 1, len(names)) - 1, rates).argmax()
    per_day = np.bincount(triages, rates, 4)[1:] / np.maximum(np.bincount(triages, None, 4)[1:], 1)
    config.notes.append("Those calls are few, so the rates and places are those of <demand>.")
    if len(names) > 1 or len(rates) > 3:
        config.omitted.append("How <demand> varies: it has its mean rates and its busiest raster.")
    calls = {"per_day": tidy(per_day.sum()), "triage_mix": list(map(tidy, per_day / per_day.sum()))}
    return Demand(calls, service, _raster(config, names[busiest], config.file("demand"), None))


def _raster(config: Config, name: str, named_in: Path, within: Bounds | None) -> zones.Cells:
    path = config.find(name, named_in.parent)
    with blamed(path.name):
        return raster_cells(path, within)
