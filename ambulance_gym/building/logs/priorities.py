"""Turning a log's priorities into triage levels, by the user's mapping and never by a guess."""

from collections import Counter
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np

from ambulance_gym.building.logs import files, names
from ambulance_gym.building.tables.filters import Patterns
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.errors import InputError, shown

UNKNOWN = 0
MOST_UNMAPPED_SHARE = 0.05


class Priorities:
    def __init__(self, mapping: Mapping[Any, Any]):
        for value, triage in mapping.items():
            if str(triage).strip() not in ("1", "2", "3"):
                raise InputError(
                    f"the priority {shown(value)} is mapped to {shown(triage)}; "
                    "a triage level is 1 (the most urgent), 2 or 3"
                )
        self._patterns = Patterns(mapping)
        self._levels = np.array([*map(int, mapping.values()), UNKNOWN], dtype=np.int8)
        self._unmapped: Counter[str] = Counter()
        self._unseen = set(self._patterns.values) - {"*"}
        self._rows = self._blanks = 0
        self._name: str | None = None
        self._lacks: dict[str, InputError] = {}

    def column(self, table: Table, sample: Batch, given: int | None) -> int | None:
        column = given if given is not None else self._find(table, sample)
        if column is not None:
            self._name = self._name or shown(table.header[column])
        elif self._patterns.values:
            lack = table.missing("the priorities that are mapped", "--column priority=NAME")
            self._lacks[table.label] = lack
        return column

    def _find(self, table: Table, sample: Batch) -> int | None:
        """The column that has most of the mapped values, and fewest others."""
        named = names.candidates(table.header, "priority")
        if not self._patterns.values:
            return named[0] if named else None

        def fit(index: int) -> tuple[int, float]:
            found = self._patterns.match(sample.column(index))
            used = {self._patterns.values[at] for at in np.unique(found[found >= 0])}
            return len(used - {"*"}), float(np.mean(found >= 0))

        columns = [index for index in named if any(fit(index))]
        # Words such as "Medic Response" show their column, but a 1 or a 2 could be anything.
        if not columns and any(len(value) > 2 for value in self._patterns.values):
            columns = [index for index in range(len(table.header)) if fit(index)[0]]
        return max(columns or named, key=fit, default=None)

    def read(self, batch: Batch, column: int | None) -> np.ndarray:
        if column is None:
            return np.full(len(batch), UNKNOWN, np.int8)
        cells = batch.column(column)
        found = self._patterns.match(cells)
        levels = self._levels[found]
        self._unseen -= {self._patterns.values[at] for at in np.unique(found[found >= 0])}
        self._rows += len(cells)
        self._blanks += cells.count("")
        if len(self._unmapped) < 10_000:
            self._unmapped.update(compress(cells, (levels == UNKNOWN).tolist()))
        return np.asarray(levels)

    @property
    def is_used(self) -> bool:
        return bool(self._patterns.values) and self._blanks < self._rows

    def finish(self) -> list[str]:
        if self._name is None:
            for lack in self._lacks.values():
                raise lack
            return []
        return self._of_values() + files.told(
            (label, [f"Its calls are not in the triage mix, as {lack}."])
            for label, lack in self._lacks.items()
        )

    def _of_values(self) -> list[str]:
        if self._blanks == self._rows:
            return [f"{self._name} is empty in all {self._rows:,} rows, so it was not used."]
        usual = self._unmapped.most_common(8)
        if not self.is_used:
            return [
                f"{self._name} has the priorities {shown(sorted(dict(usual)), 200)}. They were "
                "not used: say which is urgent with --priority VALUE=TRIAGE."
            ]
        notes = [
            f"The priority {shown(value)} is mapped, but {self._name} never has it."
            for value in sorted(self._unseen)
        ]
        if not usual:
            return notes
        listed = ", ".join(f"{shown(value)} ({count:,})" for value, count in usual)
        found = f"{self._name} has priorities with no mapping: {listed}"
        written = self._unmapped.total() - self._unmapped[""]
        if written > MOST_UNMAPPED_SHARE * self._rows or self._unmapped.total() == self._rows:
            raise InputError(
                f"{found}; add --priority VALUE=TRIAGE for each, or --priority '*=3' for all others"
            )
        return [*notes, f"{found}. They count as calls, but not in the triage mix."]
