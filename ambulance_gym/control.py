"""Which decisions are the agent's, how its actions are numbered, and what it is shown and paid."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ambulance_gym.engine import columns
from ambulance_gym.engine.layout import NO_LIMIT
from ambulance_gym.engine.records import CONTROL, NOBODY, QUEUE_SHOWN, Term
from ambulance_gym.errors import InputError, shown, unknown, whole_number
from ambulance_gym.scenario import demand
from ambulance_gym.scenario.schema import Scenario

ALL_CONTROLS = ("dispatch", "hold", "locate", "relocate")
DEFAULT_CONTROL = ("dispatch", "locate")
SHORTLIST = ("shortlist",)
OBSERVATIONS = ("v0", "v1")
REWARDS = ("cost", "late")
TERMS = tuple(term.name.lower() for term in Term)
SHORTLIST_COST_SCALE = 0.02  # so that a reward is about -1, as algorithms' defaults expect

ControlLike = str | Iterable[str]
RewardLike = str | Mapping[str, float]


def control_names(control: ControlLike) -> tuple[str, ...]:
    """Checked and in the usual order, from a collection or a text such as "dispatch,locate"."""
    if not isinstance(control, Iterable):
        raise InputError(f"control: should list decisions (got {shown(control)})")
    given = control.replace(",", " ").split() if isinstance(control, str) else list(control)
    if "shortlist" in given:
        if len(given) > 1:
            raise InputError(f"control: 'shortlist' stands alone (got {shown(control)})")
        return SHORTLIST
    for name in given:
        if name not in ALL_CONTROLS:
            raise unknown("control", name, ALL_CONTROLS + SHORTLIST)
    if not given:
        raise InputError(f"control: needs at least one of {', '.join(ALL_CONTROLS)}")
    for name, needed in (("hold", "dispatch"), ("relocate", "locate")):
        if name in given and needed not in given:
            raise InputError(f"control: {name!r} needs {needed!r} too")
    return tuple(name for name in ALL_CONTROLS if name in given)


@dataclass(frozen=True)
class Control:
    names: tuple[str, ...]
    observation: str  # "v0", "v1" or "shortlist"
    is_flat: bool
    shows_mask: bool
    max_moves: int
    term_weights: tuple[float, ...] | None  # None where the reward is the cost
    can_hold: bool
    ends_holds_early: bool  # at the standard, since the reward would let a late call be held free
    vehicle_actions: int
    station_actions: int
    pass_action: int
    actions: int

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        control: ControlLike = DEFAULT_CONTROL,
        max_moves: int | None = None,
        reward: RewardLike = "cost",
        observation: str = "v0",
        flatten: bool = False,
        mask_in_observation: bool = False,
        fleet_size: int | None = None,
    ) -> "Control":
        names = control_names(control)
        is_shortlist = names == SHORTLIST
        if observation not in OBSERVATIONS + SHORTLIST * is_shortlist:
            raise unknown("observation", observation, OBSERVATIONS)
        if is_shortlist and mask_in_observation:
            raise InputError("mask_in_observation: on the shortlist every action is always legal")
        fleet_size = len(scenario.ambulances) if fleet_size is None else fleet_size
        moves = fleet_size if max_moves is None else whole_number("max_moves", max_moves, least=0)
        can_hold = "hold" in names and scenario.calls.queue
        vehicles = fleet_size if "dispatch" in names or "relocate" in names else 0
        stations = len(scenario.stations) if "locate" in names else 0
        has_pass = can_hold or "relocate" in names
        weights = _term_weights(reward, is_shortlist)
        has_limit = bool(scenario.calls.longest_hold_minutes)
        return cls(
            names=names,
            observation="shortlist" if is_shortlist else observation,
            is_flat=switch("flatten", flatten) or is_shortlist,
            shows_mask=switch("mask_in_observation", mask_in_observation),
            max_moves=min(moves, fleet_size),
            term_weights=weights,
            can_hold=has_limit if is_shortlist else can_hold,
            ends_holds_early=has_limit and weights is not None and not weights[Term.COST_WAITING],
            vehicle_actions=vehicles,
            station_actions=stations,
            pass_action=vehicles + stations if has_pass else NOBODY,
            actions=columns.SLOTS if is_shortlist else vehicles + stations + has_pass,
        )

    def table(self, scenario: Scenario) -> np.ndarray:
        rows = np.zeros(1, CONTROL)
        for name in (*self.names, *DEFAULT_CONTROL * (self.names == SHORTLIST)):
            rows[name] = True
        rows["hold"], rows["max_moves"] = self.can_hold, self.max_moves
        limits, standards = scenario.calls.longest_hold_minutes or math.inf, scenario.standards
        rows["longest_hold_minutes"] = np.minimum(
            limits, standards.late_by_triage if self.ends_holds_early else limits
        )
        # On the shortlist each offer takes a vehicle, so an event's offers end by themselves.
        rows["max_offers"] = NO_LIMIT if self.names == SHORTLIST else QUEUE_SHOWN
        rows["first_station_action"], rows["pass_action"] = self.vehicle_actions, self.pass_action
        rows["weighs_terms"], rows["term_weights"] = bool(self.term_weights), self.term_weights or 0
        rows["is_flat"], rows["shows_mask"] = self.is_flat, self.shows_mask
        for name, value in _units(scenario, self.observation).items():
            rows[name] = value
        return rows


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}: should be True or False (got {shown(value)})")
    return bool(value)


def _units(scenario: Scenario, observation: str) -> dict[str, float]:
    if observation == "v0":
        time = {"per_minute": 1 / 60, "most_time": columns.MOST_HOURS}
        return time | {"per_count": 1, "most_count": math.inf, "per_rate": 60}
    time = {"per_minute": 1 / columns.UNIT_MINUTES, "most_time": columns.MOST_UNITS}
    count = {"per_count": 1 / columns.UNIT_COUNT, "most_count": columns.MOST_UNITS}
    return time | count | {"per_rate": 1 / (demand.peak_calls_per_minute(scenario) or 1)}


def _term_weights(reward: RewardLike, is_shortlist: bool) -> tuple[float, ...] | None:
    if not isinstance(reward, Mapping):
        if reward not in REWARDS:
            raise unknown("reward", reward, REWARDS)
        if reward == "cost" and not is_shortlist:
            return None
        scaled = {name: SHORTLIST_COST_SCALE for name in TERMS if name != "late"}
        reward = scaled if reward == "cost" else {"late": 1}
    for name, weight in reward.items():
        if name not in TERMS:
            raise InputError(f"reward: {unknown('term', name, TERMS)}")
        if isinstance(weight, bool) or not isinstance(weight, Real) or not math.isfinite(weight):
            raise InputError(f"reward: {name} should be a number (got {shown(weight)})")
    if not any(reward.values()):
        raise InputError(f"reward: give a weight to at least one of {', '.join(TERMS)}")
    return tuple(float(reward.get(name, 0)) for name in TERMS)
