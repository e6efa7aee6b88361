"""The pace with and without siren, which calls have one, and the drive to hospital."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np
import pandas as pd

from ambulance_gym.building.fitting import trial
from ambulance_gym.building.fitting.service import LEAST_SAMPLES, PAPER, Findings
from ambulance_gym.scenario import geography
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.sections import ALWAYS, Travel
from ambulance_gym.travel import times

LEAST_CORRELATION = 0.7
MOST_DRIVES = 3_000  # that are timed one by one
SIMULATED_PER_DRIVE = 20
MOST_ROUNDS = 8
KM_PER_HOUR = (4, 130)  # in a straight line: a walk, and a motorway
MOST_HOSPITAL_FACTOR = 20
# Calls have no siren if their drives are longer by so much, and by so many standard errors.
LEAST_RATIO, LEAST_ERRORS = 1.15, 3

Sirens = tuple[bool, ...]


def fit_travel(
    scenario: Scenario,
    unfitted: Travel,
    calls: pd.DataFrame,
    minutes: pd.DataFrame,
    listed: Container[str],
    findings: Findings,
) -> Scenario:
    """`listed` says whether the stations and the hospitals are the real ones.

    The search starts at the scenario's pace. What the log does not give is `unfitted`.
    """
    drives, to_hospital = (
        calls[["lat", "lon", "triage"]].assign(minutes=minutes[stage]).dropna()
        for stage in ("drive", "drive_to_hospital")
    )
    paced = None
    if len(drives) >= LEAST_SAMPLES:
        findings.notes += _reversed_levels(_sample(drives))
        paced = _measured(scenario, drives, "stations") if "stations" in listed else None
        is_measured, paced = (
            paced is not None,
            paced or _matched(scenario, drives, _sample(to_hospital)),
        )
    elif len(drives := to_hospital) >= LEAST_SAMPLES and "hospitals" in listed:
        is_measured, paced = True, _measured(scenario, drives, "hospitals")
    if paced and not _is_drivable(paced, drives, findings):
        paced = None
    scenario = paced or scenario.replace(travel=unfitted)
    scenario = _with_hospital_drives(scenario, _sample(to_hospital), findings)
    if paced:
        _tell(scenario, None if is_measured else drives, findings)
    else:
        whose = "the roads' own" if scenario.travel.roads else f"that of {PAPER}"
        findings.assumed.append(f"The log gives no travel pace, so it is {whose}.")
    if all(scenario.travel.siren_to_call):
        findings.assumed.append(
            f"Every call has a siren, with which a drive takes {scenario.travel.siren_factor:g} "
            "of the time of one without."
        )
    return scenario


def _sample(drives: pd.DataFrame) -> pd.DataFrame:
    """Spread over the drives' lengths, so that it has their mean."""
    if len(drives) <= MOST_DRIVES:
        return drives
    ranks = ((np.arange(MOST_DRIVES) + 0.5) * len(drives) / MOST_DRIVES).astype(int)
    return drives.iloc[np.argsort(drives.minutes.to_numpy(), kind="stable")[ranks]]


def _nearest_minutes(scenario: Scenario, drives: pd.DataFrame, kind: str) -> np.ndarray:
    """From the nearest of the stations, or to the nearest of the hospitals, with siren."""
    places = list(map(geography.Point, drives.lat, drives.lon))
    if kind == "stations":
        return np.asarray(times.minutes(scenario, scenario.stations, places, True).min(axis=0))
    return np.asarray(times.minutes(scenario, places, scenario.hospitals, True).min(axis=1))


def _has_siren(sirens: Sirens, drives: pd.DataFrame) -> np.ndarray:
    return np.asarray(np.array([True, *sirens])[drives.triage.to_numpy(dtype=int)])


def _means(sirens: Sirens, drives: pd.DataFrame, minutes: Any) -> np.ndarray:
    """With siren, and then without if any level has none."""
    means = pd.Series(np.asarray(minutes)).groupby(~_has_siren(sirens, drives)).mean()
    return np.asarray(means.reindex([False, True][: len(set(sirens))]).to_numpy())


