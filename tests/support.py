"""Small scenarios, and ways to run them, that tests share."""

import contextlib
import io
import math
import sys
from typing import NamedTuple
from unittest import mock

import numpy as np
from geographiclib.geodesic import Geodesic

from ambulance_gym import AmbulanceEnv, load_scenario
from ambulance_training.cli import main

SPHERE = Geodesic(6371.0088, 0)
KM_PER_DEGREE = 6371.0088 * math.pi / 180
FULL = ("dispatch", "hold", "locate", "relocate")


def at_km(km):
    """A place on the equator, so that distances are differences."""
    return {"lat": 0.0, "lon": km / KM_PER_DEGREE}


def constant(minutes):
    return {"kind": "constant", "minutes": minutes}


def line_city(stations_km=(0,), fleet=(("BCT", 0),), zones_km=None, hospitals_km=(0,), **changes):
    """A city on a line: 2 minutes a km, 1 with siren, 10 on scene and nobody transported.

    Stations are S0, S1, …, zones Z0, …, vehicles V0, …; `fleet` has (type, station[, shift]).
    """
    zones_km = stations_km if zones_km is None else zones_km
    document = {
        "format": 1,
        "name": "line",
        "start": "00:00",
        "minutes": 240,
        "standards": {"r1_minutes": 8, "r2_minutes": 13},
        "travel": {"minutes_per_km": 2, "siren_factor": 0.5},
        "calls": {"per_day": 24, "triage_mix": [0.2, 0.5, 0.3], "queue": False},
        "service": {
            "pre_dispatch": constant(0),
            "on_scene": constant(10),
            "handover": constant(0),
            "transport_share": [0, 0, 0],
            "hospital_accepts": 1,
        },
        "zones": [{"id": f"Z{i}", **at_km(km), "weight": 1} for i, km in enumerate(zones_km)],
        "stations": [{"id": f"S{i}", **at_km(km)} for i, km in enumerate(stations_km)],
        "hospitals": [{"id": f"H{i}", **at_km(km)} for i, km in enumerate(hospitals_km)],
        "ambulances": [
            {"id": f"V{i}", "type": kind, "station": f"S{home}", "shift": next(iter(shift), None)}
            for i, (kind, home, *shift) in enumerate(fleet)
        ],
    }
    for key, value in changes.items():
        is_section = isinstance(document.get(key), dict)
        document[key] = document[key] | value if is_section else value
    return load_scenario(document)


def call(minute, km=0, triage=2, **details):
    return {"minute": minute, **at_km(km), "triage": triage, **details}


def finish(env, act=lambda state: state.default_action()):
    """Plays to the end, and returns the sum of the rewards."""
    total, truncated = 0.0, False
    while not truncated:
        _, reward, _, truncated, _ = env.step(act(env.unwrapped.state))
        total += reward
    return total


def started(scenario, calls=None, control=("dispatch", "locate"), seed=0, **arguments):
    env = AmbulanceEnv(scenario, control, **arguments)
    env.reset(seed=seed, options={"calls": calls})
    return env


class Run(NamedTuple):
    code: int
    out: str
    err: str


def run_cli(*arguments, stdin=b""):
    """The command line, in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin))),
        mock.patch.object(sys, "path", sys.path.copy()),
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
    return Run(code, out.getvalue(), err.getvalue())


def sphere_km(a, b):
    """GeographicLib's distance between two (lat, lon) on the engine's sphere."""
    return SPHERE.Inverse(*a, *b)["s12"]


def knowledge(state):
    """Everything that a State tells, as plain lists."""
    shown = state.observation
    shown = shown if isinstance(shown, dict) else {"flat": shown}
    found = {key: values.tolist() for key, values in shown.items()}
    found["estimates"] = [state.minutes_until_free().tolist(), state.coverage_gain(0).tolist()]
    if state.call:
        found["estimates"].append(state.minutes_to_call_when_free().tolist())
    for owner in (state, state.vehicles):
        for name in dir(owner):
            value = getattr(owner, name)
            if not name.startswith("_") and isinstance(value, np.ndarray | tuple | int | float):
                found[type(owner).__name__, name] = repr(np.array(value).tolist())
    return found
