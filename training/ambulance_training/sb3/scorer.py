"""A MaskablePPO policy for the v1 observation: a scorer for all vehicles, one for all stations."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from ambulance_gym import InputError
from ambulance_gym.engine.columns import (
    MOST_UNITS,
    CallColumnV1,
    ClockColumn,
    DecisionColumn,
    StationColumnV1,
    VehicleColumnV1,
    ZoneColumnV1,
)

Tables = dict[str, Tensor]

# The columns that are scored. Adam's steps are small, so each has a gain: the largest where a
# small difference matters, as a minute does, which is 0.05.
VEHICLE_GAINS: dict[int, float] = {
    VehicleColumnV1.DRIVE_WHEN_FREE: 40,
    VehicleColumnV1.TIME_UNTIL_FREE: 40,
    VehicleColumnV1.MCT: 10,
    VehicleColumnV1.FREE: 10,
}
STATION_GAINS: dict[int, float] = {
    StationColumnV1.DRIVE_FROM_VEHICLE: 40,
    StationColumnV1.COVERAGE_GAIN: 40,
    StationColumnV1.MCTS: 10,
    StationColumnV1.BCTS: 10,
}
VALUE_GAIN = 100.0  # a value is the cost of many calls
NEVER = -100.0  # a score
CRITIC_UNITS = 64
CALL_COLUMNS = [*range(CallColumnV1.TRIAGE_3 + 1), CallColumnV1.TIME_WAITED]
SITUATION_WIDTH = len(DecisionColumn) + len(CALL_COLUMNS) + 3
CITY_WIDTH = len(ClockColumn) + len(VehicleColumnV1) + len(ZoneColumnV1) + 2


class SharedScorerPolicy(MaskableMultiInputActorCriticPolicy):
    """`MaskablePPO(SharedScorerPolicy, env)`, on a `<City>-v1` id under any control.

    Each vehicle or station is scored alone, with weights that a network of `hidden_units` makes
    from the situation. Holding a call counts as choosing a busy vehicle that should arrive first.
    It releases no vehicle, since the observation does not show what a move would gain.
    """

    def __init__(
        self, observation_space: Any, *arguments: Any, hidden_units: int = 32, **keywords: Any
    ) -> None:
        vehicles = getattr(observation_space, "spaces", {}).get("vehicles")
        if vehicles is None or vehicles.shape[1:] != (len(VehicleColumnV1),):
            raise InputError(
                "SharedScorerPolicy needs the v1 observation, not flattened: use an id such as "
                "AmbulanceGym/BogotaDay-v1"
            )
        self.hidden_units = hidden_units
        # The critic's large gradient sets the clipping, and would push the actor's below 1e-5.
        keywords.setdefault("optimizer_kwargs", {"eps": 1e-12})
        keywords["features_extractor_class"] = _Unchanged
        super().__init__(observation_space, *arguments, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        network: Any = _Network(int(self.action_space.n), self.hidden_units)  # type: ignore[attr-defined]
        identity: Any = nn.Identity()
        self.mlp_extractor, self.action_net, self.value_net = network, identity, identity
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"hidden_units": self.hidden_units}


class _Unchanged(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Space[Any]) -> None:
        super().__init__(observation_space, features_dim=1)

    def forward(self, tables: Tables) -> Tables:
        return tables


class _Scorer(nn.Module):
    """A row's score is a weighted sum of its columns, and a network makes the weights."""

    def __init__(self, gains: dict[int, float], hidden_units: int) -> None:
        super().__init__()
        self.columns, self.gains = list(gains), nn.Buffer(torch.Tensor(list(gains.values())))
        self.hidden = nn.Linear(SITUATION_WIDTH, hidden_units)
        self.of_hidden = nn.Parameter(torch.zeros(hidden_units, len(gains)))
        self.always = nn.Parameter(torch.zeros(len(gains)))

    def forward(self, rows: Tensor, situation: Tensor) -> Tensor:
        hidden = self.hidden(situation).tanh()
        weights = self.gains * (self.always + hidden @ self.of_hidden / len(self.of_hidden) ** 0.5)
        return torch.sum(rows[..., self.columns] * weights[:, None], 2)


