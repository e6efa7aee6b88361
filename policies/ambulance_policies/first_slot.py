"""`first-slot`: the floor that a learner on the shortlist must be compared with."""

from ambulance_gym import InputError, Scenario, State
from ambulance_gym.control import SHORTLIST


class FirstSlot:
    """Takes the slot that the shortlist itself ranks best."""

    control = SHORTLIST

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self, seed: int | None = None) -> None:
        pass

    def act(self, state: State) -> int:
        if state.control != SHORTLIST:
            raise InputError("first-slot plays on a Shortlist id, or with control='shortlist'")
        return 0
