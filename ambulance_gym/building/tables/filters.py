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
    """A row passes if each column has one of its values. A name that ends in `!` excludes them."""

    def __init__(self, table: Table, where: Where) -> None:
        self.table = table
        self.left_out = 0
        wanted: dict[tuple[int, bool], list[Any]] = {}
        for name, values in where.items():
            key = table.index(str(name).removesuffix("!")), str(name).endswith("!")
            wanted.setdefault(key, []).extend(
                values if pd.api.types.is_list_like(values) else [values]
            )
        self._rules = {key: Patterns(values) for key, values in wanted.items()}
        self._unseen = {key: set(rule.values) for key, rule in self._rules.items()}
        self._usual: dict[int, list[str]] = {}

    def passes(self, batch: Batch) -> np.ndarray:
        keep = np.ones(len(batch), dtype=bool)
        for (column, excludes), rule in self._rules.items():
            cells = batch.column(column)
            found = rule.match(cells)
            keep &= (found >= 0) != excludes
            seen = {rule.values[index] for index in np.unique(found[found >= 0])}
            self._unseen[column, excludes] -= seen
            if column not in self._usual:
                self._usual[column] = [value for value, _ in Counter(cells).most_common(8)]
        self.left_out += int((~keep).sum())
        return keep

    def finish(self, kept: int) -> None:
        """Says which values matched nothing, which is an error if no row is left."""
        misses = [
            f"{shown(self.table.header[column])} is never {shown(value)} "
            f"(its usual values: {shown(self._usual[column], 200)})"
            for (column, _), values in self._unseen.items()
            for value in sorted(values)
        ]
        if not kept:
            raise InputError(
                "; ".join([f"the filter leaves none of {self.left_out:,} rows", *misses])
            )
        self.table.notes += [f"{miss}." for miss in misses]
