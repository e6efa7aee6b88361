"""What the paper leaves open, and the switches of the experiments on it."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field

from ambulance_gym.errors import unknown, validated
from ambulance_gym.scenario.fields import Model, Positive, Share
from ambulance_policies.matheuristic.indexes import IndexName


class CoverageParameters(Model):
    alpha: Share = 0.9
    # Each step of θ may cost a solve, so steps have a least size.
    theta: Annotated[Positive, Field(ge=1.01, le=100)] = 1.1


class StaticParameters(CoverageParameters):
    literal: bool = False


class ProcedureParameters(CoverageParameters):
    trigger: Literal["drop", "level"] = "drop"
    index: IndexName = "queueing"
    procedure_1: bool = True
    procedure_2: bool = True
    procedure_3: bool = True


class ExactParameters(ProcedureParameters):
    shortcuts: bool = True


P = TypeVar("P", bound=CoverageParameters)


def checked(kind: type[P], parameters: dict[str, Any]) -> P:
    for name in parameters.keys() - kind.model_fields.keys():
        raise unknown("parameter", name, kind.model_fields)
    return validated(kind, parameters, "parameter ")
