"""Models of JEMSS, the University of Auckland's simulator. Its times are days, and x is east."""

from ambulance_gym.building.jemss.importing import import_jemss

__all__ = ["import_jemss"]
