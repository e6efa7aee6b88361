"""Turning a log's priorities into triage levels, by the user's mapping and never by a guess."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from ambulance_gym.building.logs import names
from ambulance_gym.building.tables.filters import Patterns
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.errors import InputError, shown

UNKNOWN = 0
MOST_UNMAPPED_SHARE = 0.05


class Priorities:
    def __init__(self, table: Table, sample: Batch, given: int | None, mapping: Mapping[Any, Any]):
        for value, triage in mapping.items():
            if str(triage).strip() not in ("1", "2", "3"):
                raise InputError(
                    f"the priority {shown(value)} is mapped to {shown(triage)}; "
                    "a triage level is 1 (the most urgent), 2 or 3"
                )
        self.table = table
        self._patterns = Patterns(mapping)
        self._levels = np.array([*map(int, mapping.values()), UNKNOWN], dtype=np.int8)
        self._unmapped: Counter[str] = Counter()
        self._unseen = set(self._patterns.values) - {"*"}
        self._rows = 0
        self.column = given if given is not None else self._find(sample)
        if not mapping and self.column is not None:
            usual = [value for value, _ in Counter(sample.column(self.column)).most_common(8)]
            table.notes.append(
                f"{shown(table.header[self.column])} has the priorities {shown(sorted(usual), 200)}"
                ". They were not used: say which is urgent with --priority VALUE=TRIAGE."
            )
            self.column = None

    def _find(self, sample: Batch) -> int | None:
        """The column that has most of the mapped values, and fewest others."""
        named = names.candidates(self.table.header, "priority")
        if not self._patterns.values:
            return named[0] if named else None

        def fit(index: int) -> tuple[int, float]:
            found = self._patterns.match(sample.column(index))
            used = {self._patterns.values[at] for at in np.unique(found[found >= 0])}
            return len(used - {"*"}), float(np.mean(found >= 0))

        columns = [index for index in named if any(fit(index))]
        # Words such as "Medic Response" show their column, but a 1 or a 2 could be anything.
        if not columns and any(len(value) > 2 for value in self._patterns.values):
            columns = [index for index in range(len(self.table.header)) if fit(index)[0]]
        if not columns and not named:
            raise self.table.missing("the priorities that are mapped", "--column priority=NAME")
        return max(columns or named, key=fit)

    def read(self, batch: Batch) -> np.ndarray:
        if self.column is None:
            return np.full(len(batch), UNKNOWN, dtype=np.int8)
        cells = batch.column(self.column)
        found = self._patterns.match(cells)
        levels = self._levels[found]
        self._unseen -= {self._patterns.values[at] for at in np.unique(found[found >= 0])}
        self._rows += len(cells)
        if len(self._unmapped) < 10_000:
            self._unmapped.update(cells[row] for row in np.flatnonzero(levels == UNKNOWN))
        return np.asarray(levels)

    def finish(self) -> None:
        if self.column is None:
            return
        self.table.notes += [
            f"The priority {shown(value)} is mapped, but {shown(self.table.header[self.column])} "
            "never has it."
            for value in sorted(self._unseen)
        ]
        if not self._unmapped:
            return
        listed = ", ".join(f"{shown(v)} ({n:,})" for v, n in self._unmapped.most_common(8))
        found = f"{shown(self.table.header[self.column])} has priorities with no mapping: {listed}"
        written = self._unmapped.total() - self._unmapped[""]
        if written > MOST_UNMAPPED_SHARE * self._rows or self._unmapped.total() == self._rows:
            raise InputError(
                f"{found}; add --priority VALUE=TRIAGE for each, or --priority '*=3' for all others"
            )
        self.table.notes.append(f"{found}. They count as calls, but not in the triage mix.")
