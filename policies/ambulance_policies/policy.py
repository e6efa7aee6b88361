"""What a policy is, and a base class that splits `act` into the three kinds of decision."""

import math
import warnings
from typing import Any, Protocol

from ambulance_gym import Decision, InputError, Scenario, State
from ambulance_gym.control import DEFAULT_CONTROL, SHORTLIST, control_names
from ambulance_gym.errors import unknown

# A policy may choose these, which change no episode or measure and at most narrow its choices.
OWN_ARGUMENTS = ("max_moves", "observation", "flatten", "mask_in_observation", "reward")


class Actor(Protocol):
    """All that a policy needs.

    It may also have `control`, `env_arguments`, `reset(seed)`, `own_measures()` and `why_slow`.
    """

    def act(self, state: State) -> int: ...


def control_of(policy: Actor) -> tuple[str, ...]:
    return control_names(getattr(policy, "control", DEFAULT_CONTROL))


def env_arguments_of(policy: Actor) -> dict[str, Any]:
    """Those of the environment that it plays in."""
    own = getattr(policy, "env_arguments", {})
    for name in own.keys() - set(OWN_ARGUMENTS):
        raise InputError(f"env_arguments: {unknown('argument', name, OWN_ARGUMENTS)}")
    return {"control": control_of(policy), **own}


def own_measures_of(policy: Actor) -> dict[str, float | None]:
    """What it measured itself since its `reset`."""
    found = policy.own_measures() if hasattr(policy, "own_measures") else {}
    return {
        str(name): float(value) if value is not None and math.isfinite(value) else None
        for name, value in found.items()
    }


class Policy:
    """Follows the default rules. Override `dispatch`, `locate` or `relocate` to change one."""

    control: tuple[str, ...] = DEFAULT_CONTROL
    _checked_control: tuple[str, ...] = ()
    _has_warned = False

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def reset(self, seed: int | None = None) -> None:
        """Called before each episode, with a seed of the policy's own."""

    def dispatch(self, state: State) -> int | None:
        """The vehicle to send to `state.call`, or None to hold the call where that is allowed."""
        return state.default_action()  # the vehicles' actions are their indices

    def locate(self, state: State) -> int:
        """The station for `state.vehicle`."""
        return state.default_action() - state.station_action(0)

    def relocate(self, state: State) -> int | None:
        """A free vehicle to release from its station, or None to release no more."""
        return None

    def act(self, state: State) -> int:
        if state.control != self._checked_control:
            self._check_control(state)
        decision = state.decision
        if decision == Decision.NONE:
            return state.default_action()
        if decision == Decision.LOCATE:
            return state.station_action(self.locate(state))
        vehicle = self.dispatch(state) if decision == Decision.DISPATCH else self.relocate(state)
        if vehicle is not None:
            return state.vehicle_action(vehicle)
        if state.can_pass:
            return state.pass_action()
        if "hold" not in control_of(self):
            self._warn("returned None from dispatch(), but its control lacks 'hold'")
        return state.default_action()

    def _check_control(self, state: State) -> None:
        if state.control == SHORTLIST != control_of(self):
            raise InputError(
                f"{type(self).__name__} names vehicles and stations, not the shortlist's slots: "
                "play it on an id without Shortlist"
            )
        self._checked_control = state.control
        missing = [name for name in control_of(self) if name not in state.control]
        if "hold" in missing and not state.scenario.calls.queue:
            missing.remove("hold")
        if missing:
            self._warn(
                f"runs without control of {', '.join(missing)} "
                f"(make the environment with control={control_of(self)})"
            )
        # Built-in policies leave `relocate` out on purpose, where they have nothing to move.
        is_users = not self.relocate.__module__.startswith("ambulance_policies.")
        if is_users and "relocate" not in (*state.control, *control_of(self)):
            self._warn("overrides relocate(), but its control lacks 'relocate'")

    def _warn(self, fault: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"{type(self).__name__} {fault}, so the default rules take those decisions"
            warnings.warn(message, stacklevel=3)
