"""Records the installed release into a new folder beside this file, named after its version.

Run it from `tests/`, as `python -m release.record`.
"""

import contextlib
import importlib
import json
import os
import shutil
import tempfile
from importlib.metadata import version
from pathlib import Path

import gymnasium

import ambulance_gym
import ambulance_policies
from ambulance_training.train import train
from release import behaviour, interfaces

# Every name in the `__all__` of these, and the other names that the manual gives.
MODULES = (
    *("ambulance_gym", "ambulance_policies", "ambulance_training", "ambulance_policies.agents"),
    *("ambulance_policies.matheuristic", "ambulance_training.reproduce"),
    "ambulance_training.train",
)
NAMES = (
    "ambulance_training.sb3:Sb3VecEnv",
    "ambulance_training.train.discounting:TimedBuffer",
    "ambulance_training.train.discounting:DiscountByTime",
    "ambulance_training.train.candidates:CandidateVecEnv",
    "ambulance_training.train.network:ScorerPolicy",
    "ambulance_training.train.cloning:demonstrations",
    "ambulance_training.train.cloning:clone",
    "ambulance_training.train.evaluation:Evaluator",
    *interfaces.HANDED_OUT,
)
NEVER_BUILT_BY_USERS = ("ambulance_gym:State", "ambulance_training:PolicyError", "comparison")

CITIES = {"town": 3, "bogota": 2, "bogota-day": 2, "san-francisco": 2}  # and how many days
FEWER_DAYS = {  # where the solver or the search takes long
    ("bogota", "matheuristic"): 1,
    ("bogota-day", "matheuristic"): 0,
    ("bogota-day", "matheuristic-fast"): 0,
    ("bogota-day", "static-dsm"): 0,
    ("san-francisco", "matheuristic"): 0,
    ("san-francisco", "matheuristic-fast"): 0,
}
# Every parameter of every policy, away from its default.
COVERAGE = "busy=0.3:reach=0.8:doctor_share=0.9"
PAPER = "alpha=0.7:theta=1.3"
WITH_PARAMETERS = (
    "closest:cutoff=1:cutoff_3=2",
    "least-cost:mct_charge=6",
    f"coverage:mct_charge=3:coverage_charge=9:{COVERAGE}",
    f"mexclp:{COVERAGE}",
    f"least-cost+dmexclp:drive_charge=0.05:{COVERAGE}",
    f"coverage+compliance-table:move_minutes=8:{COVERAGE}",
    "andersson-varbrand:reach=0.6:level=0.8:moves=1",
    f"matheuristic:{PAPER}:trigger=level:index=andersson-sum:procedure_1=false:shortcuts=true",
    "matheuristic:procedure_2=false:procedure_3=false",
    f"matheuristic-fast:{PAPER}:trigger=level:index=andersson-min:procedure_2=false",
    "matheuristic-fast:procedure_1=false:procedure_3=false",
    f"static-dsm:{PAPER}:literal=false",
)

LEAST_SCENARIO = {
    "format": 1,
    "name": "least",
    "start": "06:00",
    "minutes": 480,
    "standards": {"r1_minutes": 8, "r2_minutes": 13},
    "travel": {"minutes_per_km": 2.2, "siren_factor": 0.8},
    "calls": {"per_day": 70, "triage_mix": [0.3, 0.5, 0.2]},
    "service": {
        "pre_dispatch": {"kind": "constant", "minutes": 2},
        "on_scene": {"kind": "weibull", "shape": 2.4, "scale": 30},
        "handover": {"kind": "uniform", "low": 5, "high": 25},
        "transport_share": [0.8, 0.5, 0.2],
        "hospital_accepts": 0.7,
    },
    "zones": [{"id": "west", "lat": 10, "lon": -30.02, "weight": 2}],
    "stations": [{"id": "mill", "lat": 10.01, "lon": -30.01}],
    "hospitals": [{"id": "general", "lat": 9.99, "lon": -30}],
    "ambulances": [{"id": "M1", "type": "MCT", "station": "mill"}],
}
REQUEST = {
    "time": "10:30",
    "ambulances": [
        {"id": "M1", "type": "MCT", "lat": 10, "lon": -30, "free": True, "station": "central"},
        {"id": "B1", "type": "BCT", "lat": 10.02, "lon": -30, "free": True},
        {"id": "B2", "type": "BCT", "lat": 9.97, "lon": -30.02, "free": True},
        {"id": "B3", "type": "BCT", "lat": 9.99, "lon": -29.97, "free": False},
    ],
    "calls": [{"id": "c1", "lat": 10.03, "lon": -30, "triage": 2}],
    "unprepared": [],
}
FIXED = {"pre_dispatch_minutes": 1, "scene_minutes": 20, "transported": 1, "handover_minutes": 9}
OPTIONS = {
    "stations": {"M1": "park"},
    "calls": [
        {"minute": 12.5, "lat": 10.02, "lon": -30.01, "triage": 1, **FIXED},
        {"minute": 15, "lat": 9.98, "lon": -29.99, "triage": 3},
        {"minute": 40, "lat": 10.01, "lon": -29.98, "triage": 2},
    ],
}
READING = {
    "columns": {"time": "Rung"},
    "where": {"Type": "medical*"},
    "priorities": {"red": 1, "amber": 2, "green": 3},
    "date_order": "day-first",
    "timezone": "UTC",
    "first_day": "2024-03-02",
    "last_day": "2024-03-04",
}

