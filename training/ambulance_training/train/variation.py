"""Made-up relatives of a city, so that an agent meets many fleets, loads and maps."""

import math
from typing import Any

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.scenario.durations import Duration
from ambulance_gym.travel import times
from ambulance_policies.workload import busy_fraction

# The ranges are of factors, drawn evenly in the logarithm.
PACE, SERVICE, FLEET = (0.5, 2.0), (0.6, 1.6), (0.4, 2.0)
STATIONS_KEPT, ZONE_WEIGHT = (0.3, 1.5), (0.4, 2.5)
BUSY_SHARE, MCT_SHARE = (0.2, 0.65), (0.15, 0.6)
ONLY_MCTS, WITHOUT_ROADS, DIVERSION = 0.25, 0.3, 0.4  # chances
FEWEST = 3  # stations, and vehicles
IN_MINUTES = {"minutes", "low", "high", "scale", "mean", "sd"}  # a distribution's parameters


def varied(scenario: Scenario, generator: np.random.Generator) -> Scenario:
    stations = _some_stations(scenario, generator)
    diverts = scenario.calls.queue and generator.random() < DIVERSION
    mix = generator.dirichlet(1 + 4 * np.array(scenario.calls.triage_mix))
    city = scenario.replace(
        travel=_travel(scenario, generator),
        service=_service(scenario, _factor(generator, SERVICE)),
        zones=[
            dict(zone) | {"weight": zone.weight * _factor(generator, ZONE_WEIGHT)}
            for zone in scenario.zones
        ],
        stations=stations,
        ambulances=_fleet(scenario, [station["id"] for station in stations], generator),
        # So few calls that no fleet is overloaded, and its load is in proportion to them.
        calls={"per_day": 1e-3, "triage_mix": mix.tolist(), "divert_for": [1] * diverts},
    )
    per_day = city.calls.per_day * generator.uniform(*BUSY_SHARE) / (busy_fraction(city) or 1)
    return city.replace(calls={"per_day": per_day})


def _factor(generator: np.random.Generator, between: tuple[float, float]) -> float:
    return math.exp(generator.uniform(*np.log(between)))


def _some_stations(scenario: Scenario, generator: np.random.Generator) -> list[dict[str, Any]]:
    count = max(round(len(scenario.stations) * _factor(generator, STATIONS_KEPT)), FEWEST)
    kept = sorted(generator.permutation(len(scenario.stations))[:count])
    return [dict(scenario.stations[index]) | {"capacity": None} for index in kept]


def _fleet(
    scenario: Scenario, homes: list[str], generator: np.random.Generator
) -> list[dict[str, Any]]:
    count = max(round(len(scenario.ambulances) * _factor(generator, FLEET)), FEWEST)
    share = 1.0 if generator.random() < ONLY_MCTS else generator.uniform(*MCT_SHARE)
    models = np.resize(generator.permutation(len(scenario.ambulances)), count)
    stations = np.resize(generator.permutation(len(homes)), count)
    return [
        {
            "id": f"A{index + 1}",
            "type": "MCT" if index < share * count else "BCT",
            "station": homes[station],
            "shift": scenario.ambulances[model].shift,
        }
        for index, (model, station) in enumerate(zip(models, stations, strict=True))
    ]


def _travel(scenario: Scenario, generator: np.random.Generator) -> dict[str, Any]:
    travel, factor = scenario.travel, _factor(generator, PACE)
    changes: dict[str, Any] = {"station_to_zone_minutes": None, "station_to_station_minutes": None}
    if travel.roads and generator.random() < WITHOUT_ROADS:
        on_roads, straight = (
            times.minutes(city, city.stations, city.zones, siren=False).mean()
            for city in (scenario, scenario.replace(travel={"roads": None}))
        )
        changes["roads"], factor = None, factor * (on_roads / straight if straight else 1)
    elif travel.roads:
        changes["roads"] = {"file": travel.roads.file, "factor": travel.roads.factor * factor}
    return changes | {"minutes_per_km": travel.minutes_per_km * factor}


def _service(scenario: Scenario, factor: float) -> dict[str, Any]:
    durations = {
        key: _scaled(duration, factor)
        for key in ("on_scene", "on_scene_transported", "handover")
        if (duration := getattr(scenario.service, key))
    }
    return durations | {"mean_busy_minutes": None}


def _scaled(duration: Duration, factor: float) -> dict[str, Any]:
    return {
        key: np.multiply(value, factor).tolist() if key in IN_MINUTES else value
        for key, value in duration
    }
