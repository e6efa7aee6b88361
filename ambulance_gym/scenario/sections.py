"""The scenario format: one JSON document that describes a city and its ambulance service."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    StrictBool,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ambulance_gym.scenario.durations import Duration
from ambulance_gym.scenario.fields import (
    ByTriage,
    ClockTime,
    Count,
    HourlyWeights,
    Id,
    Latitude,
    Longitude,
    Model,
    NonNegative,
    Positive,
    Share,
    Triage,
    VehicleTypeName,
    Weekday,
    WeekdayWeights,
    added,
    exactly,
    minute_of_day,
)
from ambulance_gym.scenario.network import FILE_PATTERN, Network, in_use, read_network

USUAL_HOLD_MINUTES = (10.0, 30.0, 60.0)
ALWAYS = (True, True, True)
ROADS_CREDIT = "Roads: "  # how the credit starts that maps show beside the roads

MinutesTable = tuple[tuple[NonNegative, ...], ...]


def _adds_up(mix: tuple[float, ...]) -> tuple[float, ...]:
    # Shares rounded to two decimals may miss 1 by a hundredth.
    if abs(sum(mix) - 1) > 0.011:
        raise ValueError(f"{list(mix)} adds up to {sum(mix):g}, not 1")
    return mix


TriageMix = Annotated[ByTriage[Share], AfterValidator(_adds_up)]


class Standards(Model):
    r1_minutes: Positive
    r2_minutes: Positive
    clock: Literal["drive", "call"] = added(
        "drive", 'A response is the wait and the drive. "call" adds call taking and pre-dispatch.'
    )
    late_minutes: ByTriage[Positive] | None = added(
        None, "By triage, the standard for late. By default r1, r2 and r2."
    )

    @property
    def late_by_triage(self) -> tuple[float, ...]:
        return self.late_minutes or (self.r1_minutes, self.r2_minutes, self.r2_minutes)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.r2_minutes < self.r1_minutes:
            raise ValueError(
                f"r2_minutes ({self.r2_minutes:g}) is below r1_minutes ({self.r1_minutes:g})"
            )
        return self


class Roads(Model):
    file: str = Field(pattern=f"^{FILE_PATTERN}$", description="It lies beside the scenario.")
    factor: Annotated[Positive, Field(ge=0.01, le=100)] = Field(
        1.0, description="Multiplies the roads' times."
    )
    _network: Network | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _with_network(self, info: ValidationInfo) -> Self:
        """The context is the folder of the scenario's file, if it has one."""
        if self._network is None:
            known = None if info.context else in_use(self.file)
            self._network = known or read_network(Path(info.context or "", self.file))
        return self

    @property
    def network(self) -> Network:
        assert self._network is not None
        return self._network


class Travel(Model):
    minutes_per_km: NonNegative
    siren_factor: Annotated[Positive, Field(le=1)]
    hourly_factor: Annotated[tuple[Positive, ...], exactly(24)] | None = Field(
        None, description="Multiplies the time of a drive that is ordered in that hour."
    )
    station_to_zone_minutes: MinutesTable | None = Field(
        None, description="A row for each station. Only the integer programs read it."
    )
    station_to_station_minutes: MinutesTable | None = Field(
        None, description="A row for each station of origin. Only the integer programs read it."
    )
    siren_to_call: ByTriage[StrictBool] = added(ALWAYS, "By triage: does that drive have a siren?")
    siren_to_hospital: ByTriage[StrictBool] = added(ALWAYS, "The same, for the drive to hospital.")
    hospital_factor: Annotated[Positive, Field(le=100)] = added(
        1.0, "Multiplies the time of the drive to hospital."
    )
    roads: Roads | None = added(None, "Without roads, a drive is a straight line.")


class Calls(Model):
    per_day: NonNegative
    triage_mix: TriageMix
    queue: bool = False
    longest_hold_minutes: ByTriage[NonNegative] | None = added(
        None, "By triage: no call waits longer while a vehicle is free. Needs queue."
    )
    divert_for: tuple[Triage, ...] = added(
        (), "These levels may take a vehicle on its way to a less urgent call. Needs queue."
    )
    hourly_share: HourlyWeights | None = None
    weekday_share: WeekdayWeights | None = Field(None, description="Monday first.")
    cell_degrees: Annotated[NonNegative, Field(le=1)] = Field(
        0.0, description="The side of a zone's cells. A call falls uniformly inside its cell."
    )

    @model_validator(mode="after")
    def _waits_need_a_queue(self) -> Self:
        for key in ("longest_hold_minutes", "divert_for"):
            if getattr(self, key) and not self.queue:
                raise ValueError(f'{key} needs "queue": true, or no call can wait')
        return self


class Service(Model):
    call_taking: Duration | None = added(
        None, "From the ring until the call reaches the dispatcher. It holds no vehicle."
    )
    pre_dispatch: Duration
    on_scene: Duration
    on_scene_transported: Duration | None = Field(
        None, description="Replaces on_scene for patients who are then transported."
    )
    handover: Duration
    transport_share: ByTriage[Share]
    hospital_accepts: Share
    mean_busy_minutes: ByTriage[NonNegative] | None = Field(
        None, description="For the preparedness index. By default derived from the other times."
    )


class Cost(Model):
    triage_weights: ByTriage[NonNegative] = (4.0, 2.0, 1.0)
    bct_for_triage_1_minutes: NonNegative = 10.0
    lost_minutes: NonNegative = 60.0
    per_km: NonNegative = 0.1
    per_release: NonNegative = 0.5


class Place(Model):
    id: Id
    name: str | None = None
    lat: Latitude
    lon: Longitude


class Zone(Place):
    weight: NonNegative
    hourly_share: HourlyWeights | None = Field(None, description="Replaces calls.hourly_share.")
    triage_mix: TriageMix | None = added(None, "Replaces calls.triage_mix.")
    cells: tuple[tuple[Latitude, Longitude, NonNegative], ...] = Field(
        (), description="Where in the zone calls fall: [lat, lon, weight] for each cell."
    )


class Station(Place):
    capacity: Count | None = None


class Hospital(Place):
    handover: Duration | None = added(None, "Replaces service.handover.")

    @model_validator(mode="before")
    @classmethod
    def _from_any_place(cls, given: object) -> object:
        if isinstance(given, Place) and not isinstance(given, Hospital):
            return given.model_dump(include=set(Place.model_fields))
        return given


class Ambulance(Model):
    id: Id
    type: VehicleTypeName
    station: Id
    shift: Annotated[tuple[ClockTime, ClockTime], exactly(2)] | None = None

    @field_validator("shift")
    @classmethod
    def _has_length(cls, shift: tuple[str, str] | None) -> tuple[str, str] | None:
        if shift == ("00:00", "24:00"):
            return None
        if shift and minute_of_day(shift[0]) == minute_of_day(shift[1]):
            raise ValueError(
                f"{list(shift)} starts when it ends; a vehicle that is always on has no shift"
            )
        return shift


class Sections(Model):
    """A scenario whose sections have not been checked against each other."""

    format: Count
    name: Id
    description: str = ""
    credits: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    start: ClockTime
    weekday: Weekday = Field("monday", description="The day on which an episode starts.")
    minutes: Positive
    warm_up_minutes: NonNegative = 0.0
    standards: Standards
    travel: Travel
    calls: Calls
    service: Service
    cost: Cost = Cost()
    zones: tuple[Zone, ...]
    stations: tuple[Station, ...]
    hospitals: tuple[Hospital, ...]
    ambulances: tuple[Ambulance, ...]