TRAINING = {"baseline": "closest", "validations": 2, "validation_episodes": 3}
RUNS = {
    "search": ("scenario.json", {"search": {"generations": 4, "population": 6, "episodes": 1}}),
    # It clones a teacher and then learns nothing, so only a restored network keeps its cost.
    "ppo": (
        "town",
        {
            "ppo": {"teacher": "learned", "cloning_decisions": 600, "learning_rate": 1e-30}
            | {"steps": 128, "environments": 2, "rollout_steps": 16, "batch_size": 32}
            | {"hidden_units": 2}
        },
    ),
}


AGENTS = [f"agents/{recipe}" for recipe in RUNS]


def scenario_with_every_key():
    least, by_hour = LEAST_SCENARIO, [1 + hour % 5 / 4 for hour in range(24)]
    west, mill, general = least["zones"][0], least["stations"][0], least["hospitals"][0]
    cells = [[10.0, -30.02, 3], [10.01, -30.03, 1]]
    return ambulance_gym.load_scenario(least).replace(
        name="every-key",
        description="A made-up city, São Tomás, that uses every key.",
        credits=["Nobody's data."],
        assumptions=["All of it."],
        start="20:30",
        weekday="friday",
        warm_up_minutes=45,
        travel={
            "hourly_factor": by_hour,
            "station_to_zone_minutes": [[4, 11], [12, 3]],
            "station_to_station_minutes": [[0, 9], [10, 0]],
        },
        calls={
            "queue": True,
            "hourly_share": by_hour[::-1],
            "weekday_share": [1, 1, 1, 1, 1.2, 1.5, 0.8],
            "cell_degrees": 0.01,
        },
        service={
            "pre_dispatch": {"kind": "empirical", "minutes": [1, 1.5, 4]},
            "on_scene_transported": {"kind": "lognormal", "mean": 18, "sd": 7},
            "mean_busy_minutes": [60, 45, 35],
        },
        cost={"triage_weights": [5, 2.5, 1.5], "bct_for_triage_1_minutes": 7, "lost_minutes": 80}
        | {"per_km": 0.2, "per_release": 0.3},
        zones=[
            west | {"name": "West", "cells": cells, "hourly_share": by_hour},
            {"id": "east", "lat": 10, "lon": -29.97, "weight": 1},
        ],
        stations=[
            mill | {"name": "The mill", "capacity": 2},
            {"id": "quay", "lat": 9.995, "lon": -29.975},
        ],
        hospitals=[general | {"name": "General"}, {"id": "hill", "lat": 10.03, "lon": -29.99}],
        ambulances=[
            *least["ambulances"],
            {"id": "B1", "type": "BCT", "station": "quay"},
            {"id": "B2", "type": "BCT", "station": "mill", "shift": ["22:00", "03:00"]},
            {"id": "M2", "type": "MCT", "station": "quay", "shift": ["12:00", "01:00"]},
        ],
    )


def call_log():
    """Five days of made-up calls, none of them in the same minute."""
    lines = ["Rung,Type,Priority,Latitude,Longitude"]
    for call in range(120):
        rung = f"{1 + call // 24:02}/03/2024 {call % 24:02}:{call * 17 % 60:02}:00+00:00"
        kind, colour = "medical" if call % 7 else "fire", ("red", "amber", "green")[call % 3]
        lat, lon = 9.98 + call * 13 % 40 / 1000, -30.02 + call * 29 % 41 / 1000
        lines.append(f"{rung},{kind},{colour},{lat:.4f},{lon:.4f}")
    return "\n".join(lines) + "\n"


def names():
    listed = [f"{m}:{name}" for m in MODULES for name in importlib.import_module(m).__all__]
    found = {}
    for name in [*listed, *NAMES]:
        thing = interfaces.find(name)
        found[name] = interfaces.describe(thing)
        if "members" in found[name]:
            _keep_what_is_promised(name, thing, found[name])
    return found


