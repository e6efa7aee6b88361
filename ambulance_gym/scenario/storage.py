"""Loading a scenario by name or from a file, and saving one."""

import json
import os
from functools import cache
from pathlib import Path
from typing import Any

from ambulance_gym.errors import InputError, shown, unknown
from ambulance_gym.files import check_writable, read_json, write_text
from ambulance_gym.scenario.network import write_network
from ambulance_gym.scenario.schema import Scenario, parse_scenario
from ambulance_gym.scenario.sections import USUAL_HOLD_MINUTES

BUNDLED = Path(__file__).parent / "bundled"
WITH_HOLD_LIMITS = {"town-v1": "town", "bogota-day-v1": "bogota-day"}  # and else the same
MOST_BYTES = 64 * 2**20

ScenarioLike = Scenario | str | os.PathLike[str] | dict[str, Any]


def bundled_names() -> list[str]:
    return sorted([*(path.stem for path in BUNDLED.glob("*.json")), *WITH_HOLD_LIMITS])


def load_scenario(source: ScenarioLike) -> Scenario:
    """The scenario with this bundled name, in this JSON file, or described by this dict."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, dict):
        return parse_scenario(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a Scenario (got {shown(source)})")
    if source in bundled_names():
        return _bundled(str(source))
    path = Path(source).expanduser()
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        raise unknown("scenario", str(source), bundled_names())
    return parse_scenario(read_json(path, MOST_BYTES), path)


@cache
def _bundled(name: str) -> Scenario:
    if name not in WITH_HOLD_LIMITS:
        return load_scenario(BUNDLED / f"{name}.json")
    first = _bundled(WITH_HOLD_LIMITS[name])
    return first.replace(
        name=name,
        description=f"{first.description} Holds are limited to 10, 30 and 60 minutes by triage.",
        calls={"longest_hold_minutes": USUAL_HOLD_MINUTES},
    )


def scenario_json(scenario: Scenario) -> str:
    """The scenario as text that is easy to edit: a line for each setting and each place."""
    document = scenario.model_dump(mode="json", exclude_defaults=True)
    document["cost"] = scenario.cost.model_dump(mode="json")

    def line(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    def block(value: Any) -> str:
        if isinstance(value, dict):
            lines, ends = [f"{line(key)}: {line(item)}" for key, item in value.items()], "{}"
        elif isinstance(value, list) and value:
            lines, ends = [line(item) for item in value], "[]"
        else:
            return line(value)
        return f"{ends[0]}\n    " + ",\n    ".join(lines) + f"\n  {ends[1]}"

    keys = [key for key in Scenario.model_fields if key in document]
    return "{\n" + ",\n".join(f"  {line(key)}: {block(document[key])}" for key in keys) + "\n}\n"


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Its roads, if it has any, are written beside it."""
    path = Path(path)
    if roads := scenario.travel.roads:
        check_writable(path)
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: a scenario with roads is two files, so it needs a folder")
        write_network(roads.network, path.resolve().parent)
    write_text(path, scenario_json(scenario))
