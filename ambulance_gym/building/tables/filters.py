"""Choosing rows by their values, regardless of case, accents and outer spaces."""

import fnmatch
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.building.tables.text import cell_text, folded
from ambulance_gym.errors import InputError, shown

Where = Mapping[str, Any]


class Patterns:
    """Values in which `*` stands for any text."""

    def __init__(self, values: Iterable[Any]) -> None:
        self.values = [cell_text(value) for value in values]
        literal = (re.sub(r"([?\[])", r"[\1]", folded(value)) for value in self.values)
        compiled = [re.compile(fnmatch.translate(value)) for value in literal]
        self._tried = sorted(enumerate(compiled), key=lambda pair: "*" in self.values[pair[0]])

    def match(self, cells: list[str]) -> np.ndarray:
        """For each cell the index of its value, or -1. A whole value goes before a wildcard."""
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        found = [
            next((index for index, pattern in self._tried if pattern.match(text)), -1)
            for text in map(folded, distinct)
        ]
        return np.asarray(np.array(found, dtype=np.int32)[codes])


class Filter:
    """A row passes if each column has one of its values. A name that ends in `!` excludes them.

    Where headers differ, a name holds for the tables that have it, but each table needs one.
    """

    def __init__(self, where: Where) -> None:
        self.left_out = 0
        self.where = where
        self._seen: dict[tuple[str, str], bool] = {}
        self._usual: dict[str, list[str]] = {}
        self._unknown: dict[str, InputError | None] = {}
        self._lacks: dict[str, str] = {}

    def passes(self, table: Table, batch: Batch) -> np.ndarray:
        wanted: dict[tuple[int, bool], list[Any]] = {}
        for name, values in self.where.items():
            plain = str(name).removesuffix("!")
            if (index := table.find(plain)) is None:
                self._unknown.setdefault(plain, table.unknown(plain))
                self._lacks.setdefault(plain, table.label)
                continue
            self._unknown[plain] = None
            listed = values if pd.api.types.is_list_like(values) else [values]
            wanted.setdefault((index, str(name).endswith("!")), []).extend(listed)
        if self.where and not wanted:
            remedy = "; if it has another name here, filter by that one too"
            raise InputError(f"{table.unknown(plain)}{remedy * (len(table.account.files) > 1)}")
        keep = np.ones(len(batch), dtype=bool)
        for (column, excludes), values in wanted.items():
            rule, cells, name = Patterns(values), batch.column(column), table.header[column]
            found = rule.match(cells)
            keep &= (found >= 0) != excludes
            seen = {rule.values[index] for index in np.unique(found[found >= 0])}
            for value in rule.values:
                self._seen[name, value] = value in seen or self._seen.get((name, value), False)
            if name not in self._usual:
                self._usual[name] = [value for value, _ in Counter(cells).most_common(8)]
        self.left_out += int((~keep).sum())
        return keep

    def finish(self, kept: int) -> list[str]:
        """Says which values matched nothing, which is an error if no row is left."""
        for error in filter(None, self._unknown.values()):
            raise error
        misses = [
            f"{shown(name)} is never {shown(value)} "
            f"(its usual values: {shown(self._usual[name], 200)})"
            for (name, value), is_seen in self._seen.items()
            if not is_seen
        ]
        if not kept:
            raise InputError(
                "; ".join([f"the filter leaves none of {self.left_out:,} rows", *misses])
            )
        return [f"{miss}." for miss in misses] + [
            f"{label} has no column {shown(name)}, so only the other filters hold for it."
            for name, label in self._lacks.items()
        ]
