"""Settling a log's date order and time zone."""

import time
from collections import Counter
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from ambulance_gym.building.tables.stamps import (
    ORDERS,
    SECONDS_PER_DAY,
    days_since_1970,
    has_date,
    packed,
    seconds_by_clock,
)
from ambulance_gym.building.tables.text import folded
from ambulance_gym.errors import InputError, shown, unknown

DAYS_FROM_1960_TO_1970 = 3_653


class Calendar:
    """Learns from all of a file's dates whether 01/02/2023 is in January or in February."""

    def __init__(self, order: str | None, timezone: str | None) -> None:
        self.order = None if order is None else folded(order)
        if self.order is not None and self.order not in ORDERS:
            raise unknown("date order", order, ORDERS)
        self.zone = None if timezone is None else _zone(timezone)
        self._open: Counter[int] = Counter()
        self._closed: set[int] = set()
        self._is_swapped = False
        self._counts_from_1960 = False
        self._hour_24_days = np.nan

    def see(self, stamps: np.ndarray) -> np.ndarray:
        dates, counts = np.unique(stamps["date"][stamps["is_open"]], return_counts=True)
        self._open.update(dict(zip(dates.tolist(), counts.tolist(), strict=True)))
        self._closed.update(pd.unique(stamps["date"][~stamps["is_open"]]).tolist())
        return stamps

    def settle(self, calls: np.ndarray, notes: list[str]) -> None:
        """`calls` are the stamps of the calls themselves."""
        self._settle_order()
        self._is_swapped = self._was_swapped_by_a_spreadsheet()
        if self._is_swapped:
            notes.append(
                "A spreadsheet seems to have swapped day and month up to each 12th, and left the "
                "later dates as text. They were swapped back."
            )
        self._settle_hour_24(calls, notes)
        if len(counted := self.written_seconds(calls[calls["is_unix"]])):
            self._counts_from_1960 = bool(np.mean(counted > time.time() + SECONDS_PER_DAY) > 0.01)
            notes.append(
                "The times are numbers that would lie in the future if they counted from 1970, so "
                "they were counted from 1960, as SAS and Stata do."
                if self._counts_from_1960
                else "The times are numbers, counted from 1970 as Unix does. If they are SAS's or "
                "Stata's, the dates are ten years late and the weekdays wrong: export them as text."
            )

    def _settle_hour_24(self, calls: np.ndarray, notes: list[str]) -> None:
        """24:30 is on the next day if the clock runs on to 25, and else opens its own day. Where
        its day has an hour 0 as well, it is no time."""
        hours = calls["seconds"] // 3600
        is_late = calls["seconds"] > SECONDS_PER_DAY
        if not is_late.any():
            return
        if np.isin(calls["date"][is_late], calls["date"][hours == 0]).mean() < 0.5:
            self._hour_24_days = float((hours[is_late] > 24).mean() > 0.1)
            day = "next" if self._hour_24_days else "same"
            notes.append(f"The log has an hour 24: 24:30 was read as 00:30 of the {day} date.")

    def _was_swapped_by_a_spreadsheet(self) -> bool:
        """A month-first spreadsheet takes 04/03 for 3 April, but cannot take 13/03 at all."""
        order, texts = self.order or "day-first", np.array(list(self._open), np.int64)
        texts = texts[np.isfinite(days_since_1970(texts, order))]
        dates = np.array(list(self._closed), np.int64)
        dates = dates[np.isfinite(days_since_1970(dates, "year-first"))]
        if order == "year-first" or not len(texts) or len(dates) < 2 or (dates % 10_000 > 12).any():
            return False
        if (np.maximum(texts // 10**8, texts // 10_000 % 10_000) <= 12).any():
            return False
        swapped, written = (
            _span(np.r_[days_since_1970(texts, order), days_since_1970(each, "year-first")])
            for each in (_swapped(dates), dates)
        )
        return swapped <= written

    def _settle_order(self) -> None:
        dates, counts = np.array(list(self._open), np.int64), np.array(list(self._open.values()))
        days = {order: days_since_1970(dates, order) for order in ORDERS}
        fits = {order: np.isfinite(days[order]) for order in ORDERS}
        if not any(fit.any() for fit in fits.values()):
            return

        def example(which: np.ndarray) -> str:
            date = int(dates[which][0])
            return f"{date // 10**8:02}/{date // 10_000 % 10_000:02}/{date % 10_000:02}"

        only_day = fits["day-first"] & ~fits["month-first"]
        only_month = fits["month-first"] & ~fits["day-first"]
        best, votes, against = "day-first", counts[only_day].sum(), counts[only_month].sum()
        if against > votes:
            best, votes, against = "month-first", against, votes
        remedy = "--date-order day-first or --date-order month-first"
        if self.order:
            if counts[fits[self.order]].sum() < 0.9 * counts[fits[best]].sum():
                misfit = example(fits[best] & ~fits[self.order])
                raise InputError(f"the date {misfit} is not {self.order}, as --date-order says")
            return
        if fits["year-first"].all() and _span(days["year-first"]) < _span(days[best]):
            raise InputError(
                f"dates such as {example(fits['year-first'])} are ambiguous: they may start with "
                f"the year; say which with --date-order year-first or --date-order {best}"
            )
        if against > 0.05 * votes:
            raise InputError(
                f"some dates are day-first ({example(only_day)}) and some month-first "
                f"({example(only_month)}); write them all one way"
            )
        differ = fits[best] & (days["day-first"] != days["month-first"])
        # One mistyped date must not settle the order of all the others.
        if differ.any() and votes <= 0.002 * counts.sum():
            raise InputError(
                f"dates such as {example(differ)} are ambiguous: they may be day-first or "
                f"month-first; say which with {remedy}"
            )
        self.order = best

    def written_seconds(self, stamps: np.ndarray) -> np.ndarray:
        """Since 1970 on the clock as it is written."""
        dates = _swapped(stamps["date"]) if self._is_swapped else stamps["date"]
        days = days_since_1970(dates, "year-first")
        is_open = stamps["is_open"]
        days[is_open] = days_since_1970(stamps["date"][is_open], self.order or "day-first")
        if self._counts_from_1960:
            days[stamps["is_unix"]] -= DAYS_FROM_1960_TO_1970
        # 24:00 alone is the usual end of a day.
        is_late = stamps["seconds"] >= SECONDS_PER_DAY + np.isnan(self._hour_24_days)
        days[is_late] += self._hour_24_days - 1
        return np.asarray(days * SECONDS_PER_DAY + stamps["seconds"])

    def local_seconds(self, stamps: np.ndarray, notes: list[str]) -> np.ndarray:
        """Since 1970 on the city's clock."""
        seconds, offsets = self.written_seconds(stamps), stamps["offset"].astype(float)
        offsets[stamps["is_unix"] & self._counts_from_1960] = np.nan
        is_zoned = np.isfinite(offsets + seconds)
        if not is_zoned.any():
            if self.zone:
                notes.append("The times name no zone by its offset, so --timezone changed nothing.")
            return seconds
        if self.zone:
            is_zoned &= ~only_dates(seconds)  # a date is in no zone
            utc = pd.to_datetime((seconds - offsets)[is_zoned].astype(np.int64), unit="s", utc=True)
            local = utc.tz_convert(self.zone).tz_localize(None)
            seconds[is_zoned] = local.as_unit("s").astype(np.int64)
        elif np.ptp(offsets[is_zoned]) > 3600:
            raise InputError(
                "the times are in several zones; name the city's with --timezone, "
                "such as --timezone America/Bogota"
            )
        elif not offsets[is_zoned].any():
            notes.append(
                "The times are in UTC, and so are the scenario's hours. For local hours give "
                "--timezone, such as --timezone America/Bogota."
            )
        return seconds

    def minutes_after(self, start: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """A time of day with no date is taken as the one nearest to the start."""
        seconds = self.written_seconds(stamps) - self.written_seconds(start)
        seconds = np.where(has_date(stamps), seconds, seconds_by_clock(start, stamps))
        return np.asarray((seconds - np.nan_to_num(stamps["offset"] - start["offset"])) / 60)


def only_dates(seconds: np.ndarray) -> np.ndarray:
    """Those at 00:00:00, if that is so much the commonest time that it must stand for none."""
    clocks = seconds % SECONDS_PER_DAY
    counts = np.bincount(clocks[np.isfinite(clocks)].astype(int), minlength=2)
    is_stand_in = counts[0] >= max(5, 0.01 * len(seconds), 3 * counts[1:].max())
    return np.asarray((clocks == 0) & is_stand_in)


def _zone(name: str) -> ZoneInfo:
    def plain(text: str) -> str:
        return folded(text.replace("_", " "))

    for key in available_timezones():
        if plain(key) == plain(str(name)):
            return ZoneInfo(key)
    raise InputError(f"unknown time zone {shown(name)}; write one such as America/Bogota")


def _swapped(dates: np.ndarray) -> np.ndarray:
    swapped = packed(dates // 10**8, dates % 10_000, dates // 10_000 % 10_000)
    return np.where(dates < 0, dates, swapped)


def _span(days: np.ndarray) -> float:
    known = days[np.isfinite(days)]
    return float(np.ptp(known)) if len(known) else np.inf
