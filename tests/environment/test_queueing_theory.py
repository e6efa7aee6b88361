"""Long runs against formulas. Each tolerance is about four standard errors of its run."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from ambulance_gym import AmbulanceEnv
from ambulance_gym.engine.records import Outcome, open_hidden
from support import at_km, constant, line_city

EXPONENTIAL = {"kind": "weibull", "shape": 1, "scale": 30}


def long_run(city):
    """The engine's table of calls under the default rules, which is quicker to read than a log."""
    env = AmbulanceEnv(city, ("locate",), max_moves=0)
    env.reset(seed=0)
    while not env.step(env.state.default_action())[3]:
        pass
    hidden = open_hidden(env._future)
    return env.results(), hidden.calls[: hidden.ledger.calls]


def one_place(servers, erlangs, scene=EXPONENTIAL, queue=True, calls=400_000):
    return line_city(
        fleet=[("BCT", 0)] * servers,
        minutes=calls * 30 / erlangs,
        calls={"per_day": erlangs * 48, "queue": queue},
        service={"on_scene": scene},
    )


def erlang_b(servers, erlangs):
    terms = [erlangs**k / math.factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


def erlang_c(servers, erlangs):
    blocked = erlang_b(servers, erlangs)
    return blocked / (1 - erlangs / servers * (1 - blocked))


@pytest.mark.parametrize("scene", [EXPONENTIAL, {"kind": "lognormal", "mean": 30, "sd": 20}])
def test_lost_calls_follow_erlangs_loss_formula(scene):
    results, _ = long_run(one_place(4, 3, scene, queue=False))
    assert results["lost"] == approx(erlang_b(4, 3), abs=0.004)


def test_waits_follow_erlang_c_and_by_priority_cobhams_formula():
    servers, erlangs = 4, 2.8
    results, calls = long_run(one_place(servers, erlangs))
    waits = erlang_c(servers, erlangs)
    assert (calls["wait_minutes"] > 0).mean() == approx(waits, abs=0.009)
    assert results["response_minutes"] == approx(waits * 30 / (servers - erlangs), rel=0.05)
    loads = np.cumsum([0, 0.2, 0.5, 0.3]) * erlangs / servers
    for triage, tolerance in ((1, 0.04), (2, 0.04), (3, 0.07)):
        cobham = waits * 30 / servers / ((1 - loads[triage - 1]) * (1 - loads[triage]))
        assert results[f"response_minutes_triage_{triage}"] == approx(cobham, rel=tolerance)


def test_workloads_follow_larsons_hypercube_model():
    weights, erlangs = np.array([0.6, 0.3, 0.1]), 1.4
    preferences = [(0, 1, 2), (1, 0, 2), (2, 1, 0)]
    states = list(itertools.product((0, 1), repeat=3))
    rates = np.zeros((8, 8))
    for row, busy in enumerate(states):
        for vehicle in range(3):
            other = states.index(tuple(each ^ (at == vehicle) for at, each in enumerate(busy)))
            firsts = [next((v for v in order if not busy[v]), None) for order in preferences]
            sent = sum(w for w, first in zip(weights, firsts, strict=True) if first == vehicle)
            rates[row, other] = 1 if busy[vehicle] else erlangs * sent
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(8)])
    workloads = np.linalg.lstsq(balance, np.eye(9)[8])[0] @ np.array(states)

    kms = (0, 1, 3)
    city = line_city(
        kms,
        [("BCT", station) for station in range(3)],
        zones=[{"id": i, **at_km(kms[i]), "weight": weights[i]} for i in range(3)],
        minutes=60_000 * 30 / erlangs,
        travel={"minutes_per_km": 0},
        calls={"per_day": erlangs * 48},
        service={"on_scene": EXPONENTIAL},
    )
    _, calls = long_run(city)
    served = calls[calls["outcome"] == Outcome.SERVED]
    busy_minutes = np.bincount(served["vehicle"], served["scene_minutes"])
    assert busy_minutes / city.minutes == approx(workloads, abs=0.01)


