"""A policy of one's own: python own_policy.py

Or, from this folder: ambulance-gym benchmark --scenario town --policies closest,own_policy:Patient
"""

import numpy as np

from ambulance_gym import Stage, State, load_scenario
from ambulance_policies import Policy
from ambulance_training import benchmark


class Patient(Policy):
    """Lets a routine call wait a little for a much nearer crew that has been long on scene."""

    control = ("dispatch", "hold", "locate")

    def dispatch(self, state: State) -> int | None:
        call, vehicles, minutes = state.call, state.vehicles, state.minutes_to_call()
        if call.triage == 1:
            return super().dispatch(state)
        nearest = int(np.where(state.can_send, minutes, np.inf).argmin())
        finishing = (vehicles.stage == Stage.ON_SCENE) & (vehicles.stage_minutes > 25)
        finishing &= vehicles.triage > 1  # their patients are not taken to hospital
        if call.waited_minutes < 15 and (minutes[finishing] + 12 < minutes[nearest]).any():
            return None  # the call is offered again at the next event
        return nearest


if __name__ == "__main__":
    policies = {"closest": "closest", "patient": Patient(load_scenario("bogota-day"))}
    print(benchmark("bogota-day", policies, replications=10, jobs=1))
