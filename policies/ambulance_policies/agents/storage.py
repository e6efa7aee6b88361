"""An agent's folder: `agent.json` says what it is, and `weights.npz` holds plain arrays."""

import io
import json
import zipfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from ambulance_gym import InputError, load_scenario
from ambulance_gym.control import control_names
from ambulance_gym.errors import explain, shown
from ambulance_gym.files import read_bytes, read_json, whole_file, write_text
from ambulance_gym.scenario.fields import Model
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_policies.agents.agent import Agent, GeneralAgent
from ambulance_policies.agents.general import terms
from ambulance_policies.agents.general.terms import Prices
from ambulance_policies.agents.kernels.columns import OBSERVATION_VERSION
from ambulance_policies.agents.kernels.scoring import Weights, weight_shapes

FORMAT = 1
VERSIONS = {
    "format": (FORMAT,),
    "observation_version": (OBSERVATION_VERSION, terms.OBSERVATION_VERSION),
}
CARD, WEIGHTS = "agent.json", "weights.npz"
MOST_BYTES = 4 * 2**20
MOST_HIDDEN_UNITS = 1024


class Card(Model):
    """The content of `agent.json`."""

    format: int = FORMAT
    observation_version: int = OBSERVATION_VERSION
    control: tuple[str, ...]
    hidden_units: Annotated[int, Field(ge=0, le=MOST_HIDDEN_UNITS)]
    training: dict[str, Any] = Field(default_factory=dict)  # how it was made; playing ignores it


def load_agent(folder: str | Path, scenario: ScenarioLike) -> Agent | GeneralAgent:
    """Reads numbers only, so it runs no code from the folder."""
    card, path = read_card(Path(folder)), Path(folder, WEIGHTS)
    if card.observation_version == terms.OBSERVATION_VERSION:
        prices = Prices(*_read_weights(path, {"prices": (terms.GATES, terms.WIDTH)}))
        return GeneralAgent(load_scenario(scenario), prices, card.control)
    weights = Weights(*_read_weights(path, weight_shapes(card.hidden_units)))
    return Agent(load_scenario(scenario), weights, card.control)


def read_card(folder: Path) -> Card:
    path = folder / CARD
    if not path.exists():
        raise InputError(f"{folder}: not a trained agent's folder: it has no {CARD}")
    document = read_json(path, MOST_BYTES)
    if not isinstance(document, dict):
        raise InputError(f"{path}: should be a JSON object (got {shown(document)})")
    # Checked first, since another version may have other keys.
    for field, ours in VERSIONS.items():
        if field not in document:
            raise InputError(f"{path}: {field}: is missing")
        if document[field] not in ours:
            raise InputError(
                f"{path}: {field}: the agent was made for version {shown(document[field])}, and "
                f"this Ambulance Gym has version {' and '.join(map(str, ours))}; train it again, "
                "or use the release that made it"
            )
    try:
        card = Card.model_validate(document)
        control_names(card.control)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return card


def _read_weights(path: Path, shapes: dict[str, tuple[int, ...]]) -> list[np.ndarray]:
    arrays, checked = read_arrays(path, MOST_BYTES), []
    for name, shape in shapes.items():
        if name not in arrays:
            raise InputError(f"{path}: damaged: the array {name!r} is missing")
        values = arrays[name]
        if values.shape != shape or values.dtype.kind != "f":
            raise InputError(
                f"{path}: {name}: should be floats of shape {shape}, by {CARD} "
                f"(got {shown(values.dtype.name)} of shape {values.shape})"
            )
        if not (np.abs(values) <= np.finfo(np.float32).max).all():
            raise InputError(f"{path}: damaged: {name} holds values that are not finite")
        checked.append(np.array(values, np.float32, order="C"))
    return checked


def read_arrays(path: Path, most_bytes: int) -> dict[str, np.ndarray]:
    """The arrays of an .npz file. One that holds a pickle is refused."""
    content = io.BytesIO(read_bytes(path, most_bytes))
    try:
        with zipfile.ZipFile(content) as archive:
            if sum(member.file_size for member in archive.infolist()) > most_bytes:
                raise ValueError(f"it unpacks to more than {most_bytes / 2**20:g} MB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except Exception as error:  # each layer of the format has errors of its own
        raise InputError(f"{path}: damaged, or not plain arrays: {str(error)[:200]}") from None


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    with whole_file(path) as draft:
        np.savez(draft, **arrays)


def write_card(folder: Path, card: Card) -> None:
    write_text(folder / CARD, json.dumps(card.model_dump(mode="json"), indent=2) + "\n")


def write_weights(folder: Path, weights: Weights | Prices) -> None:
    write_arrays(folder / WEIGHTS, weights._asdict())
