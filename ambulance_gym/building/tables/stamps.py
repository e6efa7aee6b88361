"""Dates and times of day, however they are written.

A column has few shapes, such as `00/00/0000 00:00 PM`. Each shape is taken apart once, and NumPy
then reads the digits of all its cells, many times faster than parsing cell by cell. Which number is
the day stays open until the whole file has been seen.
"""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.text import folded, shapes_of

SECONDS_PER_DAY = 86_400
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
# `date` is three numbers as written, each below 10,000, or -1; `seconds` count from midnight;
# `offset` is the zone's, in seconds. `is_open`: the order of the date's numbers is not known.
# `is_unix`: it was a count of seconds, taken to start in 1970.
STAMP = np.dtype(
    [("date", "i8"), ("seconds", "f4"), ("offset", "f4"), ("is_open", "?"), ("is_unix", "?")]
)
NO_STAMP = np.array((-1, np.nan, np.nan, False, False), dtype=STAMP)
LAST_HOUR = 29  # some clocks run on past midnight
# A time as one number, by its digits before the point: the seconds in 1, and its value in 1970.
_COUNTS = {
    5: (SECONDS_PER_DAY, 25_569),  # spreadsheets
    6: (SECONDS_PER_DAY, 719_529),  # MATLAB
    7: (SECONDS_PER_DAY, 2_440_587.5),  # Julian days, as in SQLite
    10: (1, 0),
    11: (1, 12_219_379_200),  # SPSS
    13: (1e-3, 0),
    16: (1e-6, 0),
    18: (1e-7, 621_355_968e9),  # .NET
    19: (1e-9, 0),
}

_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz|mrt|maa apr|abr|avr may|mai|mag|mei jun|juin|giu jul|juil|lug "
    "aug|ago|aou sep|set oct|okt|ott|out nov dec|dic|dez"
)
_COUNT = re.compile(r"(?:\\?/date\()?(0{5,}(?:[.,]0+)?|0[.,]0{9,}e\+?00)(?:[-+]0000)?(?:\)\\?/)?")


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(part.zfill(2) for part in clock.groups("0"))


_EASTERN: tuple[tuple[re.Pattern[str], Any], ...] = (
    (re.compile("[年月日년월일]"), " "),
    (re.compile(r"(\d+) ?[時时시] ?(\d+) ?[分분](?: ?(\d+) ?[秒초])?"), _with_colons),
    (re.compile(r"(?:午前|上午|오전) ?([\d:]+)"), r" \1 am"),
    (re.compile(r"(?:午後|下午|오후) ?([\d:]+)"), r" \1 pm"),
)
_PLAIN = re.compile(r"(?!.*  )[ -~]{0,100}")
_CLOCK = re.compile(
    r"(?:(?<![0:.+])(?<!0[a-z]{3})|(?<=[a-z]0000:)|(?<=[a-z]00:))(?P<hour>00?)"
    r"(?P<mark>[:h]|\.(?=00(?:\.00(?:\.0+)?)?(?: ?[ap]m)?(?: [-+a-z].*)?$))(?P<minute>00)"
    r"(?:[:.](?P<second>00)(?:[.,:](?P<tenth>0)0*)?)?"
    r" ?(?:(?P<half>[ap])(?:\.? ?m\.?|$))? ?(?P<zone>z|utc|gmt|[a-z]{2,3}t|hrs?|h)?"
    r" ?(?:(?P<sign>[-+])(?P<zone_hour>00?):?(?P<zone_minute>00)?)?(?: ?[(\[].*[)\]]| [a-z]{3,4})?"
    r"(?: [a-z]+/[a-z_/]+)?(?=,? 0|[#'\")]*$)"
)
_COMPACT = re.compile(
    r"(0000)(00)(00)(?:[t _-]?(?P<hour>00):?(?P<minute>00)(?::?(?P<second>00)(?:\.0+)?)?"
    r"(?P<zone>z)?(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?)?"
)
_BARE_CLOCK = re.compile(
    r"(?<=[ t])(?P<hour>00?)(?P<minute>00)(?P<second>00)? ?(?P<zone>z|utc|gmt|hrs?|h)?$"
)

Span = tuple[int, int]


class Shape(NamedTuple):
    date: tuple[Span | int, ...]  # where the numbers are; a month's name gives the number itself
    is_open: bool
    clock: re.Match[str] | None


def month_number(word: str) -> int | None:
    months = enumerate(_MONTHS.split(), 1)
    return next((number for number, starts in months if re.match(starts, word)), None)


@lru_cache(maxsize=4096)
def _shape(text: str) -> Shape | None:
    if compact := _COMPACT.fullmatch(text):
        spans = tuple(compact.span(group) for group in (1, 2, 3))
        return Shape(spans, False, compact if compact["hour"] else None)
    clock = _CLOCK.search(text)
    if clock and clock["mark"] == "." and not re.search("[ t]|0-00-$", text[: clock.start()]):
        clock = None
    # Four last digits are a time of day if there is a whole date without them, and else the year.
    bare = None if clock else _BARE_CLOCK.search(text)
    return (bare and _around(text, bare)) or _around(text, clock)


