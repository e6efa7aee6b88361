"""The Gymnasium environment."""

import copy
import operator
from collections.abc import Mapping
from typing import Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from ambulance_gym import results
from ambulance_gym.control import DEFAULT_CONTROL, TERMS, Control, ControlLike, RewardLike, switch
from ambulance_gym.engine import branching, choices, stepping
from ambulance_gym.engine.layout import city_of, copy_tables
from ambulance_gym.engine.records import open_hidden, open_known, paid_terms
from ambulance_gym.errors import InputError, shown, unknown, whole_number
from ambulance_gym.options import read_options
from ambulance_gym.rendering import FRAMES_A_SECOND, Viewer, has_display
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.storage import ScenarioLike, load_scenario
from ambulance_gym.simulator import Simulator, checked_split, draw_key
from ambulance_gym.spaces import FLOAT32, INT8, Observation, form_of
from ambulance_gym.spec import HasStorableSpec
from ambulance_gym.state import State

RENDER_MODES = ["rgb_array", "human", "ansi"]
# TorchRL reads the dtype of `dt`. Adding a float to this is the quickest way to give it one.
NO_MINUTES = np.float64(0)


class AmbulanceEnv(HasStorableSpec, gymnasium.Env[Observation, Any]):
    """Dispatch and relocation of a city's ambulances.

    ## Description
    A step is one decision, and the clock then runs to the next one. An event is a call's arrival,
    or a vehicle's becoming free or leaving duty. At each, waiting calls are offered, then a vehicle
    without a station is located, then relocation is offered. Decisions outside `control` follow the
    default rules, and one with a single option is taken without asking.

    ## Action Space
    `Discrete`: the vehicles, then the stations, then pass, without the blocks that `control` does
    not need. A masked action follows the default rule. On the shortlist, one of five slots.

    ## Observation Space
    A `Dict` of float32 arrays: `decision`, `clock`, `call`, `queue`, `vehicles`, `stations` and
    `zones`. `DecisionColumn`, `VehicleColumn` and so on name their columns. On the shortlist, one
    array that `ShortlistColumn` and `SlotColumn` name.

    ## Rewards
    Minus the cost that arose during the step, or with `reward="late"` -1 for each late call. The
    shortlist multiplies the cost by 0.02.

    ## Starting State
    Every vehicle on duty stands at its home station. `reset` runs on to the first decision.

    ## Episode End
    Truncation at the scenario's horizon. An episode never terminates.

    ## Information
    `action_mask` (int8), `dt` (the minutes that the step took), `invalid_action`, and
    `at_horizon`: the reward has paid for the calls that still wait, so add no value after it.

    ## Arguments
    - `scenario`: a bundled name, a path or a `Scenario`.
    - `control`: any of "dispatch", "hold", "locate" and "relocate"; or "shortlist".
    - `observation`: "v0", or "v1", which is scaled and has a dispatcher's estimates.
    - `split`: "train", "validation" or "test". No two share an episode, whatever the seeds.
    - `max_moves`: the most vehicles released at one event; by default the fleet's size.
    - `strict`: whether a masked action raises.
    - `reward`: "cost", "late", or a weight for each of the cost's terms that it should count.
    - `cost_terms`: whether `info` holds those terms.
    - `flatten`, `mask_in_observation`: the observation as one array; with the key `action_mask`.
    - `render_mode`: "rgb_array", "human" or "ansi".

    ## Version History
    - v1: holds are limited, the observation is v1, and episodes are of the split "train".
    - v0: the first version.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": FRAMES_A_SECOND}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "bogota-day",
        control: ControlLike = DEFAULT_CONTROL,
        *,
        max_moves: int | None = None,
        strict: bool = False,
        reward: RewardLike = "cost",
        render_mode: str | None = None,
        observation: str = "v0",
        split: str = "test",
        cost_terms: bool = False,
        flatten: bool = False,
        mask_in_observation: bool = False,
    ) -> None:
        if render_mode is not None and render_mode not in RENDER_MODES:
            raise unknown("render_mode", render_mode, RENDER_MODES)
        if render_mode != "human" and not has_display():  # checkers try every mode that is listed
            self.metadata = self.metadata | {"render_modes": ["rgb_array", "ansi"]}
        if isinstance(scenario, list | tuple):
            raise InputError(
                "scenario: one environment plays one city; for several, use "
                "gymnasium.make_vec with a Shortlist id"
            )
        self._city = city = city_of(load_scenario(scenario))
        self._control = Control.of(
            city.scenario, control, max_moves, reward, observation, flatten, mask_in_observation
        )
        self._strict, self.render_mode = strict, render_mode
        self._split, self._cost_terms = checked_split(split), switch("cost_terms", cost_terms)
        self._simulator = Simulator(city, self._control)
        self._form = form_of(city, self._control, len(city.fleet))
        self.action_space = gymnasium.spaces.Discrete(self._control.actions)
        # A saved model keeps its spaces, and several controls have as many actions.
        vars(self.action_space).update(
            control=self.control,
            max_moves=self.max_moves,
            ends_holds_early=self._control.ends_holds_early,
        )
        self.observation_space = self._form.space()
        self._present = self._simulator.new_present()
        self._future = city.new_future(len(city.fleet), city.most_calls)
        self._started = self._running = False
        self._viewer: Viewer | None = None

    @property
    def scenario(self) -> Scenario:
        return self._city.scenario

    @property
    def control(self) -> tuple[str, ...]:
        return self._control.names

    @property
    def split(self) -> str:
        return self._split

    @property
    def max_moves(self) -> int:
        return self._control.max_moves

    @property
    def state(self) -> State:
        """What a dispatcher knows now, for hand-written policies."""
        self._check_started("state")
        return State(self._city, self._control, self._present)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options` may set this episode's home `stations` and recorded `calls`."""
        given = read_options(self._city, options)
        super().reset(seed=None if seed is None else whole_number("seed", seed, least=0))
        if given.calls is not None:
            self._make_room(len(given.calls))
        key = draw_key(self.np_random, self._split)
        self._simulator.start(self._present, self._future, key, given)
        self._started = self._running = True
        if self.render_mode == "human":
            self.render()
        state = self.state
        info = {
            "action_mask": state.action_mask,
            "dt": NO_MINUTES,
            "invalid_action": False,
            "at_horizon": False,
        }
        return state.observation, info | (self._terms() if self._cost_terms else {})

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        actions = self._control.actions
        if not (type(action) is int and 0 <= action < actions and self._running) or self._strict:
            action = self._checked(action)
        form, simulator = self._form, self._simulator
        mask, observation = np.empty(actions, INT8), np.empty(form.size, FLOAT32)
        reward, minutes, truncated, invalid = stepping.step(
            self._city.block, self._present, self._future, simulator.atlas, simulator.outlook,
            action, mask, observation,
        )  # fmt: skip
        self._running = not truncated
        if self.render_mode == "human":
            self.render()
        info = {
            "action_mask": mask,
            "dt": NO_MINUTES + minutes,
            "invalid_action": invalid,
            "at_horizon": truncated,
        }
        if self._cost_terms:
            info |= self._terms()
        return form.one(observation), reward, False, truncated, info

    def action_masks(self) -> np.ndarray:
        """(actions,) int8: 1 for each legal action."""
        self._check_started("action_masks()")
        return choices.action_mask(self._city.block, self._present, self._control.actions)

    def results(self) -> results.Measures:
        """The finished episode's measures, without the warm-up. None where there is none."""
        self._check_finished("results()")
        return results.measures(self._city, self._present, self._future)

    def call_log(self) -> list[dict[str, Any]]:
        """A row for every call of the finished episode, warm-up included."""
        self._check_finished("call_log()")
        calls = results.finished_calls(self._city, self._present, self._future)
        return results.call_rows(self._city, calls)

    def redraw(self, seed: int) -> None:
        """Replaces all that a dispatcher cannot know with a fresh draw. Call it on a copy.

        That is the later calls, recorded ones too, and how the open calls will go from here.
        """
        self._check_started("redraw()")
        # A stream that no `reset` has, or redrawing with the episode's seed would give its calls.
        stream = np.random.SeedSequence(whole_number("seed", seed, least=0), spawn_key=(2,))
        self.np_random = np.random.default_rng(stream)
        arrived = open_known(self._city.block, self._present).clock.arrived
        self._make_room(int(arrived) + self._city.most_calls)
        branching.redraw(self._city.block, self._present, self._future, draw_key(self.np_random))

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn("render() does nothing without a render_mode")
            return None
        if self._viewer is None:
            self._viewer = Viewer(self.scenario, self.render_mode)
        return self._viewer.render(self.state)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Kernels write to these, and joblib hands large arrays over as read-only memory maps.
        self._present, self._future = np.array(self._present), np.array(self._future)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        # That has copied the blocks. What never changes is shared, as it is slow to copy.
        done = ("observation_space", "_spec", "_control", "_form", "_present", "_future")
        own = {name: value for name, value in vars(twin).items() if name not in done}
        vars(twin).update(copy.deepcopy(own, memo))
        return twin

    def _wake_at_stations(self) -> None:
        """For `reproduce`: makes an arrival at a station an event, from the next `reset` on."""
        self._present = self._simulator.new_present(wakes_at_stations=True)
        self._started = self._running = False

    def _terms(self) -> dict[str, Any]:
        return dict(zip(TERMS, paid_terms(self._present[None])[0], strict=True))

    def _make_room(self, calls: int) -> None:
        if calls > len(open_hidden(self._future).calls):
            future = self._city.new_future(len(self._city.fleet), calls)
            copy_tables(self._future, future)
            self._future = future

    def _checked(self, action: Any) -> int:
        if not self._running:
            self._check_started("step()")
            raise ResetNeeded("the episode has ended: call reset() before the next step()")
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < self._control.actions or isinstance(action, bool):
            raise InputError(
                f"action {shown(action)} is outside the action space: "
                f"it should be a whole number from 0 to {self._control.actions - 1}"
            )
        if self._strict and not self.action_masks()[index]:
            decision = self.state.decision.name.lower()
            raise InputError(f"action {index} is masked at this {decision} decision")
        return index

    def _check_started(self, what: str) -> None:
        if not self._started:
            raise ResetNeeded(f"call reset() before {what}")

    def _check_finished(self, what: str) -> None:
        self._check_started(what)
        if self._running:
            raise InputError(f"{what} needs a finished episode: step to the scenario's horizon")
