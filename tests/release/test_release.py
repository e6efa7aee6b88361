"""Every recorded release still holds. Anything may be added, and nothing changed or removed."""

import json
import math
import shutil
from functools import cache
from pathlib import Path

import pytest

import ambulance_gym
import ambulance_policies
from release import behaviour, interfaces

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
TOLERANCE = 1e-7  # wide enough for another processor's rounding
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
commands = cache(interfaces.commands)


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def each_entry(file):
    entries = [
        pytest.param(release, name, entry, id=f"{release.name} {name}")
        for release in RELEASES
        for name, entry in read(release / file).items()
    ]
    assert entries
    return pytest.mark.parametrize(("release", "name", "was"), entries)


def breaks(was, now, where=""):
    """How `now` differs from `was`, apart from new keys."""
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was:
            if key in now:
                yield from breaks(was[key], now[key], f"{where}/{key}")
            else:
                yield f"{where}/{key} is gone"
    elif isinstance(was, list) and isinstance(now, list) and len(was) == len(now):
        for index, pair in enumerate(zip(was, now, strict=True)):
            yield from breaks(*pair, f"{where}/{index}")
    elif isinstance(was, float) and isinstance(now, int | float):
        if not math.isclose(was, now, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
            yield f"{where} was {was} and is {now}"
    elif was != now:
        yield f"{where} was {was!r} and is {now!r}"


def interface_breaks(was, now, where=""):
    """As `breaks`, but an argument may become optional, and a new one must be."""
    yield from breaks({key: was[key] for key in ("values", "is a") if key in was}, now, where)
    if "arguments" in was:
        before, after = was["arguments"], now.get("arguments", {})
        yield from breaks(without("required", before), after, where)
        for name, usage in after.items():
            if usage.get("required") and not before.get(name, {}).get("required"):
                yield f"{where}/{name} is now required"
    for name, member in was.get("members", {}).items():
        if name in now["members"]:
            yield from interface_breaks(member, now["members"][name], f"{where}/{name}")
        else:
            yield f"{where}/{name} is gone"


def without(key, value):
    """`value` with that key taken out at every depth."""
    if isinstance(value, dict):
        return {name: without(key, item) for name, item in value.items() if name != key}
    return [without(key, item) for item in value] if isinstance(value, list) else value


@each_entry("names.json")
def test_a_name_takes_the_same_arguments(release, name, was):
    assert not list(interface_breaks(was, interfaces.describe(interfaces.find(name))))


@each_entry("commands.json")
def test_a_command_takes_the_same_flags(release, name, was):
    assert not list(interface_breaks(was, commands()[name]))


@each_entry("behaviour.json")
def test_the_same_input_gives_the_same_numbers(release, name, was, monkeypatch):
    monkeypatch.chdir(release)  # some cases name its stored scenario and agents
    assert not list(breaks(was["gives"], behaviour.observe(name.split(":")[0], was["given"])))


@each_release
def test_a_stored_scenario_opens_whole_and_is_saved_whole(release, tmp_path):
    stored = read(release / "scenario.json")
    city = ambulance_gym.load_scenario(release / "scenario.json")
    assert not list(breaks(without("format", stored), city.model_dump(mode="json")))
    ambulance_gym.save_scenario(city, tmp_path / "again.json")
    assert ambulance_gym.load_scenario(tmp_path / "again.json") == city


@each_release
def test_stored_results_are_written_again_with_every_key_and_column(release, tmp_path):
    def files(folder):
        return {
            "json": read(folder / "result.json"),
            "csv": behaviour.read_csv(folder / "result.csv"),
            "calls": behaviour.served(behaviour.read_csv(folder / "calls.csv")),
        }

    behaviour.write_results(release / "scenario.json", tmp_path)
    was, now = files(release), files(tmp_path)
    # The clock, the versions and the warnings' words may differ, but their keys stay.
    for key in "versions", "warnings":
        assert type(was["json"].pop(key)) is type(now["json"][key])
    assert "max_decision_seconds" in now["csv"][0].keys() & now["json"]["policies"]["closest"]
    assert not list(breaks(without("max_decision_seconds", was), now))


@each_entry("runs.json")
def test_a_stored_run_resumes_from_its_checkpoint(release, name, was, tmp_path, monkeypatch):
    from ambulance_training.train import train

    monkeypatch.chdir(release)
    folder = shutil.copytree(release / "agents" / name, tmp_path / "run")
    before, new = read(folder / "history.json")["validations"], []
    history = train(
        was["scenario"], folder, resume=True, jobs=1, progress=False, on_validation=new.append
    )
    assert not list(breaks(before, history[:-1]))
    assert [row["step"] for row in new] == [before[-1]["steps"]]
    assert new[0]["baseline_cost"] == pytest.approx(before[-1]["baseline_cost"], rel=TOLERANCE)
    if name == "ppo":  # recorded with no learning rate to speak of
        assert new[0]["cost"] == pytest.approx(before[-1]["cost"], rel=TOLERANCE)
    assert ambulance_policies.make(str(folder), was["scenario"]).control
