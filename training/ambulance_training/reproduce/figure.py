"""The paper's Figure 3: the city's preparedness through five replications."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ambulance_gym import AmbulanceEnv, InputError, Scenario
from ambulance_gym.files import whole_file
from ambulance_policies.policy import Actor
from ambulance_training.reproduce import published
from ambulance_training.reproduce.variants import LAYOUTS, Arm
from ambulance_training.running.episodes import Plan

SUFFIXES = (".png", ".svg", ".pdf")
CURVES = 5
# A policy's label, its arm's parameters and a colour that the colour-blind can tell apart.
POLICIES = {
    "matheuristic": ("algorithm", (), "#0072b2"),
    "static-dsm": ("static model", None, "#d55e00"),
}


def check_format(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name should end in one of {', '.join(SUFFIXES)}")


def preparedness_curve(scenario: Scenario, policy: Actor, seed: int) -> np.ndarray:
    """Rows (minute, the zones' mean index), each as an event's orders left it."""
    env = AmbulanceEnv(scenario, ("dispatch", "locate", "relocate"))  # so every event is seen
    env.reset(seed=seed)
    minutes, levels, event, truncated = [0.0], [], -1, False
    while not truncated:
        state = env.state
        if state.event != event:
            event = state.event
            minutes.append(state.minute)
            levels.append(state.previous_preparedness.mean())
        truncated = env.step(policy.act(state))[3]
    return np.column_stack([minutes, [*levels, env.state.previous_preparedness.mean()]])


def draw_figure_3(path: Path, algorithm: str, plans: Sequence[Plan]) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (layout, start) in zip(figure.subplots(1, 2), LAYOUTS.items(), strict=True):
        scenario = start.scenario()
        measured = scenario.warm_up_minutes, scenario.minutes
        axes.axvspan(0, scenario.warm_up_minutes, color="0.93", label="warm-up")
        for name, (label, parameters, colour) in POLICIES.items():
            policy = Arm(start, parameters).policy(scenario, algorithm)
            for index, plan in enumerate(plans[:CURVES]):
                minutes, levels = preparedness_curve(scenario, policy, plan.seed).T
                style = {"color": colour, "linewidth": 0.8, "label": None if index else label}
                axes.step(minutes, 100 * levels, where="post", alpha=0.75, **style)
            level = 100 * published.TABLE_1[name]["preparedness"][0]
            axes.plot(measured, [level, level], "--", color=colour, label=f"paper's mean, {label}")
        axes.set(title=f"From the {layout} layout", xlabel="minute", ylabel="preparedness, %")
        axes.set(xlim=(0, scenario.minutes), ylim=(0, 100))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    with whole_file(path) as draft:
        figure.savefig(draft, dpi=110)
