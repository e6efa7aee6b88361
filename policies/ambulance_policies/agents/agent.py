"""Trained agents as policies, one class for each version of the observation."""

from typing import ClassVar

from ambulance_gym import Scenario, State
from ambulance_gym.control import ControlLike, control_names
from ambulance_gym.engine.dispatcher import atlas_of, new_outlook
from ambulance_policies.agents.general.choosing import cheapest_action
from ambulance_policies.agents.general.sheet import new_tools
from ambulance_policies.agents.general.terms import Prices
from ambulance_policies.agents.kernels.columns import new_view
from ambulance_policies.agents.kernels.scoring import Weights, best_action
from ambulance_policies.policy import Policy


class Agent(Policy):
    """Its weights do not depend on the number or order of vehicles, stations and zones."""

    def __init__(self, scenario: Scenario, weights: Weights, control: ControlLike) -> None:
        super().__init__(scenario)
        self.weights, self.control = weights, control_names(control)

    def act(self, state: State) -> int:
        if state.control != self._checked_control:
            self._check_control(state)
        city = state._city
        # Sized by the state, since a live fleet need not be the scenario's.
        outlook = new_outlook(city, len(state.vehicles))
        atlas = atlas_of(city)
        return best_action(city.block, state._present, atlas, outlook, new_view(), self.weights)


class GeneralAgent(Policy):
    """It takes the cheapest choice, at prices that hold in any city."""

    env_arguments: ClassVar[dict[str, int]] = {"max_moves": 1}  # so that it is asked for no second

    def __init__(self, scenario: Scenario, weights: Prices, control: ControlLike) -> None:
        super().__init__(scenario)
        self.weights, self.control = weights, control_names(control)

    def act(self, state: State) -> int:
        if state.control != self._checked_control:
            self._check_control(state)
        city = state._city
        tools = new_tools(city, len(state.vehicles))
        return cheapest_action(city.block, state._present, tools, self.weights.prices)
