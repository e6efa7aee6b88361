"""What a policy may see: a dispatcher's knowledge at one decision, in plain units."""

from functools import cached_property
from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import table
from ambulance_gym.control import Control
from ambulance_gym.engine import choices, preparedness, records
from ambulance_gym.engine.estimates import showing
from ambulance_gym.engine.estimates.atlas import atlas_of
from ambulance_gym.engine.estimates.tables import new_outlook
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.observation import observe
from ambulance_gym.engine.records import NOBODY, Decision, PresentTable, Stage, VehicleType
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.spaces import FLOAT32, INT8, Observation, form_of

_DECISIONS = tuple(Decision)
_LAST_FREE_STAGE = Stage.UNPLACED.value
# NumPy reads plain structured rows in C, but the engine's np.record rows in Python.
_CLOCK, _VEHICLE, _STATION, _ZONE, _WAITING = (
    np.dtype((np.void, dtype))
    for dtype in (records.CLOCK, records.VEHICLE, records.STATION, records.ZONE, records.WAITING)
)


class _ReadOnly:
    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is read-only")


def _read_only(values: np.ndarray) -> np.ndarray:
    values.setflags(write=False)
    return values


def _index(what: str, index: int, count: int) -> int:
    if not isinstance(index, int | np.integer) or not 0 <= index < count:
        raise InputError(f"{what} {shown(index)} is not an index from 0 to {count - 1}")
    return int(index)


class Call:
    """A call that waits for a vehicle. `index` counts the episode's calls, `zone` the zones."""

    def __init__(self, city: City, row: records.Record, minute: float) -> None:
        self._city = city
        self._at, arrival_minute, due_minute, index, zone, triage = row.item()
        self.index: int = index
        self.zone: int = zone
        self.triage: int = triage
        self.waited_minutes: float = minute - arrival_minute
        self.hold_minutes_left: float = max(0.0, due_minute - minute)

    @property
    def lat(self) -> float:
        return float(self._city.degrees(self._at)[0])

    @property
    def lon(self) -> float:
        return float(self._city.degrees(self._at)[1])

    def __repr__(self) -> str:
        return f"<Call {self.index}: triage {self.triage}, waited {self.waited_minutes:.1f} min>"


class Vehicles(_ReadOnly):
    """The fleet: each attribute is an array in the order of `scenario.ambulances`."""

    _city: City
    _rows: np.ndarray
    _minute: float

    def __init__(self, city: City, rows: np.ndarray, minute: float) -> None:
        vars(self).update(_city=city, _rows=rows, _minute=minute)

    def __len__(self) -> int:
        return len(self._rows)

    def _column(self, name: str) -> np.ndarray:
        return _read_only(self._rows[name].astype(np.int64))

    @cached_property
    def type(self) -> np.ndarray:
        """Values of `VehicleType`."""
        return self._column("type")

    @property
    def stage(self) -> np.ndarray:
        """Values of `Stage`."""
        return self._column("stage")

    @cached_property
    def free(self) -> np.ndarray:
        return _read_only(self._rows["stage"] <= _LAST_FREE_STAGE)

    @cached_property
    def station(self) -> np.ndarray:
        """The station that it is assigned to, whether it has arrived or not; -1 for none."""
        return self._column("station")

    @property
    def home(self) -> np.ndarray:
        return self._column("home")

    @property
    def triage(self) -> np.ndarray:
        """Of the call that it is on; 0 for none."""
        return self._column("triage")

    @property
    def stage_minutes(self) -> np.ndarray:
        """How long it has been in its stage."""
        return _read_only(self._minute - self._rows["since_minute"])

    @property
    def shift_minutes_left(self) -> np.ndarray:
        """Infinite for a vehicle that is always on."""
        return _read_only(np.maximum(self._rows["shift_end_minute"] - self._minute, 0))

    @property
    def position(self) -> np.ndarray:
        """(vehicles, 2): latitude and longitude."""
        return _read_only(self._city.degrees(self._rows["at"]))

    @property
    def heading(self) -> np.ndarray:
        """(vehicles, 2): where it is going, or where it stands."""
        return _read_only(self._city.degrees(self._rows["target"]))