def _keep_what_is_promised(name, thing, description):
    """Not what a library gives the class, or asks of it, unless users call that themselves."""
    ours = [base for base in thing.__mro__ if base.__module__.startswith("ambulance_")]
    own = {member for base in ours for member in vars(base)}
    hooks = {member for base in thing.__mro__ if base not in ours for member in dir(base)}
    if issubclass(thing, gymnasium.Env | gymnasium.vector.VectorEnv):
        hooks -= {"reset", "step", "render"}
    kept = own - hooks
    description["members"] = {k: v for k, v in description["members"].items() if k in kept}
    bases = ("ValueError", "Exception", "Env", "VectorEnv", "VecEnv", "dict", "Policy")
    description["is a"] = {base: True for base in bases if base in description["is a"]}
    if name in NEVER_BUILT_BY_USERS or "__init__" not in own:
        description.pop("arguments", None)


def cases():
    """The name of each, the function of `behaviour` that plays it, and that one's arguments."""
    town = "AmbulanceGym/TownFull-v0"
    for id in (id for id in gymnasium.registry if id.startswith("AmbulanceGym/")):
        yield id, "episode", {"id": id, "seed": 3}
        yield id, "vector_steps", {"id": id, "seed": 4, "steps": 150}
    for name, arguments in {
        "late": {"reward": "late", "max_moves": 1},
        "control": {"control": "dispatch,hold"},
        "options": {"options": OPTIONS},
        "stored scenario": {"scenario": "scenario.json"},
        "least scenario": {"scenario": LEAST_SCENARIO},
    }.items():
        yield name, "episode", {"id": town, "seed": 5, **arguments}
    for mode in "NextStep", "SameStep", "Disabled":
        yield mode, "vector_steps", {"id": town, "seed": 6, "steps": 400, "autoreset_mode": mode}
    yield "bogota-day", "states", {"id": "AmbulanceGym/BogotaDayFull-v0", "seed": 7}
    yield "town", "redrawn", {"id": town, "seed": 8, "steps": 40, "redraw_seed": 1}
    yield "town", "call_log", {"id": town, "seed": 9, "options": OPTIONS}
    yield "least scenario", "defaults", {"document": LEAST_SCENARIO}
    yield "every keyword", "built", {"log": "log.csv", "reading": READING}
    yield "a few", "settings", {"given": TRAINING | RUNS["search"][1]}
    yield "training and validation", "seeds", {"seed": 3, "episode": 7}
    for policy in "closest", "matheuristic", "matheuristic-fast":  # these never hold a call
        yield policy, "orders", {"scenario": "town", "request": REQUEST, "policy": policy}
    played = [(city, policy) for city in CITIES for policy in ambulance_policies.names()]
    played += [("town", policy) for policy in WITH_PARAMETERS]
    played += [("scenario.json", policy) for policy in ("mexclp", "matheuristic", *AGENTS)]
    for city, policy in played:
        if days := FEWER_DAYS.get((city, policy), CITIES.get(city, 3)):
            yield f"{policy} on {city}", "costs", {"scenario": city, "policy": policy, "days": days}


def train_half(recipe):
    """Leaves the folder as Ctrl-C would, after the first of two rounds."""

    def interrupt(row):
        if row["step"]:
            raise KeyboardInterrupt

    scenario, settings = RUNS[recipe]
    out, settings = Path("agents", recipe), TRAINING | settings | {"recipe": recipe}
    with contextlib.suppress(KeyboardInterrupt):
        train(scenario, out, settings, seed=1, jobs=1, progress=False, on_validation=interrupt)
    shutil.rmtree(out / "tensorboard")  # its files are named after the machine
    return {"scenario": scenario}


def write(name, entries):
    """An entry a line, with floats cut to the digits that are compared."""

    def line(value):
        short = json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.10g}"))
        return json.dumps(short, separators=(",", ":"), allow_nan=False)

    lines = ",\n".join(f"{line(key)}:{line(value)}" for key, value in entries.items())
    Path(name).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def record():
    write("names.json", names())
    write("commands.json", interfaces.commands())
    ambulance_gym.save_scenario(scenario_with_every_key(), "scenario.json")
    behaviour.write_results("scenario.json", Path())
    Path("log.csv").write_text(call_log(), encoding="utf-8")
    write("runs.json", {recipe: train_half(recipe) for recipe in RUNS})
    played = {
        f"{what}: {name}": {"given": given, "gives": behaviour.observe(what, given)}
        for name, what, given in cases()
    }
    write("behaviour.json", played)


if __name__ == "__main__":
    folder = Path(__file__).parent / version("ambulance-gym")
    folder.mkdir()  # fails if it exists: a release is recorded once
    with tempfile.TemporaryDirectory() as cache, contextlib.chdir(folder):
        os.environ["AMBULANCE_GYM_CACHE"] = cache
        record()
