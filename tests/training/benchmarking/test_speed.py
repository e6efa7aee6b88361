"""What the speed benchmark runs. How fast it runs is no test's business."""

import json

import gymnasium

from ambulance_gym import load_scenario, save_scenario
from ambulance_training.benchmarking import speed
from support import run_cli


def test_a_workload_takes_only_legal_actions_and_includes_resets():
    env = gymnasium.make("AmbulanceGym/TownFull-v0", strict=True)
    counted = gymnasium.wrappers.RecordEpisodeStatistics(env)
    workload = speed.single_workload(counted, steps=1500)
    recorded = list(counted.return_queue)
    workload.run()
    assert len(recorded) > 1
    assert list(counted.return_queue) == recorded * 2


def test_a_tenfold_city_has_ten_times_as_much():
    city = speed.tenfold(load_scenario("town"))
    assert [len(each) for each in (city.ambulances, city.stations, city.zones)] == [50, 40, 60]


def test_the_ratio_is_of_the_same_run():
    run = run_cli("speed", "--scenario", "town", "--rounds", 1, "--quick", "--json")
    figure = json.loads(run.out)["scenarios"]["town"]["vector_to_cartpole"]
    assert figure["ratio"] == figure["steps_per_second"] / figure["baseline_steps_per_second"]
    assert "known: bogota" in run_cli("speed", "--scenario", "paris").err


def test_a_later_city_is_timed_under_both_its_ids():
    run = run_cli("speed", "--scenario", "town-v1", "--rounds", 1, "--quick")
    assert ("shortlist, × CartPole-v1" in run.out, run.err) == (True, "timing town-v1\n")


def test_a_file_with_roads_is_timed_beside_straight_lines(tmp_path):
    save_scenario(load_scenario("river-city-v1"), path := tmp_path / "mine.json")
    run = run_cli("speed", "--scenario", path, "--rounds", 1, "--quick", "--json")
    figures = json.loads(run.out)["scenarios"][str(path)]
    assert {"roads_to_cartpole", "roads_vector_to_cartpole", "straight_to_roads"} < figures.keys()