class State(_ReadOnly):
    """A read-only snapshot. It holds nothing of the future, and later steps do not change it.

    Vehicles, stations and zones are indices into the scenario's lists.
    """

    minute: float  # since the episode began
    event: int  # counts the events; the decisions of one event share it
    decision: Decision
    control: tuple[str, ...]
    _city: City
    _control: Control
    _present: np.ndarray
    _clock: records.Record

    def __init__(self, city: City, control: Control, present: np.ndarray) -> None:
        present = present.copy()
        clock = table(present, PresentTable.CLOCK, _CLOCK)[0]
        vars(self).update(
            minute=float(clock["minute"]),
            event=int(clock["event"]),
            decision=_DECISIONS[clock["decision"]],
            control=control.names,
            _city=city,
            _control=control,
            _present=present,
            _clock=clock,
        )

    @property
    def scenario(self) -> Scenario:
        return self._city.scenario

    @property
    def hour(self) -> int:
        """Of the day."""
        return int(self._clock["hours_of_week"]) % 24

    @cached_property
    def call(self) -> Call | None:
        """The call on offer, at a dispatch decision."""
        if self.decision != Decision.DISPATCH:
            return None
        return Call(
            self._city, table(self._present, PresentTable.OFFERED, _WAITING)[0], self.minute
        )

    @property
    def queue(self) -> tuple[Call, ...]:
        """The first 20 waiting calls, in the queue's order."""
        rows = table(self._present, PresentTable.WAITING, _WAITING)[: sum(self.waiting)]
        return tuple(Call(self._city, row, self.minute) for row in rows)

    @property
    def waiting(self) -> tuple[int, ...]:
        """How many calls of triage 1, 2 and 3 wait."""
        return tuple(self._clock["waiting"].tolist())

    @property
    def vehicle(self) -> int | None:
        """The vehicle that needs a station, at a locate decision."""
        return None if self._clock["vehicle"] == NOBODY else int(self._clock["vehicle"])

    @property
    def released(self) -> int:
        """How many vehicles have been released for relocation at this event."""
        return int(self._clock["moves"])

    @property
    def max_moves(self) -> int:
        return self._control.max_moves

    @cached_property
    def vehicles(self) -> Vehicles:
        rows = table(self._present, PresentTable.VEHICLES, _VEHICLE)
        return Vehicles(self._city, rows, self.minute)

    @cached_property
    def assigned(self) -> np.ndarray:
        """(stations, 2): the free MCTs and BCTs at each station or on their way to it."""
        return _read_only(self._station_rows()["assigned"].astype(np.int64))

    @property
    def has_room(self) -> np.ndarray:
        """(stations,)"""
        return _read_only(self._station_rows()["room"] > 0)

    @property
    def calls_per_minute(self) -> np.ndarray:
        """(zones,): the rates of this hour."""
        return self._zone_column("calls_per_minute")

    @property
    def preparedness(self) -> np.ndarray:
        """(zones,): the paper's index, from 0 to 1."""
        return self._zone_column("preparedness")

    @property
    def previous_preparedness(self) -> np.ndarray:
        """(zones,): as the previous event's orders left it."""
        has_changed = self._zone_column("noted_at") == self._clock["closed"]
        noted = self._zone_column("previous_preparedness")
        return _read_only(np.where(has_changed, noted, self.preparedness))

    def preparedness_gain(self, vehicle_type: VehicleType | int) -> np.ndarray:
        """(stations,): what one more vehicle of this type there adds to the zones' sum."""
        index = _index("vehicle type", vehicle_type, len(VehicleType))
        return preparedness.gain_at_each_station(self._city.block, self._present, index)

    def preparedness_loss(self) -> np.ndarray:
        """(vehicles,): what the zones' sum loses if that vehicle leaves its station."""
        return preparedness.loss_of_each_vehicle(self._city.block, self._present)

    def minutes_to_call(self) -> np.ndarray:
        """(vehicles,): the drive from where each is now, free or not."""
        self._check_call()
        return choices.minutes_to_call(self._city.block, self._present)

    def minutes_until_free(self) -> np.ndarray:
        """(vehicles,): as expected from the scenario's times; 0 for one that is free."""
        return showing.minutes_until_free(*self._for_estimates())[0]

    def minutes_to_call_when_free(self) -> np.ndarray:
        """(vehicles,): the drive from where each is likeliest to be free."""
        self._check_call()
        return showing.minutes_until_free(*self._for_estimates())[1]

    def coverage_gain(self, vehicle_type: VehicleType | int) -> np.ndarray:
        """(stations,): the calls an hour that one more vehicle of this type there would cover."""
        is_mct = _index("vehicle type", vehicle_type, len(VehicleType)) == VehicleType.MCT
        return showing.coverage_gains(*self._for_estimates(), is_mct)

    def minutes_to_stations(self, vehicle: int | None = None) -> np.ndarray:
        """(stations,): the drive without siren of a vehicle, by default the one being located."""
        vehicle = self.vehicle if vehicle is None else vehicle
        if vehicle is None:
            raise InputError(f"no vehicle is being located: the decision is {self.decision.name}")
        index = _index("vehicle", vehicle, len(self.vehicles))
        return choices.minutes_to_stations(self._city.block, self._present, index)

    @property
    def observation(self) -> Observation:
        """As the environment gives it."""
        control = self._control
        form = form_of(self._city, control, len(self.vehicles))
        values = np.empty(form.size, FLOAT32)
        observe(self._city.block, self._present, np.empty(control.actions, INT8), values, 0, 1)
        return form.one(values)

    @property
    def action_mask(self) -> np.ndarray:
        return choices.action_mask(self._city.block, self._present, self._control.actions)

    @property
    def can_send(self) -> np.ndarray:
        """(vehicles,): those that are free, or that the call on offer may divert."""
        if not self._clock["divertible"]:
            return self.vehicles.free
        return _read_only(choices.sendable(self._city.block, self._present))

    @property
    def can_pass(self) -> bool:
        """Whether the call on offer may be held, or relocation may end."""
        action = self._control.pass_action
        return action != NOBODY and bool(self.action_mask[action])

    def vehicle_action(self, vehicle: int) -> int:
        """The action that sends or releases this vehicle."""
        if not self._control.vehicle_actions:
            raise InputError(f"no action names a vehicle under control {self.control}")
        return _index("vehicle", vehicle, self._control.vehicle_actions)

    def station_action(self, station: int) -> int:
        control = self._control
        if not control.station_actions:
            raise InputError(f"no action names a station under control {self.control}")
        return control.vehicle_actions + _index("station", station, control.station_actions)

    def pass_action(self) -> int:
        if self._control.pass_action == NOBODY:
            raise InputError("passing needs control 'relocate', or 'hold' and a queue")
        return self._control.pass_action

    def default_action(self) -> int:
        """What the default rule would do. It is legal at every decision."""
        return choices.default_action(self._city.block, self._present)

    def _for_estimates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        city = self._city
        return city.block, self._present, atlas_of(city), new_outlook(city, len(self.vehicles))

    def _check_call(self) -> None:
        if self.decision != Decision.DISPATCH:
            raise InputError(f"no call is on offer: the decision is {self.decision.name}")

    def _station_rows(self) -> np.ndarray:
        return table(self._present, PresentTable.STATIONS, _STATION)

    def _zone_column(self, name: str) -> np.ndarray:
        return _read_only(table(self._present, PresentTable.ZONES, _ZONE)[name].copy())

    def __repr__(self) -> str:
        return f"<State at minute {self.minute:.2f}: {self.decision.name}>"
