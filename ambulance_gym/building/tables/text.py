"""Cells and headers as text that can be compared."""

import datetime
import re
import unicodedata
from functools import lru_cache
from typing import Any

import pandas as pd

_ZEROS = str.maketrans("123456789", "0" * 9)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")


def cell_text(cell: Any) -> str:
    """A cell of a workbook, a data frame or a GeoJSON feature, as a CSV file would hold it."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, float):
        return "" if cell != cell else str(cell).removesuffix(".0")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, datetime.timedelta):
        return str(cell).removeprefix("0 days ")
    # Workbooks give a time stamp at midnight as a bare date.
    return f"{cell} 00:00" if type(cell).__name__ == "date" else str(cell)


def shapes_of(cells: list[str]) -> list[str]:
    """Each cell with its digits as zeros. A column has few shapes, and each is parsed only once."""
    shapes = "\0".join(cells).translate(_ZEROS).split("\0")
    return shapes if len(shapes) == len(cells) else [cell.translate(_ZEROS) for cell in cells]


def without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf") and c != "\0")


def folded(text: str) -> str:
    """Without case, accents or spare spaces, and with 3.0 as 3."""
    plain = " ".join(without_accents(text).casefold().split())
    return re.sub(r"^([0-9]+)[.,]0+$", r"\1", plain)


def squeezed(header: str) -> str:
    """Only the letters and digits, so that `Call Type` is `call_type`."""
    return "".join(filter(str.isalnum, folded(header)))


@lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """`OnSceneDtTm` and `ON_SCENE dt tm` both give on, scene, dt, tm."""
    return tuple(word.lower() for word in _WORD.findall(without_accents(header[:200])))