def _around(text: str, clock: re.Match[str] | None) -> Shape | None:
    rest = text[: clock.start()] + " " * len(clock[0]) + text[clock.end() :] if clock else text
    digits = [match.span() for match in re.finditer("0+", rest)]
    months = [month for word in re.findall("[a-z]{3,}", rest) if (month := month_number(word))]
    sizes = "".join(str(min(end - start, 9)) for start, end in digits)
    if clock and not rest.strip():
        return Shape((), False, clock)
    if months and re.fullmatch("4[12]|[12][24]", sizes):
        year, day = digits if sizes[0] == "4" else digits[::-1]
        return Shape((year, months[-1], day), False, clock)
    if re.fullmatch("4[12][12]|[12][12][24]", sizes) and ":" not in rest:
        return Shape(tuple(digits), sizes[0] != "4", clock)
    return None


def _plain(cell: str) -> str:
    if not cell.isascii():
        for pattern, written in _EASTERN:
            cell = pattern.sub(written, cell)
    return folded(cell).encode("ascii", "replace").decode()


def read_stamps(cells: list[str]) -> np.ndarray:
    """A STAMP for each cell. A cell may have a date, a time of day, both or neither."""
    stamps = np.full(len(cells), NO_STAMP)
    codes, distinct = pd.factorize(np.array(shapes_of(cells), dtype=object))
    if not all(map(_PLAIN.fullmatch, distinct)):
        cells = [_plain(cell[:100]) for cell in cells]
        codes, distinct = pd.factorize(np.array(shapes_of(cells), dtype=object))
    if not any(distinct):
        return stamps
    digits = np.array(cells, dtype="S").view(np.uint8).reshape(len(cells), -1)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for text, rows in zip(distinct, groups, strict=True):
        if shape := _shape(text.lower()):
            stamps[rows] = _from_digits(shape, digits[rows])
        elif count := _COUNT.fullmatch(text.lower()):
            stamps[rows] = _from_count(numbers([cells[row][slice(*count.span(1))] for row in rows]))
    return stamps


def _from_digits(shape: Shape, digits: np.ndarray) -> np.ndarray:
    def value(span: Span | int) -> np.ndarray:
        if isinstance(span, int):
            return np.full(len(digits), span)
        number = np.zeros(len(digits), np.int64)
        for at in range(*span):
            number = 10 * number + (digits[:, at] - ord("0"))
        return number

    stamps = np.full(len(digits), NO_STAMP)
    if shape.date:
        stamps["date"], stamps["is_open"] = packed(*map(value, shape.date)), shape.is_open
    if clock := shape.clock:
        said = clock.groupdict()
        hour, minute, second, tenth, zone_hour, zone_minute = (
            value(clock.span(name) if said.get(name) else 0)
            for name in ("hour", "minute", "second", "tenth", "zone_hour", "zone_minute")
        )
        if said.get("half"):
            hour = np.where(hour > 12, hour, hour % 12 + 12 * (said["half"] == "p"))
        seconds = hour * 3600 + minute * 60 + second + (tenth >= 5)
        is_valid = (hour <= LAST_HOUR) & (minute < 60) & (second <= 60)
        stamps["seconds"] = np.where(is_valid, seconds, np.nan)
        if said.get("sign") or said["zone"] in ("z", "utc", "gmt"):
            sign = -1 if said.get("sign") == "-" else 1
            stamps["offset"] = sign * (zone_hour * 3600 + zone_minute * 60)
    return stamps


def _from_count(counts: np.ndarray) -> np.ndarray:
    digits = np.floor(np.log10(np.maximum(counts, 1))).astype(int) + 1
    unit, in_1970 = np.array([_COUNTS.get(size, (0, 0)) for size in range(21)])[
        digits.clip(0, 20)
    ].T
    seconds = ((counts - in_1970) * unit).round().clip(0, 2**32)
    is_unix = in_1970 == 0
    dates = pd.to_datetime(seconds // SECONDS_PER_DAY, unit="D")
    stamps = np.full(len(counts), NO_STAMP)
    date = packed(*(np.asarray(part, np.int64) for part in (dates.year, dates.month, dates.day)))
    stamps["date"] = np.where((dates.year >= 1980) & (dates.year < 2070), date, -1)
    stamps["seconds"] = np.where(stamps["date"] < 0, np.nan, seconds % SECONDS_PER_DAY)
    stamps["offset"], stamps["is_unix"] = np.where(is_unix, 0, np.nan), is_unix
    return stamps


def has_date(stamps: np.ndarray) -> np.ndarray:
    """Spreadsheets put a time of day with no date on a day around 1900."""
    year = stamps["date"] // 10**8
    is_nominal = (year == 1899) | (year == 1900)
    is_dated = stamps["date"] >= 0
    # Among real dates, such a day stands for a missing time.
    return np.asarray(is_dated if (is_dated & ~is_nominal).any() else is_dated & ~is_nominal)


def seconds_by_clock(start: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    """From the start to the nearest moment that has the stamp's time of day."""
    half_day = SECONDS_PER_DAY / 2
    return np.asarray(
        (stamps["seconds"] - start["seconds"] + half_day) % SECONDS_PER_DAY - half_day
    )


def packed(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    return np.asarray((first * 10_000 + second) * 10_000 + third)


def days_since_1970(dates: np.ndarray, order: str) -> np.ndarray:
    """NaN for a date that does not exist, and for the stand-ins of a missing one, up to 1970."""
    codes, dates = pd.factorize(dates)
    parts = (dates // 10**8, dates // 10_000 % 10_000, dates % 10_000)
    year, month, day = (parts[index] for index in ORDERS[order])
    year = np.where(year < 70, year + 2000, np.where(year < 100, year + 1900, year))
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    exists = (dates >= 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    days = np.where(exists & (year > 1970) & (year < 2200), first + day - 1, np.nan)
    return np.asarray(days[codes])
