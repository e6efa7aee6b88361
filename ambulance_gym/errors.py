"""The error that bad input raises, and the wording that its messages share."""

import difflib
import re
from collections.abc import Iterable
from numbers import Integral
from typing import TypeVar

from pydantic import BaseModel, ValidationError

MOST_FAULTS_SHOWN = 5
MOST_NAMES_SHOWN = 30

M = TypeVar("M", bound=BaseModel)

_CONTROL_CHARACTER = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause."""

    def __str__(self) -> str:
        return printable(super().__str__())


def printable(text: str) -> str:
    """Spells out the characters that a terminal would obey."""
    return _CONTROL_CHARACTER.sub(lambda found: ascii(found[0])[1:-1], text)


def shown(value: object, most_characters: int = 60) -> str:
    """A user's value as a message quotes it: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= most_characters else text[: most_characters - 1] + "…"


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(str(name)[:100], names, n=1)
    hint = f" (did you mean {shown(close[0])}?)" if close else ""
    listed = ", ".join(names[:MOST_NAMES_SHOWN]) + (", …" if len(names) > MOST_NAMES_SHOWN else "")
    return InputError(f"unknown {what} {shown(name)}{hint}; known: {listed or 'none'}")


def validated(model: type[M], document: object, prefix: str = "") -> M:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(prefix + explain(error)) from None


def explain(error: ValidationError) -> str:
    """Pydantic's findings as "field: cause (got value)"."""
    faults = []
    for fault in error.errors()[:MOST_FAULTS_SHOWN]:
        field = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ")
        cause = cause.replace("Tuple", "List").replace("tuple", "list")
        cause = cause.replace(" after validation", "")
        if fault["type"] == "missing":
            cause = "is missing"
        elif fault["type"] == "extra_forbidden":
            cause = "unknown key"
        elif fault["type"] != "value_error":
            cause = f"{cause[0].lower()}{cause[1:]} (got {shown(fault['input'])})"
        faults.append(f"{field.lstrip('.')}: {cause}" if field else cause)
    if error.error_count() > MOST_FAULTS_SHOWN:
        faults.append(f"and {error.error_count() - MOST_FAULTS_SHOWN} more")
    return "; ".join(faults)


def whole_number(field: str, value: object, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{field}: should be a whole number from {least} (got {shown(value)})")
    if most is not None and int(value) > most:
        raise InputError(f"{field}: {int(value):,} is past the limit of {most:,}")
    return int(value)
