"""What the paper leaves open, and the switches of the experiments on it."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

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
    gap: Annotated[Share, Field(lt=1)] | None = None
    time_limit: Positive | None = None  # seconds

    @model_validator(mode="after")
    def _limits_have_shortcuts(self) -> Self:
        if self.is_bounded and not self.shortcuts:
            raise ValueError(
                "shortcuts=false solves to optimality, so it takes no gap or time_limit"
            )
        return self

    @property
    def is_bounded(self) -> bool:
        return self.gap is not None or self.time_limit is not None


P = TypeVar("P", bound=CoverageParameters)


def checked(kind: type[P], parameters: dict[str, Any]) -> P:
    for name in parameters.keys() - kind.model_fields.keys():
        raise unknown("parameter", name, kind.model_fields)
    return validated(kind, parameters, "parameter ")
