"""Service times and the transport share."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ambulance_gym.scenario.storage import load_scenario

LEAST_SAMPLES = 10
MOST_MINUTES = 12 * 60
MOST_VALUES = 100
SAMPLES_PER_VALUE = 5
PAPER = "the bogota scenario"


@dataclass
class Findings:
    """What came from the log, what did not, and what looks wrong, in sentences."""

    fitted: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def extend(self, more: "Findings") -> None:
        self.fitted += more.fitted
        self.assumed += more.assumed
        self.notes += more.notes


def durations(calls: pd.DataFrame) -> pd.DataFrame:
    """Each call's minutes in each stage: NaN if missing, backwards or plainly left running.

    `pre_dispatch` runs from the ring. It is `call_taking` and `turnout`, where the log parts them.
    """
    missing = pd.Series(np.nan, index=calls.index)
    dispatch, en_route, on_scene, transport, hospital, available = (
        calls.get(stage, missing)
        for stage in ("dispatch", "en_route", "on_scene", "transport", "hospital", "available")
    )
    left, is_transported = en_route.fillna(dispatch), transported(calls)
    minutes = pd.DataFrame(
        {
            "pre_dispatch": left,
            "call_taking": dispatch,
            "turnout": (en_route if "en_route" in calls else dispatch) - dispatch,
            "drive": on_scene - left,
            "on_scene": (available - on_scene).where(is_transported.eq(False)),
            "on_scene_transported": transport - on_scene,
            "drive_to_hospital": hospital - transport,
            "handover": available - hospital,
            "busy": available,
        }
    )
    return minutes.where((minutes >= 0) & (minutes <= MOST_MINUTES))


def mean_of(minutes: pd.Series) -> float | None:
    return float(minutes.mean()) if minutes.count() >= LEAST_SAMPLES else None


def transported(calls: pd.DataFrame) -> pd.Series:
    """NaN for the calls of a file that times no transport, beside others that do."""
    is_stamped = calls.filter(["transport", "hospital"]).notna().any(axis=1)
    return is_stamped.astype(object).mask(calls.is_untold) if "is_untold" in calls else is_stamped


def shows_transports(calls: pd.DataFrame) -> bool:
    return "transport" in calls or "hospital" in calls


def fit_service(calls: pd.DataFrame, minutes: pd.DataFrame, findings: Findings) -> dict[str, Any]:
    borrowed = {"pre_dispatch", "on_scene", "handover", "transport_share"}
    service = load_scenario("bogota").service.model_dump(include=borrowed)
    titles = {"pre_dispatch": "From the call until the vehicle leaves"}
    if minutes.turnout.count() >= LEAST_SAMPLES:
        minutes = minutes.assign(pre_dispatch=minutes.turnout)
        titles = {
            "call_taking": "From the call until a vehicle is assigned",
            "pre_dispatch": "From then until it leaves",
        }
    titles |= {
        "on_scene": "On scene",
        "on_scene_transported": "On scene before a transport",
        "handover": "Handover",
    }
    fitted = {stage for stage in titles if minutes[stage].count() >= LEAST_SAMPLES}
    for stage in (stage for stage in titles if stage in fitted):
        known = minutes[stage].dropna().to_numpy()
        service[stage] = _empirical(known)
        findings.fitted.append(
            f"{titles[stage]}: a mean of {known.mean():.2f} minutes, from {len(known):,} calls."
        )
    if "on_scene" not in fitted and "on_scene_transported" in fitted:
        service["on_scene"] = service["on_scene_transported"]
        findings.assumed.append("The time on scene is the same with and without a transport.")
        fitted.add("on_scene")
    elif "on_scene" in fitted and "on_scene_transported" not in fitted and transported(calls).any():
        findings.assumed.append("The time on scene is the same with and without a transport.")
    is_transported = transported(calls).dropna().astype(bool)
    levels = calls.triage[is_transported.index]
    lacking = [stage for stage in ("pre_dispatch", "on_scene", "handover") if stage not in fitted]
    if is_transported.any():
        service["transport_share"] = [
            round(float((some if len(some) >= LEAST_SAMPLES else is_transported).mean()), 4)
            for some in (is_transported[levels == level] for level in (1, 2, 3))
        ]
        findings.fitted.append(f"Transported: {is_transported.mean():.1%} of the calls.")
    elif "on_scene" in fitted:
        service["transport_share"] = [0.0] * 3
        lacking.remove("handover")
        findings.assumed.append(
            "The log shows no transport, so the time on scene runs until the vehicle is available, "
            "and no trip to hospital is simulated."
        )
    else:
        share = service["transport_share"][0]
        service["transport_share"] = [share] * 3
        findings.assumed.append(
            f"{share:.0%} of all patients are transported, as for triage 1 in {PAPER}."
        )
    if lacking:
        findings.assumed.append(
            f"The log has too few times to fit {', '.join(lacking)}: they are those of {PAPER}."
        )
    findings.assumed.append("A patient goes to the nearest hospital, which always accepts.")
    return service | {"hospital_accepts": 1.0}


def _empirical(minutes: np.ndarray) -> dict[str, Any]:
    """The means of equal slices of the sorted times: the log's mean and shape, but no one call."""
    count = min(MOST_VALUES, len(minutes) // SAMPLES_PER_VALUE)
    running = np.cumsum(np.r_[0, np.sort(minutes)])
    cuts = np.interp(np.linspace(0, len(minutes), count + 1), range(len(running)), running)
    return {
        "kind": "empirical",
        "minutes": (np.diff(cuts) * count / len(minutes)).round(2).tolist(),
    }
