"""A scenario's roads from a file: a reader for each format gives lines, which become a network."""

from ambulance_gym.building.roads.giving import with_roads

__all__ = ["with_roads"]
