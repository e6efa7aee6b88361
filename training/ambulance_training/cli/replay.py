"""The options that say how to read a call log, and `--replay`."""

import functools
import inspect
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ambulance_gym import InputError, Scenario
from ambulance_gym.errors import shown, whole_number
from ambulance_training.cli.output import tell

if TYPE_CHECKING:
    from ambulance_gym.building.logs.log import Reading


def repeated(*flags: str, metavar: str, help: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=f"{help} Can be repeated.")


ReplayOption = Annotated[
    str | None,
    typer.Option(
        "--replay",
        metavar="LOG",
        help="Run this call log's days, or JEMSS's calls, not drawn calls.",
    ),
]


@dataclass(frozen=True)
class LogOptions:
    column: Annotated[
        list[str] | None,
        repeated(
            "--column",
            metavar="ROLE=NAME",
            help="The log's column for time, date, clock, am_pm, lat, lon, place, area, priority, "
            "call, dispatch, en_route, on_scene, transport, hospital or available.",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        repeated(
            "--where",
            metavar="COLUMN=VALUE",
            help="Keep the log's rows with this value. * is a wildcard, and != leaves rows out.",
        ),
    ] = None
    priority: Annotated[
        list[str] | None,
        repeated("--priority", metavar="VALUE=TRIAGE", help="Triage 1 is the most urgent of 3."),
    ] = None
    date_order: Annotated[
        str | None,
        typer.Option(metavar="ORDER", help="day-first, month-first or year-first, if in doubt."),
    ] = None
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The city's, for a log that is in UTC.")
    ] = None
    first_day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Leave out the log's earlier days.")
    ] = None
    last_day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Leave out the log's later days.")
    ] = None
    crs: Annotated[
        str | None,
        typer.Option(metavar="EPSG:N", help="The grid of coordinates that are not degrees."),
    ] = None
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Of text that is not Unicode, such as shift_jis."),
    ] = None
    areas: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Centres or outlines, for calls with an area's code."),
    ] = None
    areas_column: Annotated[
        list[str] | None,
        repeated("--areas-column", metavar="ROLE=NAME", help="Its area, lat, lon or place."),
    ] = None
    gap_hours: Annotated[
        float, typer.Option(min=1, help="The shortest silence that can be a gap in the log.")
    ] = 24.0

    def reading(self) -> "Reading":
        return {
            "columns": one_each("--column", self.column),
            "where": grouped("--where", self.where),
            "priorities": one_each("--priority", self.priority, at_last=True),
            "date_order": self.date_order,
            "timezone": self.timezone,
            "first_day": self.first_day,
            "last_day": self.last_day,
            "crs": self.crs,
            "encoding": self.encoding,
            "areas": self.areas,
            "areas_columns": one_each("--areas-column", self.areas_column),
        }


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command each of LogOptions' fields as an option, and hands them over as `log`."""
    fields = inspect.signature(LogOptions).parameters

    @functools.wraps(command)
    def wrapped(**given: Any) -> None:
        log = LogOptions(**{name: given.pop(name) for name in fields})
        command(**given, log=log)

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *fields.values())
        if parameter.name != "log"
    ]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapped


def replayed(
    scenario: Scenario, path: str | None, log: LogOptions, most: int | None = None
) -> list[dict[str, Any]] | None:
    """The `reset` options for each day of the log, or None without `--replay`."""
    if path is None:
        if log != LogOptions():
            raise InputError("the options for reading a call log need --replay LOG")
        return None
    from ambulance_gym.building import replay_episodes

    most = None if most is None else whole_number("replications", most, least=1)
    days = replay_episodes(scenario, path, most=most, gap_hours=log.gap_hours, **log.reading())
    first, last = next(iter(days)), next(reversed(days))
    tell(
        f"Replaying {first}."
        if first == last
        else f"Replaying {len(days)} days, {first} to {last}."
    )
    return list(days.values())


def replayed_once(
    scenario: Scenario, path: str | None, log: LogOptions
) -> tuple[Scenario, list[dict[str, Any]] | None]:
    """For one run: a log's first day, or all of JEMSS's calls in a scenario as long."""
    if path is not None:
        from ambulance_gym.building.replay import jemss_calls, whole_run

        if (calls := jemss_calls(scenario, path, log.reading())) is not None:
            scenario, options = whole_run(scenario, calls)
            tell(f"Replaying all {len(calls):,} calls in one run.")
            return scenario, [options]
    return scenario, replayed(scenario, path, log, 1)


def grouped(option: str, pairs: list[str] | None, at_last: bool = False) -> dict[str, list[str]]:
    values = defaultdict(list)
    for pair in pairs or ():
        name, equals, value = pair.rpartition("=") if at_last else pair.partition("=")
        if not equals:
            raise InputError(f"{option} {shown(pair)}: write it as NAME=VALUE")
        values[name.strip()].append(value.strip())
    return dict(values)


def one_each(option: str, pairs: list[str] | None, at_last: bool = False) -> dict[str, str]:
    values = grouped(option, pairs, at_last)
    for name, given in values.items():
        if len(set(given)) > 1:
            raise InputError(f"{option}: {shown(name)} is given twice, as {shown(given)}")
    return {name: given[0] for name, given in values.items()}
