"""What the product does with given inputs, as plain data. Only documented names are used."""

import contextlib
import copy
import csv
import io
import json
from collections import defaultdict

import gymnasium
import numpy as np

import ambulance_gym
import ambulance_policies
import ambulance_training
from ambulance_gym import Decision
from ambulance_policies.matheuristic import decide
from release.interfaces import run_command

STATE = (
    *("decision", "minute", "hour", "event", "waiting", "vehicle", "released"),
    *("max_moves", "assigned", "has_room", "calls_per_minute", "preparedness"),
    *("previous_preparedness", "action_mask", "can_pass"),
)
VEHICLES = (
    *("type", "stage", "free", "station", "home", "triage", "stage_minutes"),
    *("shift_minutes_left", "position", "heading"),
)
CALL = ("index", "triage", "zone", "lat", "lon", "waited_minutes")


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def blend(values):
    """A mean along the first axis with uneven weights, so that the order counts too.

    Unlike a hash, it changes little when a processor rounds another way.
    """
    values = np.asarray(values, float)
    return np.average(values, axis=0, weights=1 + np.arange(len(values)) * 0.618034 % 1)


def columns(values):
    """One number for each column, blended over the steps and the rows."""
    values = np.asarray(values)
    return blend(values.reshape(-1, values.shape[-1]))


def spaces(observations, actions):
    boxes = [  # not a dict, to which a key could be added
        [key, box.shape, box.dtype.name, columns(box.low), columns(box.high)]
        for key, box in observations.items()
    ]
    return {"observation": boxes, "actions": [actions.start, actions.n]}


def scripted(state, step):
    """Mostly the default rule, then any legal action, and now and then one that may be masked."""
    mask = state.action_mask
    if step % 11 == 10:
        return step % len(mask)
    if step % 3 == 2:
        legal = np.flatnonzero(mask)
        return int(legal[-1 if step % 2 else step * 7919 % len(legal)])
    return state.default_action()


class Trace:
    """Everything that `reset` and `step` returned."""

    def __init__(self):
        self.observed, self.series = defaultdict(list), defaultdict(list)

    def add(self, observation, info, **outcome):
        for key, values in observation.items():
            self.observed[key].append(values)
        for key in "action_mask", "dt", "invalid_action":
            self.series[key].append(info[key])
        for key, value in outcome.items():
            self.series[key].append(value)

    def step(self, env, action):
        observation, reward, terminated, truncated, info = env.step(action)
        self.add(observation, info, reward=reward, terminated=terminated, truncated=truncated)
        return truncated, info

    def summary(self):
        return {
            "steps": len(self.series["reward"]),
            "observations": {key: columns(values) for key, values in self.observed.items()},
            "mask type": self.series["action_mask"][-1].dtype.name,
            **{key: blend(np.ravel(values)) for key, values in self.series.items()},
        }


def episode(id, seed, options=None, **arguments):
    env, trace = gymnasium.make(id, **arguments), Trace()
    trace.add(*env.reset(seed=seed, options=options))
    step = 0
    while not trace.step(env, scripted(env.unwrapped.state, step))[0]:
        step += 1
    return {
        "spaces": spaces(env.observation_space, env.action_space),
        "control": env.unwrapped.control,
        "scenario": env.unwrapped.scenario.name,
        "trace": trace.summary(),
        "results": env.unwrapped.results(),
        "next episode": blend(env.reset()[0]["clock"]),
    }


def vector_steps(id, seed, steps, **arguments):
    envs, trace = gymnasium.make_vec(id, 2, **arguments), Trace()
    trace.add(*envs.reset(seed=seed))
    mode, ends = arguments.get("autoreset_mode"), []
    for step in range(steps):
        actions = [scripted(state, step) for state in envs.unwrapped.states()]
        truncated, info = trace.step(envs, np.array(actions))
        for index in np.flatnonzero(truncated):
            if mode == "SameStep":
                ends.append([info["final_obs"][index]["clock"], info["final_info"]["dt"][index]])
            else:
                ends.append(envs.unwrapped.results(index)["cost"])
        if mode == "Disabled" and truncated.any():
            envs.reset(options={"reset_mask": truncated})
    envs.close()
    found = spaces(envs.single_observation_space, envs.single_action_space)
    return {"spaces": found, "trace": trace.summary(), "ends": ends}