@pytest.mark.parametrize(
    ("scene", "reference"),
    [
        ({"kind": "uniform", "low": 3, "high": 59}, stats.uniform(3, 56)),
        ({"kind": "weibull", "shape": 2.43, "scale": 33.9}, stats.weibull_min(2.43, scale=33.9)),
        (
            {"kind": "lognormal", "mean": 20, "sd": 15},
            stats.lognorm(math.sqrt(math.log(1.5625)), scale=20 / 1.25),
        ),
    ],
)
def test_service_times_follow_their_distributions(scene, reference):
    city = one_place(1, 1, scene, queue=False, calls=100_000)
    assert stats.kstest(long_run(city)[1]["scene_minutes"], reference.cdf).pvalue > 0.001
    assert city.service.on_scene.mean_minutes == approx(reference.mean())


def test_empirical_times_transport_and_refusals_have_their_chances():
    service = {
        "on_scene": {"kind": "empirical", "minutes": [9, 1, 1, 4]},
        "on_scene_transported": constant(2),
        "transport_share": [0.8, 0.3, 0],
        "hospital_accepts": 0.7,
    }
    _, calls = long_run(line_city(hospitals_km=(0, 1, 2), minutes=5e6, service=service))
    transported = calls["transported"] == 1
    shares = [transported[calls["triage"] == triage].mean() for triage in (1, 2, 3)]
    assert shares == approx([0.8, 0.3, 0], abs=0.013)
    assert np.bincount(calls["triage"])[1:] / len(calls) == approx([0.2, 0.5, 0.3], abs=0.007)
    assert set(calls["scene_minutes"][transported]) == {2}
    treated = calls["scene_minutes"][~transported]
    assert [(treated == value).mean() for value in (1, 4, 9)] == approx([0.5, 0.25, 0.25], abs=0.01)
    refusals = np.bincount(calls["refusals"][transported]) / transported.sum()
    assert refusals == approx([0.7, 0.21, 0.09], abs=0.012)


def test_arrivals_are_poisson_by_hour_zone_and_weekday():
    usual, night = np.arange(24.0), np.array([1.0] * 6 + [0] * 18)
    weekdays, weeks = np.array([1, 1, 2, 0, 1, 3, 6.0]), 100
    zones = [
        {"id": "day", **at_km(0), "weight": 3},
        {"id": "night", **at_km(1), "weight": 1, "hourly_share": night.tolist()},
    ]
    rates = {"per_day": 200, "hourly_share": usual.tolist(), "weekday_share": weekdays.tolist()}
    city = line_city(
        zones=zones, calls=rates, start="05:30", weekday="friday", minutes=weeks * 10080
    )
    _, calls = long_run(city)
    hours = ((calls["minute"] + 4 * 1440 + 330) // 60 % 168).astype(int)
    counts = np.bincount(calls["zone"] * 168 + hours, minlength=336)
    by_hour = np.array([0.75 * usual / usual.sum(), 0.25 * night / 6])
    expected = (weeks * 200 * by_hour[:, None, :] * (weekdays / 2)[None, :, None]).ravel()
    assert not counts[expected == 0].any()
    counts, expected = counts[expected > 0], expected[expected > 0]
    assert 0.001 < stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts)) < 0.999


def test_a_call_falls_in_a_cell_by_its_weight_and_uniformly_inside_it():
    zones = [{"id": "Z", **at_km(0), "weight": 1, "cells": [[0, 0, 1], [0, 5, 0], [0, 0.1, 3]]}]
    city = line_city(zones=zones, minutes=600_000, calls={"cell_degrees": 0.02})
    env = AmbulanceEnv(city)
    env.reset(seed=0)
    env.step(0)
    lat, lon = np.array([(row["lat"], row["lon"]) for row in env.call_log()]).T
    assert (lon > 0.05).mean() == approx(0.75, abs=0.02)
    for offsets in (lat, lon - 0.1 * (lon > 0.05)):
        assert stats.kstest(offsets, stats.uniform(-0.01, 0.02).cdf).pvalue > 0.001
