"""Signs that a log whose every cell could be read still does not mean what it seems to."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ambulance_gym.building.logs.calendar import only_dates
from ambulance_gym.building.logs.names import STAGES
from ambulance_gym.building.tables.stamps import SECONDS_PER_DAY
from ambulance_gym.errors import InputError

# The Gulf of Guinea has no land this near to 0,0, which is where all radians fall.
OPEN_SEA_DEGREES = (4, 5)
CITY_RADIUS_DEGREES = (0.004, 0.5)
LEAST_CALLS = 50


def at_sea(rows: pd.DataFrame) -> list[str]:
    """A made-up city may lie at sea, but it has a city's size."""
    lat, lon = rows.lat.median(), rows.lon.median()
    if not (np.abs([lat, lon]) < OPEN_SEA_DEGREES).all():
        return []
    where = f"calls lie around {lat:.4g}, {lon:.4g}, which is open sea"
    spread = np.median(np.hypot(rows.lat - lat, rows.lon - lon))
    if spread and not CITY_RADIUS_DEGREES[0] < spread < CITY_RADIUS_DEGREES[1]:
        raise InputError(
            f"the {where}, so the coordinates are not degrees (perhaps radians or km); "
            "convert them to latitude and longitude (WGS 84), or name their grid with --crs"
        )
    return [f"The {where}. Are the coordinates degrees?"]


def odd_times(rows: pd.DataFrame) -> list[str]:
    if len(rows) < LEAST_CALLS:
        return []
    _check_whole_clock(rows)
    return _swapped_dates(rows)


def _check_whole_clock(rows: pd.DataFrame) -> None:
    hours = np.unique(rows.seconds % SECONDS_PER_DAY // 3600)
    if hours.tolist() == list(range(1, 13)) and np.ptp(rows.seconds.to_numpy()) > SECONDS_PER_DAY:
        raise InputError(
            "every call's hour is from 1 to 12, as on a 12-hour clock that has lost its AM and PM; "
            "export the times with them, or name their column with --column am_pm=NAME"
        )


def _swapped_dates(rows: pd.DataFrame) -> list[str]:
    """Days in a row, read the wrong way round, become lone days a month apart."""
    days, counts = np.unique(rows.seconds // SECONDS_PER_DAY, return_counts=True)
    is_lone = ~np.isin(days - 1, days) & ~np.isin(days + 1, days) & (counts >= 10)
    dates = pd.Series(pd.to_datetime(days[is_lone], unit="D"))
    dates = dates[(dates.dt.day <= 12) & dates.dt.day.duplicated(keep=False)]
    if len(dates) < 3:
        return []
    return [
        f"Day and month may be swapped: the log has lone days such as {dates.iloc[0]:%Y-%m-%d} and "
        f"{dates.iloc[1]:%Y-%m-%d}. Check the dates, and --date-order."
    ]


def stand_in_place(calls: pd.DataFrame) -> list[str]:
    """Some systems put every call that they could not locate on one spot."""
    most = calls.groupby(["lat", "lon"], sort=False).size().max()
    if most < LEAST_CALLS or not 0.2 * len(calls) < most < len(calls):
        return []
    return [
        f"{most / len(calls):.0%} of the calls share one position. If it stands for an unknown "
        "place, leave it out with --where COLUMN!=VALUE."
    ]


def with_times_of_day(calls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Calls that have only a date are spread over it: as the others, or evenly if they are few."""
    if not (is_untimed := only_dates(calls.seconds.to_numpy())).any():
        return calls
    days, others = calls.seconds[is_untimed], calls.seconds[~is_untimed] % SECONDS_PER_DAY
    is_even = len(others) < 2 * LEAST_CALLS
    shares = (days.groupby(days).cumcount() + 0.5) / days.groupby(days).transform("size")
    steps = np.linspace(0, 1, 97)
    clocks = np.quantile([0, SECONDS_PER_DAY] if is_even else others, steps)
    notes.append(
        f"{is_untimed.mean():.0%} of the calls are at 00:00:00 exactly, which was taken for a date "
        f"with no time. They were spread {'evenly' if is_even else 'like the others'}, "
        "so the rates by hour are not all the log's."
    )
    calls.loc[is_untimed, "seconds"] += np.interp(shares, steps, clocks).astype(int)
    return calls.sort_values("seconds", kind="stable", ignore_index=True)


def unmerged_units(calls: pd.DataFrame) -> list[str]:
    """`calls` are in order of time, and have no call number."""
    pauses = calls.groupby(["lat", "lon"], sort=False).seconds.diff()
    if (soon := (pauses <= 600).sum()) > max(5, 0.05 * len(calls)) and soon > (pauses == 0).sum():
        found = f"{soon:,} rows repeat another's place within ten minutes"
    elif twins := (pauses == 0).sum():
        found = f"{twins:,} rows repeat another's time and place"
    else:
        return []
    return [f"{found}. With no call number, each counts as a call; --column call=NAME merges them."]


def unstamped_calls(calls: pd.DataFrame) -> list[str]:
    stages = (calls[~calls.is_untold] if "is_untold" in calls else calls).filter(list(STAGES))
    others = set(stages) - {"transport", "hospital"}
    share = stages.isna().all(axis=1).mean()
    if not others or others == set(stages) or not share >= 0.2:
        return []
    return [
        f"{share:.0%} of the calls have no time of any unit, and count as not transported. If the "
        "log only lacks their times, the transport share is too low."
    ]


def unlike_the_rest(calls: pd.DataFrame) -> Callable[[pd.DataFrame], list[str]]:
    """A check of one file's calls, for what it lacks and the others have."""
    timed = calls.filter(list(STAGES)).count() / len(calls)
    mix = np.bincount(calls.triage) / len(calls)

    def check(own: pd.DataFrame) -> list[str]:
        notes, level = [], own.triage.iloc[0]
        if lacking := [s for s in timed.index if timed[s] * len(own) >= 5 and not own[s].count()]:
            notes.append(
                f"No call has a time for {', '.join(lacking)}, so only the other files are fitted "
                "there. If a column has it, name it with --column STAGE=NAME."
                + " If no patient here was transported, join the files, or the share is too high."
                * bool("is_untold" in own and own.is_untold.all() and len(lacking) < len(timed))
            )
        if level and (own.triage == level).all() and mix[level] ** len(own) < 1e-6:
            notes.append(
                f"Every call is triage {level}, unlike the other files'. If its priorities are "
                "written otherwise, map them with --priority VALUE=TRIAGE."
            )
        return notes

    return check
