"""Policies by name."""

import functools
import importlib
import inspect
import json
import os
from collections.abc import Callable
from typing import Any

from ambulance_gym import InputError, Scenario, load_scenario
from ambulance_gym.errors import shown, unknown
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_policies.parameters import Range
from ambulance_policies.policy import Actor
from ambulance_policies.rules.combination import CUTOFF_SPACE, Combination

# Imported when first made, since solvers are slow to load. The first rule of each kind is the
# environment's default, which a name that leaves that kind out gets.
DISPATCH_RULES = {
    "closest": "ambulance_policies.policy:Policy",
    "least-cost": "ambulance_policies.rules.least_cost:LeastCost",
    "coverage": "ambulance_policies.rules.coverage:Coverage",
}
REDEPLOYMENT_RULES = {
    "home": "ambulance_policies.policy:Policy",
    "nearest-station": "ambulance_policies.rules.nearest_station:NearestStation",
    "mexclp": "ambulance_policies.rules.mexclp:Mexclp",
    "dmexclp": "ambulance_policies.rules.dmexclp:Dmexclp",
    "compliance-table": "ambulance_policies.rules.compliance_table:ComplianceTable",
}
BUILT_IN = {
    "andersson-varbrand": "ambulance_policies.andersson_varbrand:AnderssonVarbrand",
    "soonest": "ambulance_policies.soonest:Soonest",
    "tuned": "ambulance_policies.tuned:tuned",
    "random": "ambulance_policies.random_policy:RandomPolicy",
    "first-slot": "ambulance_policies.first_slot:FirstSlot",
    "matheuristic": "ambulance_policies.matheuristic:Matheuristic",
    "matheuristic-fast": "ambulance_policies.matheuristic:FastMatheuristic",
    "static-dsm": "ambulance_policies.matheuristic:StaticDsm",
    "generalist": "ambulance_policies.agents:shipped_generalist",
    "ppo": "ambulance_policies.agents:shipped_ppo",
    "learned": "ambulance_policies.agents:shipped_learned",
}


def names() -> list[str]:
    """The built-in policies. A dispatch and a redeployment rule also combine, with a plus sign."""
    return [*DISPATCH_RULES, *REDEPLOYMENT_RULES, *BUILT_IN]


def make(name: str, scenario: ScenarioLike, /, **parameters: Any) -> Actor:
    """Builds a policy from its name, `module:Class`, an agent's folder or a model's file.

    Parameters may also follow the name, as on the command line: "coverage+dmexclp:cutoff=2".
    Loading a Stable-Baselines3 `.zip` can run any code, so it needs `trust=True`.
    """
    name, written = split_parameters(name)
    if is_model_file(name):
        written.pop("trust", None)  # a name may come from someone else's settings
    parameters = written | parameters
    builder = _builder(name)
    _check_parameters(name, builder, parameters)
    scenario = load_scenario(scenario)
    try:
        policy = builder(scenario, **parameters)
    except InputError as error:
        raise InputError(f"policy {shown(name)}: {error}") from None
    if not callable(getattr(policy, "act", None)):
        raise InputError(f"policy {shown(name)} has no method act(state)")
    return policy


def search_space(name: str, scenario: Scenario) -> dict[str, Range]:
    """Where tuning looks: the `search_space` that the policy's class declares."""
    builder = _builder(name)
    holds = isinstance(builder, _Rules) and scenario.calls.queue
    return (CUTOFF_SPACE if holds else {}) | dict(getattr(builder, "search_space", {}))


def parameters_of(name: str) -> dict[str, Any]:
    """A policy's parameters, each with its default."""
    return {each.name: each.default for each in _accepted(_builder(name))}


