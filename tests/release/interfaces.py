"""What a program can name: functions, classes and commands, described as plain data."""

import enum
import inspect
import pkgutil
import sys
from importlib.metadata import entry_points
from unittest import mock

import gymnasium
import typer

import ambulance_gym
import ambulance_training

# Users are handed these objects, but are never told where their classes stand.
HANDED_OUT = {
    "vector environment": lambda: gymnasium.make_vec("AmbulanceGym/Town-v0", 1).unwrapped,
    "comparison": lambda: ambulance_training.benchmark(
        ambulance_gym.load_scenario("town"), ["closest"], replications=1, jobs=1, progress=False
    ),
}


def find(name):
    """The object of "module:name", or the class of one that is handed out."""
    return type(HANDED_OUT[name]()) if name in HANDED_OUT else pkgutil.resolve_name(name)


def plain_default(value):
    """None stands for a default that is worked out later, or that JSON cannot hold."""
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return list(value)
    return value if type(value) in (bool, int, float, str) else None


def arguments(function):
    """By name: whether it is required, its place, whether it may be named, and its default."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue  # these may be spelt out one day, so `behaviour` tries what they take
        is_named = each.kind != each.POSITIONAL_ONLY and each.name != "self"
        found[each.name if is_named else f"argument {place}"] = _usage(
            required=each.default is each.empty,
            place=None if each.kind == each.KEYWORD_ONLY else place,
            default=plain_default(each.default),
        )
    return found


def describe(thing):
    if not inspect.isclass(thing):
        return {"arguments": arguments(thing)}
    if issubclass(thing, enum.Enum):
        return {"values": {name: member.value for name, member in thing.__members__.items()}}
    found = {"members": {}, "is a": {base.__name__: True for base in thing.__mro__}}
    for name, member in inspect.getmembers_static(thing):
        if not name.startswith("_"):
            is_method = inspect.isfunction(member)
            found["members"][name] = describe(member) if is_method else {}
    if inspect.isfunction(thing.__init__):
        found["arguments"] = arguments(thing)
    return found


def run_command(*words):
    """Runs `ambulance-gym` in this process, and returns its exit code."""
    (script,) = entry_points(group="console_scripts", name="ambulance-gym")
    argv = ["ambulance-gym", *map(str, words)]
    with mock.patch.object(sys, "argv", argv), mock.patch.object(sys, "path", list(sys.path)):
        try:
            return script.load()() or 0
        except SystemExit as stop:
            return stop.code or 0


def commands():
    """Each command's flags and arguments, as its parser holds them."""
    with mock.patch.object(typer.Typer, "__call__", autospec=True) as call:
        run_command()
    return dict(_commands("ambulance-gym", typer.main.get_command(call.call_args.args[0])))


def _commands(name, command):
    found = {}
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        usage = _usage(
            required=each.required,
            default=plain_default(each.default),
            switch=getattr(each, "is_flag", False),
            repeats=each.multiple or each.nargs == -1 or None,
        )
        if each in positional:
            found[f"argument {positional.index(each)}"] = usage
        else:
            found |= dict.fromkeys([*each.opts, *each.secondary_opts], usage)
    yield name, {"arguments": found}
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", inner)


def _usage(**facts):
    return {name: value for name, value in facts.items() if value is not None}