def states(id, seed):
    """All that a hand-written policy can read, blended over an episode."""
    env, seen = gymnasium.make(id).unwrapped, defaultdict(list)
    env.reset(seed=seed)
    step = 0
    while (state := env.state).decision != Decision.NONE:
        found = {name: getattr(state, name) for name in STATE}
        found |= {f"vehicles.{name}": getattr(state.vehicles, name) for name in VEHICLES}
        found |= {
            "queue": [getattr(call, name) for call in state.queue for name in CALL],
            "observation": state.observation["vehicles"],
            "gain": [state.preparedness_gain(kind) for kind in ambulance_gym.VehicleType],
            "loss": state.preparedness_loss(),
            "actions": [state.vehicle_action(1), state.station_action(1), state.pass_action()],
        }
        if state.decision == Decision.DISPATCH:
            found |= {f"call.{name}": getattr(state.call, name) for name in CALL}
            found["minutes_to_call"] = state.minutes_to_call()
        if state.decision == Decision.LOCATE:
            found["minutes_to_stations"] = state.minutes_to_stations(state.vehicle)
        for name, value in found.items():
            seen[name] += [] if value is None else np.nan_to_num(value, posinf=-1).ravel().tolist()
        env.step(scripted(state, step))
        step += 1
    return {name: blend(values) for name, values in seen.items()} | {"control": state.control}


def redrawn(id, seed, steps, redraw_seed):
    env = gymnasium.make(id).unwrapped
    env.reset(seed=seed)
    for _ in range(steps):
        env.step(env.state.default_action())
    branch = copy.deepcopy(env)
    branch.redraw(redraw_seed)
    while not branch.step(branch.state.default_action())[3]:
        pass
    return branch.results()


def call_log(id, seed, options=None):
    env = gymnasium.make(id).unwrapped
    env.reset(seed=seed, options=options)
    while not env.step(env.state.default_action())[3]:
        pass
    return served(env.call_log())


def served(rows):
    """Of a call that got no vehicle, only the outcome is promised."""
    return [row if row["outcome"] == "served" else {"outcome": row["outcome"]} for row in rows]


def costs(scenario, policy, days):
    made = ambulance_policies.make(policy, scenario)
    result = ambulance_training.benchmark(
        scenario, {"it": made}, replications=days, jobs=1, progress=False
    )
    return {"control": made.control, "cost": result["policies"]["it"]["cost"]["values"]}


def orders(scenario, request, policy):
    city = ambulance_gym.load_scenario(scenario)
    return decide(city, request, ambulance_policies.make(policy, city))


def seeds(seed, episode):
    return [
        ambulance_training.training_seed(seed, episode),
        ambulance_training.validation_seed(seed, episode),
    ]


def defaults(document):
    return ambulance_gym.load_scenario(document).model_dump(mode="json")


def settings(given):
    from ambulance_training.train import Settings

    made = Settings(**given)
    return [made.validations, made.search.population]


def built(log, reading):
    """Which calls are read. How a city is fitted to them may improve."""
    city, summary = ambulance_gym.build_scenario(log, **reading)
    days = ambulance_gym.replay_episodes(city, log, **reading)
    return {
        "summary": [key for key in ("calls_per_day", "skipped") if key in summary],
        "calls": [[str(day), len(options["calls"])] for day, options in days.items()],
    }


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert run_command(*words) == 0
    return output.getvalue()


def write_results(scenario, folder):
    """The files that `benchmark` and `simulate` give their users to keep."""
    city = "--scenario", scenario, "--seed", 5
    policies = "--policies", "closest,least-cost", "--replications", 3, "--jobs", 1
    document = printed("benchmark", *city, *policies, "--json", "--csv", folder / "result.csv")
    (folder / "result.json").write_text(document, encoding="utf-8")
    printed("simulate", *city, "--policy", "closest", "--calls-out", folder / "calls.csv")


def read_csv(path):
    def value(text):
        for kind in int, float:
            with contextlib.suppress(ValueError):
                return kind(text)
        return text

    with path.open(encoding="utf-8", newline="") as file:
        return [{key: value(text) for key, text in row.items()} for row in csv.DictReader(file)]


def observe(what, given):
    """Runs the function of this module that a recorded case names."""
    return plain(globals()[what](**given))
