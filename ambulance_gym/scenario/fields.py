"""The kinds of value that scenarios and requests are made of, read as people type them."""

import re
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from ambulance_gym.errors import shown

MINUTES_PER_DAY = 1440
LARGEST_NUMBER = 1e12  # so that no sum or product of a scenario's numbers overflows
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

T = TypeVar("T")


class Model(BaseModel):
    """An immutable record in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def added(default: Any, description: str) -> Any:
    """A key that format 1 began without. At its default it is not written, so that a scenario
    which does not use it keeps its fingerprint.
    """
    return Field(default, description=description, exclude_if=lambda value: value == default)


def minute_of_day(clock_time: str) -> int:
    hours, minutes = clock_time.split(":")
    return (int(hours) * 60 + int(minutes)) % MINUTES_PER_DAY


def _clock_time(value: Any) -> str:
    match = re.fullmatch(r"\s*([0-9]{1,2}):([0-5][0-9])(?::00)?\s*", str(value))
    if not match or int(match[1]) * 60 + int(match[2]) > MINUTES_PER_DAY:
        raise ValueError(f'{shown(value)} is not a 24-hour time such as "06:30"')
    return f"{int(match[1]):02}:{match[2]}"


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number (got {str(value).lower()})")
    return value


def _id(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if isinstance(value, str) or type(value) is int else value


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_all_zero(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("at least one weight must be above 0")
    return weights


def exactly(count: int) -> BeforeValidator:
    """Checks a list's length before its items, so that one fault gives one message."""

    def check(value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) != count:
            raise ValueError(f"should have {count} values, not {len(value)}")
        return value

    return BeforeValidator(check)


_NUMERIC = BeforeValidator(_not_boolean)

NonNegative = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), _NUMERIC]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER), _NUMERIC]
Share = Annotated[float, Field(ge=0, le=1), _NUMERIC]
Count = Annotated[int, Field(ge=0, le=10**9), _NUMERIC]
Triage = Annotated[int, Field(ge=1, le=3), _NUMERIC]
Latitude = Annotated[float, Field(ge=-90, le=90), _NUMERIC]
Longitude = Annotated[float, Field(ge=-180, le=180), _NUMERIC]
Id = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(_id)]
ClockTime = Annotated[str, BeforeValidator(_clock_time)]
VehicleTypeName = Annotated[Literal["MCT", "BCT"], BeforeValidator(_upper)]
Weekday = Annotated[
    Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"],
    BeforeValidator(_lower),
]
ByTriage = Annotated[tuple[T, ...], exactly(3)]
HourlyWeights = Annotated[tuple[NonNegative, ...], exactly(24), AfterValidator(_not_all_zero)]
WeekdayWeights = Annotated[tuple[NonNegative, ...], exactly(7), AfterValidator(_not_all_zero)]