def _sirens(drives: pd.DataFrame, expected: Any = 1.0) -> Sirens:
    """The most urgent levels have one, if the others' drives are plainly slower."""
    drives = drives.assign(expected=expected)[drives.triage > 0]
    errors = {ALWAYS: float(LEAST_ERRORS)}
    for sirens in ((True, False, False), (True, True, False)):
        groups = [drives[_has_siren(sirens, drives) == has] for has in (True, False)]
        if all(len(each) >= LEAST_SAMPLES and each.expected.any() for each in groups):
            quick, slow = paces = [each.minutes.sum() / each.expected.sum() for each in groups]
            variance = sum(
                ((each.minutes - pace * each.expected) ** 2).sum() / each.expected.sum() ** 2
                for each, pace in zip(groups, paces, strict=True)
            )
            if slow >= LEAST_RATIO * quick:
                errors[sirens] = (slow - quick) / np.sqrt(variance + 1e-12)
    return max(errors, key=errors.__getitem__)


def _reversed_levels(drives: pd.DataFrame) -> list[str]:
    """Read from the other end, the levels should give no sign of sirens."""
    if all(_sirens(drives.assign(triage=(4 - drives.triage) % 4))):
        return []
    means = drives[drives.triage > 0].groupby("triage").minutes.mean()
    listed = ", ".join(f"{mean:.1f} minutes to triage {level}" for level, mean in means.items())
    return [
        f"The log's drives are slower to the more urgent calls: {listed}. Is --priority the wrong "
        "way round? Triage 1 is the most urgent."
    ]


def _measured(scenario: Scenario, drives: pd.DataFrame, kind: str) -> Scenario | None:
    """None unless these drives plainly start or end at the nearest of the places."""
    drives = _sample(drives)
    expected = _nearest_minutes(scenario, drives, kind)
    if np.ptp(expected) < 0.02 or drives.minutes.nunique() < 2:
        return None
    sirens = _sirens(drives, expected)

    def modelled(paced: Scenario) -> np.ndarray:
        slowed = np.where(_has_siren(sirens, drives), 1, 1 / paced.travel.siren_factor)
        return np.asarray(_nearest_minutes(paced, drives, kind) * slowed)

    targets = _means(sirens, drives, drives.minutes)
    paced = _solved(scenario, sirens, targets, lambda s: _means(sirens, drives, modelled(s)), 1e-3)
    return (
        paced if np.corrcoef(modelled(paced), drives.minutes)[0, 1] >= LEAST_CORRELATION else None
    )


def _matched(scenario: Scenario, drives: pd.DataFrame, to_hospital: pd.DataFrame) -> Scenario:
    """With the pace at which the simulated drive to a call has the log's mean."""
    sirens = _sirens(drives)

    def simulated(paced: Scenario) -> np.ndarray:
        # The drive to hospital keeps vehicles busy, so it must be the log's at every pace.
        paced = _with_hospital_drives(paced, to_hospital, Findings())
        calls = trial.simulated_calls(paced, SIMULATED_PER_DRIVE * len(drives))
        return _means(sirens, calls, calls.travel_minutes)

    return _solved(scenario, sirens, _means(sirens, drives, drives.minutes), simulated, 0.01)


def _solved(
    scenario: Scenario,
    sirens: Sirens,
    targets: np.ndarray,
    means_of: Callable[[Scenario], np.ndarray],
    tolerance: float,
) -> Scenario:
    """Steps to the paces whose mean drives, with siren and perhaps without, are the targets."""
    scenario, before = scenario.replace(travel={"siren_to_call": sirens}), 0.0
    power = 1.0
    for _ in range(MOST_ROUNDS):
        travel, ratios = (
            scenario.travel,
            np.nan_to_num(targets / (means_of(scenario) + 1e-9), nan=1),
        )
        if np.abs(ratios - 1).max() < tolerance:
            break
        # Slower vehicles are busier and so come from farther, and a whole step may go too far.
        power *= 0.6 if before * (step := np.log(ratios + 1e-9).sum()) < 0 else 1
        before = step
        quick, slow = ratios[[0, -1]].clip(0.01, 100) ** power
        changes: dict[str, Any] = {
            "siren_factor": round(float(np.clip(travel.siren_factor * quick / slow, 0.1, 1)), 3)
        }
        if roads := travel.roads:
            factor = round(float(np.clip(roads.factor * slow, 0.01, 100)), 3)
            changes["roads"] = roads.model_copy(update={"factor": factor})
        else:
            changes["minutes_per_km"] = round(float(min(travel.minutes_per_km * slow, 100)), 3)
        scenario = scenario.replace(travel=changes)
        if scenario.travel == travel:
            break
    return scenario


