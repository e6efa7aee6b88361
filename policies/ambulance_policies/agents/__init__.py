"""Trained agents: a small scorer over compiled features. They run without torch."""

from pathlib import Path

from ambulance_gym import Scenario
from ambulance_policies.agents.agent import Agent, GeneralAgent
from ambulance_policies.agents.storage import load_agent

__all__ = ["Agent", "load_agent"]

SHIPPED = Path(__file__).parent / "shipped"


def shipped_generalist(scenario: Scenario) -> Agent | GeneralAgent:
    """Trained on the `-v1` cities and their variations by rollouts."""
    return load_agent(SHIPPED / "generalist", scenario)


def shipped_ppo(scenario: Scenario) -> Agent | GeneralAgent:
    """Trained on `bogota-day` by MaskablePPO."""
    return load_agent(SHIPPED / "ppo", scenario)


def shipped_learned(scenario: Scenario) -> Agent | GeneralAgent:
    """Trained on `bogota-day` by direct search."""
    return load_agent(SHIPPED / "learned", scenario)
