"""`tuned`: the best baseline that `ambulance-gym tune` found for each bundled scenario."""

import json
import warnings
from pathlib import Path
from typing import Any

from ambulance_gym import InputError, Scenario, load_scenario
from ambulance_gym.errors import shown
from ambulance_policies.policy import Actor
from ambulance_policies.registry import make

FORMAT = 1
STORE = Path(__file__).with_name("tuned.json")
# For any other scenario: bogota-day's winning family, whose defaults follow the workload.
UNTUNED = "coverage+dmexclp:drive_charge=0.03"
UNTUNED_WITH_LIMIT = "soonest"
WORDING = {"description", "credits", "assumptions"}


def stored() -> dict[str, dict[str, Any]]:
    """For each bundled scenario: the `policy`, the `command` that found it, and its rivals."""
    document = json.loads(STORE.read_text(encoding="utf-8"))
    if document["format"] != FORMAT:
        raise InputError(f"{STORE}: format: this version reads format {FORMAT}")
    return dict(document["scenarios"])


def tuned(scenario: Scenario) -> Actor:
    """Warns unless the scenario is a bundled one as it stands, since only those were tuned."""
    entry, has_limit = stored().get(scenario.name), bool(scenario.calls.longest_hold_minutes)
    if entry and has_limit != bool(load_scenario(scenario.name).calls.longest_hold_minutes):
        entry = None  # it was tuned for other rules
    name = entry["policy"] if entry else UNTUNED_WITH_LIMIT if has_limit else UNTUNED
    if not entry or _facts(scenario) != _facts(load_scenario(scenario.name)):
        what = "this changed copy of " if scenario.name in stored() else ""
        warnings.warn(
            f"`tuned` was not tuned for {what}{shown(scenario.name)}, and plays {name}. "
            "`ambulance-gym tune --scenario FILE` finds a better baseline",
            stacklevel=3,
        )
    return make(name, scenario)


def _facts(scenario: Scenario) -> dict[str, Any]:
    return {key: value for key, value in scenario if key not in WORDING}