class _Network(nn.Module):
    def __init__(self, actions: int, hidden_units: int) -> None:
        super().__init__()
        self.actions = actions
        self.send = _Scorer(VEHICLE_GAINS, hidden_units)
        self.station = _Scorer(STATION_GAINS, hidden_units)
        self.critic = nn.Sequential(
            nn.Linear(SITUATION_WIDTH + CITY_WIDTH, CRITIC_UNITS), nn.ReLU(),
            nn.Linear(CRITIC_UNITS, CRITIC_UNITS), nn.ReLU(),
            nn.Linear(CRITIC_UNITS, 1),
        )  # fmt: skip

    def forward(self, tables: Tables) -> tuple[Tensor, Tensor]:
        situation = _situation(tables)
        return self._scores(tables, situation), self._value(tables, situation)

    def forward_actor(self, tables: Tables) -> Tensor:
        return self._scores(tables, _situation(tables))

    def forward_critic(self, tables: Tables) -> Tensor:
        return self._value(tables, _situation(tables))

    def _scores(self, tables: Tables, situation: Tensor) -> Tensor:
        """Only the table that a decision chooses from is scored. The mask hides the rest."""
        vehicles, stations, decision = tables["vehicles"], tables["stations"], tables["decision"]
        fleet, sites = vehicles.shape[1], stations.shape[1]
        scores = situation.new_zeros(len(situation), self.actions + 1)  # the last may be spare
        passing = max(self.actions - 1, fleet)
        if len(at := decision[:, DecisionColumn.DISPATCH].nonzero()[:, 0]):
            rows = vehicles[at]
            scores[at, :fleet] = sending = self.send(rows, situation[at])
            scores[at, passing] = (sending + NEVER * ~_is_worth_waiting_for(rows)).logsumexp(1)
        scores[decision[:, DecisionColumn.RELOCATE] > 0, :fleet] = NEVER
        if len(at := decision[:, DecisionColumn.LOCATE].nonzero()[:, 0]):
            first = fleet if self.actions >= fleet + sites else 0
            scores[at, first : first + sites] = self.station(stations[at], situation[at])
        return scores[:, :-1]

    def _value(self, tables: Tables, situation: Tensor) -> Tensor:
        vehicles, zones = tables["vehicles"], tables["zones"]
        rates = zones[:, None, :, ZoneColumnV1.CALL_RATE]
        is_free = vehicles[..., VehicleColumnV1.FREE]
        drives = vehicles[..., VehicleColumnV1.DRIVE_TO_CALL] + MOST_UNITS * (1 - is_free)
        by_mct = drives + MOST_UNITS * (1 - vehicles[..., VehicleColumnV1.MCT])
        nearest = torch.stack([drives.amin(1), by_mct.amin(1)], 1).clamp(max=MOST_UNITS)
        nearest = nearest * tables["decision"][:, DecisionColumn.DISPATCH, None]
        city = [tables["clock"], vehicles.mean(1), (rates @ zones)[:, 0], nearest]
        value: Tensor = self.critic(torch.cat([situation, *city], 1))
        return VALUE_GAIN * value


def _is_worth_waiting_for(vehicles: Tensor) -> Tensor:
    """The busy ones that should reach the call before every free one."""
    is_free = vehicles[..., VehicleColumnV1.FREE] > 0
    times = vehicles[..., VehicleColumnV1.TIME_UNTIL_FREE]
    times = times + vehicles[..., VehicleColumnV1.DRIVE_WHEN_FREE]
    return times < times.masked_fill(~is_free, torch.inf).amin(1, keepdim=True)


def _situation(tables: Tables) -> Tensor:
    """The decision, the call, the shares of the fleet that are free, and the located one's type.

    Not the hour: every environment of a rollout is at the same one, so the others get forgotten.
    """
    vehicles = tables["vehicles"]
    is_free, is_mct = vehicles[..., VehicleColumnV1.FREE], vehicles[..., VehicleColumnV1.MCT]
    located = (vehicles[..., VehicleColumnV1.BEING_LOCATED] * is_mct).sum(1)
    fleet = torch.stack([4 * is_free.mean(1), 4 * (is_free * is_mct).mean(1), located], 1)
    return torch.cat([tables["decision"], tables["call"][:, CALL_COLUMNS], fleet], 1)