def _km_per_hour(scenario: Scenario) -> float:
    """With siren, in a straight line, from the stations to the zones."""
    ends = scenario.stations[:100], scenario.zones[:100]
    minutes = times.minutes(scenario, *ends, siren=True).sum()
    return float(60 * geography.km_table(*ends).sum() / minutes) if minutes else np.inf


def _is_drivable(scenario: Scenario, drives: pd.DataFrame, findings: Findings) -> bool:
    speed, (slowest, fastest) = _km_per_hour(scenario), KM_PER_HOUR
    if not (is_drivable := slowest <= speed <= fastest):
        sirens = scenario.travel.siren_to_call
        mean = _means(sirens, drives, drives.minutes)[0]
        whose = "" if all(sirens) else f" to {_levels(sirens)}"
        findings.notes.append(
            f"The log's mean drive of {mean:.1f} minutes{whose} would take a pace of "
            f"{speed:,.0f} km/h, which is too {'slow' if speed < slowest else 'fast'} for an "
            "ambulance, so it was not used. Check the columns of the stages, and the places."
        )
    return is_drivable


def _tell(scenario: Scenario, matched: pd.DataFrame | None, findings: Findings) -> None:
    """`matched` are the log's drives, where the pace was matched to them and not measured."""
    travel = scenario.travel
    slow = travel.roads.factor if travel.roads else travel.minutes_per_km
    unit = "times the roads' minutes" if travel.roads else "minutes a straight km"
    told = f"Travel: {slow * travel.siren_factor:.2f} {unit} with siren"
    if not all(travel.siren_to_call):
        told += f", to {_levels(travel.siren_to_call)}, and {slow:.2f} without"
    if matched is None:
        findings.fitted.append(f"{told}.")
        return
    simulated = trial.simulated_calls(scenario, SIMULATED_PER_DRIVE * len(matched)).travel_minutes
    findings.fitted.append(
        f"{told}, at which the mean drive to a call takes {simulated.mean():.2f} minutes, and the "
        f"log's {matched.minutes.mean():.2f}."
    )
    findings.assumed.append(
        "The log does not say where vehicles set out from, so the travel pace is the one that "
        "gives its mean drive with this fleet. It is not a measured road speed."
    )


def _levels(sirens: Sirens) -> str:
    if all(sirens):
        return "all"
    return f"triage {' and '.join(str(level) for level, has in enumerate(sirens, 1) if has)}"


def _with_hospital_drives(scenario: Scenario, drives: pd.DataFrame, findings: Findings) -> Scenario:
    """Urgent patients keep the siren if that comes nearer to the log's drives than none does."""
    scenario = scenario.replace(travel={"siren_to_hospital": ALWAYS, "hospital_factor": 1})
    if len(drives) < LEAST_SAMPLES:
        return scenario
    travel = scenario.travel
    sirens, expected = travel.siren_to_call, _nearest_minutes(scenario, drives, "hospitals")
    if not all(sirens):
        paces = _means(sirens, drives, drives.minutes) / (_means(sirens, drives, expected) + 1e-9)
        if paces[0] > paces[1] * np.sqrt(travel.siren_factor):
            sirens = (False,) * 3
    expected /= np.where(_has_siren(sirens, drives) & sirens[0], 1, travel.siren_factor)
    mean = drives.minutes.mean()
    factor = round(float(mean / (expected.mean() + 1e-9)), 3)
    if not _km_per_hour(scenario) / KM_PER_HOUR[1] <= factor <= MOST_HOSPITAL_FACTOR:
        findings.notes.append(
            f"The log's mean drive to hospital, {mean:.1f} minutes, was not used: the nearest "
            f"hospital is {expected.mean():.1f} minutes away. Check the hospitals, and the columns."
        )
        return scenario
    findings.fitted.append(
        f"The drive to hospital: a mean of {mean:.2f} minutes, which is {factor:.2f} times that to "
        f"the nearest, {f'with siren for {_levels(sirens)}' if any(sirens) else 'without siren'}."
    )
    return scenario.replace(travel={"siren_to_hospital": sirens, "hospital_factor": factor})
