"""Which of a table's columns play which role, judged by its first rows."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from ambulance_gym.building.logs import files, merging, names, places, stages, times
from ambulance_gym.building.logs.areas import Areas, Join
from ambulance_gym.building.logs.calendar import Calendar
from ambulance_gym.building.logs.grids import Grid
from ambulance_gym.building.logs.priorities import Priorities
from ambulance_gym.building.tables.filters import Filter
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.errors import InputError, shown

ROLES = (*places.ROLES, "area", *times.ROLES, "priority", "call", *names.STAGES)


@dataclass
class Reader:
    """What all the tables of a log share. `named` has the user's column for each role."""

    named: dict[str, str]
    filter: Filter
    priorities: Priorities
    calendar: Calendar
    grid: Grid | None
    areas: Areas | None
    _misses: dict[str, InputError | None] = field(default_factory=dict)

    def given(self, table: Table) -> dict[str, int]:
        """Where headers differ, a name holds for the tables that have it."""
        found = {}
        for role, name in self.named.items():
            if name in ("", None):
                if role not in ("call", *names.STAGES):
                    raise InputError(f"the column for {shown(role)} needs a name")
            elif table.find(str(name)) is None:
                self._misses.setdefault(role, table.unknown(str(name)))
            else:
                found[role], self._misses[role] = name, None
        return table.given(found, ROLES)

    def check_names(self) -> None:
        for error in filter(None, self._misses.values()):
            raise error

    def finish(self, kept: int) -> list[str]:
        self.check_names()
        return self.filter.finish(kept) + self.priorities.finish()


class Columns:
    def __init__(self, table: Table, first: Batch, reader: Reader) -> None:
        self.table, self._reader = table, reader
        given, sample = reader.given(table), first.sample()
        unwanted = {role for role, name in reader.named.items() if name in ("", None)}
        try:
            self._find_place(sample, given)
            self.time = times.find_time(table, sample, given)
        except InputError:
            reader.check_names()
            raise
        taken = {*self.time.columns.values(), *self._place_columns.values()}
        few, timed = first.sample(500), stages.timed_columns(table, first, taken)
        start, named = self.time.read(few), [given[s] for s in names.STAGES if s in given]
        bare = stages.bare_clocks(table, few, start, taken | {*timed})
        self._clocks = {at: times.TimeColumns({"time": at}) for at in range(len(table.header))}
        self._clocks |= bare
        timed += bare
        tried = {at: self._clocks[at] for at in timed + named}
        found = stages.find_stages(table, few, start, tried, given)
        self.stages = {
            s: at
            for s, at in found.items()
            if s not in unwanted and (s in given or at not in taken)
        }
        for stage, at in self.stages.items():
            stamps = self._clocks[at].read(few)
            unread = stages.unreadable(table.header[at], few.column(at), stamps, stage in given)
            table.notes.extend(files.told([(table.label, unread)]))
        self._blank = [s for s in self.stages if s in given and not any(few.column(given[s]))]
        self._timed = sorted({*timed, *stages.untimed_stages(table, few)} - taken)
        self.call = given.get("call")
        if self.call is None and "call" not in unwanted:
            degrees, stamps = self._degrees(first)[0], self.time.read(first)
            self.call = merging.find_call_id(
                table, first, degrees, stamps, taken | {*found.values()}
            )
        self.merges_units = "call" not in unwanted and merging.has_units(table) and not self.join
        passing = first.only(Filter(reader.filter.where).passes(table, first))
        self.priority = reader.priorities.column(table, passing or first, given.get("priority"))

    def _find_place(self, sample: Batch, given: dict[str, int]) -> None:
        """With a list of areas, a row's own coordinates still come first."""
        table, areas = self.table, self._reader.areas
        self.place: places.PlaceColumns | None = None
        self.join: Join | None = None
        if "area" in given and not areas:
            raise InputError("a column of areas needs their centres or outlines, as --areas FILE")
        try:
            self.place = places.find_places(table, sample, given, "--column", self._reader.grid)
        except InputError:
            if not areas or given.keys() & set(places.ROLES):
                raise
        self._place_columns = dict(self.place.columns) if self.place else {}
        try:
            self.join = areas.join(table, sample, given.get("area")) if areas else None
        except InputError as error:
            if "area" in given or not places.is_stated(self._degrees(sample)[0]).any():
                raise
            table.notes.append(f"--areas was not used for {table.label}: {error}")
        if self.join:
            self._place_columns["area"] = self.join.column

    def _degrees(self, batch: Batch) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's position and, with areas, whether its code is not in their list."""
        degrees = self.place.read(batch) if self.place else np.full((len(batch), 2), np.nan)
        if not self.join:
            return degrees, None
        degrees = np.where(places.is_stated(degrees)[:, None], degrees, self.join.read(batch))
        has_code = np.array(list(map(bool, batch.column(self.join.column))), dtype=bool)
        return degrees, has_code & np.isnan(degrees[:, 0])

    def read(self, batch: Batch) -> dict[str, np.ndarray]:
        reader, header = self._reader, self.table.header
        # The rows that are filtered out tell the order of day and month too.
        stamps = reader.calendar.see(self.time.read(batch))
        passes = reader.filter.passes(self.table, batch)
        batch = batch.only(passes)
        degrees, is_unlisted = self._degrees(batch)
        read = {
            "line": batch.lines,
            "time": stamps[passes],
            "lat": degrees[:, 0],
            "lon": degrees[:, 1],
        }
        read["triage"] = reader.priorities.read(batch, self.priority)
        if is_unlisted is not None:
            read["is_unlisted"] = is_unlisted
        if self.call is not None:
            read["id"] = merging.read_ids(batch.column(self.call))
        for stage, index in self.stages.items():
            read[stage] = reader.calendar.see(self._clocks[index].read(batch))
        if any(names.terms(header[at]) & {"utc", "gmt"} for at in self.time.columns.values()):
            read["time"]["offset"] = np.nan_to_num(read["time"]["offset"])
        return read

    def keep_stages(self, kept: Container[str]) -> None:
        for stage in (stage for stage in self._blank if stage not in kept):
            name = shown(self.table.header[self.stages[stage]])
            self.table.notes.append(f"{self.table.label}: {name} has no times, so it was not used.")
        self.stages = {stage: index for stage, index in self.stages.items() if stage in kept}

    @property
    def unused(self) -> list[str]:
        """The headers of the times that play no role."""
        return [self.table.header[at] for at in self._timed if at not in self.stages.values()]

    def by_role(self, with_priority: bool = True) -> dict[str, str]:
        others = {"call": self.call, "priority": self.priority if with_priority else None}
        used = self.time.columns | self._place_columns | others | self.stages
        return {role: self.table.header[at] for role, at in used.items() if at is not None}
