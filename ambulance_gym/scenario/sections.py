"""The scenario format: one JSON document that describes a city and its ambulance service."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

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
    VehicleTypeName,
    Weekday,
    WeekdayWeights,
    added,
    exactly,
    minute_of_day,
)

USUAL_HOLD_MINUTES = (10.0, 30.0, 60.0)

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

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.r2_minutes < self.r1_minutes:
            raise ValueError(
                f"r2_minutes ({self.r2_minutes:g}) is below r1_minutes ({self.r1_minutes:g})"
            )
        return self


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


class Calls(Model):
    per_day: NonNegative
    triage_mix: TriageMix
    queue: bool = False
    longest_hold_minutes: ByTriage[NonNegative] | None = added(
        None, "By triage: no call waits longer while a vehicle is free. Needs queue."
    )
    hourly_share: HourlyWeights | None = None
    weekday_share: WeekdayWeights | None = Field(None, description="Monday first.")
    cell_degrees: Annotated[NonNegative, Field(le=1)] = Field(
        0.0, description="The side of a zone's cells. A call falls uniformly inside its cell."
    )

    @model_validator(mode="after")
    def _holds_need_a_queue(self) -> Self:
        if self.longest_hold_minutes and not self.queue:
            raise ValueError('longest_hold_minutes needs "queue": true, or no call can wait')
        return self


class Service(Model):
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
    hospitals: tuple[Place, ...]
    ambulances: tuple[Ambulance, ...]
