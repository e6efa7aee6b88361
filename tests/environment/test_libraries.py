"""What libraries that are not among our dependencies read from the environments."""

import importlib
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import ambulance_gym
from ambulance_gym import load_scenario, save_scenario
from ambulance_gym.scenario.storage import bundled_names

TOWN = "AmbulanceGym/Town-v0"


@pytest.mark.parametrize("name", bundled_names())
def test_a_spec_with_a_scenario_makes_the_same_environment_from_json(name):
    city = load_scenario(name).replace(minutes=777.7)
    env = gymnasium.make(TOWN, scenario=city, control={"locate"}, max_moves=np.int64(2))
    assert env.spec.kwargs["scenario"] == city
    spec = pickle.loads(pickle.dumps(gymnasium.wrappers.FlattenObservation(env).spec))
    again = gymnasium.make(EnvSpec.from_json(spec.to_json())).unwrapped
    assert (again.scenario, again.control, again.max_moves) == (city, ("locate",), 2)


def test_a_vector_spec_with_a_path_does_too(tmp_path):
    city = load_scenario("town").replace(minutes=77.7)
    save_scenario(city, tmp_path / "city.json")
    mode = AutoresetMode.SAME_STEP
    envs = gymnasium.make_vec(TOWN, 2, scenario=tmp_path / "city.json", autoreset_mode=mode)
    again = gymnasium.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.scenario, again.num_envs, again.autoreset_mode) == (city, 2, mode)


def test_dt_is_a_float_with_a_dtype_and_only_the_last_step_is_at_the_horizon():
    env = gymnasium.make(TOWN)
    infos, truncated = [env.reset(seed=0)[1]], False
    while not truncated:
        *_, truncated, info = env.step(0)
        infos.append(info)
    assert all(isinstance(info["dt"], float) and info["dt"].dtype == np.float64 for info in infos)
    assert [info["at_horizon"] for info in infos] == [False] * (len(infos) - 1) + [True]


def test_registering_again_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        importlib.reload(ambulance_gym)
