"""A scenario: its sections, checked against each other."""

from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from ambulance_gym.errors import InputError, explain, shown
from ambulance_gym.scenario import checks
from ambulance_gym.scenario.fields import Model
from ambulance_gym.scenario.sections import Sections

FORMAT = 1


class Scenario(Sections):
    """A city and its ambulance service. It is immutable: `replace` makes a changed copy."""

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, document: Any) -> Any:
        if not isinstance(document, dict):
            raise ValueError(f"a scenario is a JSON object (got {shown(document)})")
        if document.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
            raise ValueError(
                f"format: this version reads format {FORMAT} (got {shown(document['format'])})"
            )
        checks.check_sizes(document)
        return checks.with_tables_as_rows(document)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        checks.check_consistency(self)
        return self

    def replace(self, **changes: Any) -> "Scenario":
        """A validated copy. A dict changes some keys of a section: `calls={"per_day": 500}`."""
        document = dict(self)
        for key, value in changes.items():
            section = document.get(key)
            is_partial = isinstance(section, Model) and isinstance(value, dict)
            document[key] = dict(document[key]) | value if is_partial else value
        return parse_scenario(document)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.ambulances)} vehicles, {len(self.zones)} zones>"

    __str__ = __repr__


def parse_scenario(document: Any, source: object = "scenario") -> Scenario:
    """If `source` is the document's path, its roads are read from beside it."""
    folder = source.resolve().parent if isinstance(source, Path) else None
    try:
        return Scenario.model_validate(document, context=folder)
    except ValidationError as error:
        raise InputError(f"{source}: {explain(error)}") from None
