"""The arms of the experiments: what each changes in the paper's scenario or in its algorithm."""

from typing import NamedTuple

import numpy as np

from ambulance_gym import Scenario, load_scenario
from ambulance_gym.scenario import demand
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_policies import make
from ambulance_policies.matheuristic import StaticDsm
from ambulance_policies.policy import Actor

Parameters = tuple[tuple[str, object], ...]


class Start(NamedTuple):
    """The scenario of an arm. As in the paper, the fleet starts on the static model's layout."""

    triage_mix: tuple[float, float, float] | None = None
    literal: bool = False
    coverage: Parameters = ()  # α and θ, which both policies share
    is_flat: bool = False  # as many calls, at one rate
    is_listed: bool = False  # each zone's demand by triage is its count in one shift's calls

    def static(self, scenario: Scenario) -> StaticDsm:
        return StaticDsm(scenario, literal=self.literal, **dict(self.coverage))

    def scenario(self) -> Scenario:
        city = load_scenario("bogota")
        if self.triage_mix:
            city = city.replace(calls={"triage_mix": self.triage_mix})
        if self.is_flat:
            per_day = demand.expected_calls(city) * MINUTES_PER_DAY / city.minutes
            city = city.replace(calls={"per_day": per_day, "hourly_share": None})
        if self.is_listed:
            city = city.replace(zones=_zones_of_one_list(city))
        homes = zip(city.ambulances, self.static(city).layout, strict=True)
        ambulances = [dict(each) | {"station": city.stations[home].id} for each, home in homes]
        return city.replace(ambulances=ambulances)


def _zones_of_one_list(city: Scenario) -> list[dict[str, object]]:
    shares = np.outer(demand.zone_shares(city), demand.triage_mix(city))
    random = np.random.RandomState(0)  # unlike a Generator's, its stream never changes
    counts = random.multinomial(round(demand.expected_calls(city)), shares.ravel()).reshape(-1, 3)
    return [
        dict(zone)
        | {"weight": sum(row), "triage_mix": demand.shares(row).tolist() if any(row) else None}
        for zone, row in zip(city.zones, counts.tolist(), strict=True)
    ]


class Arm(NamedTuple):
    start: Start = Start()
    procedures: Parameters | None = ()  # None for the static model

    def policy(self, scenario: Scenario, algorithm: str) -> Actor:
        if self.procedures is None:
            return self.start.static(scenario)
        return make(algorithm, scenario, **dict(self.start.coverage + self.procedures))


def _algorithm(**parameters: object) -> Arm:
    return Arm(procedures=tuple(parameters.items()))


def _coverage(**parameters: float) -> Arm:
    return Arm(Start(coverage=tuple(parameters.items())))


def _mix(*mix: float) -> dict[str, Arm]:
    urgent, second, third = mix
    return _both(f"{urgent:.1%} triage 1", Start(triage_mix=(urgent, second, third)))


def _both(label: str, start: Start) -> dict[str, Arm]:
    return {label: Arm(start), f"{label}, static model": Arm(start, None)}


LAYOUTS = {"spread": Start(), "literal": Start(literal=True)}
FLAT = Start(is_flat=True)
_CONJECTURE = FLAT._replace(triage_mix=(0.25, 0.708, 0.042))

# Each study compares its arms with its first.
_AS_READ = {"the algorithm": Arm(), "the static model": Arm(procedures=None)}
STUDIES = {
    "ablation": _AS_READ
    | {f"without Procedure {n}": _algorithm(**{f"procedure_{n}": False}) for n in (1, 2, 3)},
    "indexes": _AS_READ
    | {
        "equation 1, zones' sum": _algorithm(index="andersson-sum"),
        "equation 1, worst zone": _algorithm(index="andersson-min"),
    },
    "sensitivity": _AS_READ
    | _mix(0.2, 0.755, 0.045)  # triage 2 and 3 in the scenario's proportion
    | _mix(0.324, 0.526, 0.15)  # of all the calls to Bogotá's emergency line
    | _mix(0.9, 0.094, 0.006)
    | _both("flat arrivals", FLAT)
    | _both("flat, 25% triage 1", _CONJECTURE)
    | _both("flat, 25%, literal", _CONJECTURE._replace(literal=True))
    | _both("flat, 25%, literal, one list", _CONJECTURE._replace(literal=True, is_listed=True))
    | {f"α = {alpha}": _coverage(alpha=alpha) for alpha in (0.8, 0.99)}
    | {f"θ = {theta}": _coverage(theta=theta) for theta in (1.05, 1.5)}
    | {"trigger: a zone is at zero": _algorithm(trigger="level")},
}
