"""Whether a window can be opened, found without loading a toolkit."""

import os
import sys

from ambulance_gym.errors import InputError

FRAMES_A_SECOND = 10


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


def no_window(cause: str) -> InputError:
    return InputError(
        f'render_mode "human" cannot open a window: {cause}. '
        'Use "rgb_array" or "ansi", or write an animation with `ambulance-gym simulate --gif`.'
    )
