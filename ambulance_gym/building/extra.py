"""The libraries of the extra `geo`, which are loaded only for a file that needs them."""

from importlib import import_module
from typing import Any

from ambulance_gym.errors import InputError


def geo_library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f'reading it needs {name}, of the extra geo; in a clone, pip install ".[geo]"'
        ) from None