def split_parameters(text: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(text, str):
        raise InputError(f"a policy's name is text (got {shown(text)})")
    if _is_folder(text):
        return text, {}
    first, *parts = (part.strip() for part in text.split(":"))
    pairs = [part.split("=", 1) for part in parts if "=" in part]
    name = ":".join([first, *(part for part in parts if "=" not in part)])
    if _is_built_in(first) and name != first:
        raise InputError(f"policy {shown(text)}: write each parameter as :name=value")
    parameters = {key.strip().replace("-", "_"): _value(value.strip()) for key, value in pairs}
    if len(parameters) < len(pairs):
        raise InputError(f"policy {shown(text)}: a parameter is given twice")
    return name, parameters


def is_model_file(name: str) -> bool:
    return name.lower().endswith(".zip") and not _is_folder(name)


def _is_built_in(name: str) -> bool:
    return all(part.strip() in names() for part in name.split("+"))


def _is_folder(text: str) -> bool:
    """Not one that is named after a built-in policy, as a folder of results may be."""
    # Path.is_dir would raise on a name that is too long.
    return not _is_built_in(text.partition(":")[0]) and os.path.isdir(text)  # noqa: PTH112


def _value(text: str) -> Any:
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for read in (json.loads, float):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def _builder(name: str) -> Callable[..., Actor]:
    if name in BUILT_IN:
        return _imported(BUILT_IN[name])
    if name in DISPATCH_RULES:
        return _Rules(name, "home")
    if name in REDEPLOYMENT_RULES:
        return _Rules("closest", name)
    if _is_folder(name):
        load_agent = _imported("ambulance_policies.agents:load_agent")
        return lambda scenario: load_agent(name, scenario)
    if is_model_file(name):
        return functools.partial(_imported("ambulance_policies.adapter:load_model"), name)
    if "+" in name:
        return _Rules(*(part.strip() for part in name.split("+", 1)))
    if ":" in name:
        return _imported(name)
    others = "or module:Class, or an agent's folder, or a model's .zip"
    raise InputError(f"{unknown('policy', name, names())}; {others}")


class _Rules:
    """Builds a combination, and gives each parameter to every rule that takes it."""

    def __init__(self, dispatch: str, redeployment: str) -> None:
        self._rules: list[Any] = []
        for kind, name, known in (
            ("dispatch rule", dispatch, DISPATCH_RULES),
            ("redeployment rule", redeployment, REDEPLOYMENT_RULES),
        ):
            if name not in known:
                raise InputError(f"{unknown(kind, name, known)}; write dispatch+redeployment")
            self._rules.append(_imported(known[name]))
        scenario, *_ = inspect.signature(self._rules[0]).parameters.values()
        accepted = [*_accepted(Combination)[1:], *(p for r in self._rules for p in _accepted(r))]
        once_each = {each.name: each for each in accepted}
        self.__signature__ = inspect.Signature([scenario, *once_each.values()])
        self.search_space: dict[str, Range] = {}
        for rule in self._rules:
            self.search_space |= getattr(rule, "search_space", {})

    def __call__(self, scenario: Scenario, **parameters: Any) -> Actor:
        def own(builder: Callable[..., Actor]) -> dict[str, Any]:
            taken = {each.name for each in _accepted(builder)}
            return {key: value for key, value in parameters.items() if key in taken}

        dispatcher, redeployer = (rule(scenario, **own(rule)) for rule in self._rules)
        return Combination(dispatcher, redeployer, **own(Combination))


def _accepted(builder: Callable[..., Actor]) -> list[inspect.Parameter]:
    """All but the first, which is the scenario."""
    return list(inspect.signature(builder).parameters.values())[1:]


def _imported(reference: str) -> Callable[..., Actor]:
    module_name, _, attribute = reference.partition(":")
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except Exception as error:
        raise InputError(
            f"policy {shown(reference)}: cannot import {shown(module_name)}: "
            f"{type(error).__name__}: {error}"
        ) from error
    builder: Callable[..., Actor] | None = getattr(module, attribute, None)
    if not callable(builder):
        raise InputError(f"policy {shown(reference)}: the module has no class {shown(attribute)}")
    return builder


def _check_parameters(name: str, builder: Callable[..., Actor], parameters: dict[str, Any]) -> None:
    signature, accepted = inspect.signature(builder), _accepted(builder)
    if not any(each.kind == each.VAR_KEYWORD for each in accepted):
        known = [each.name for each in accepted]
        for key in parameters.keys() - set(known):
            raise InputError(f"policy {shown(name)}: {unknown('parameter', key, known)}")
    try:
        signature.bind(None, **parameters)
    except TypeError as error:
        raise InputError(f"policy {shown(name)} is built as Class(scenario): {error}") from None
