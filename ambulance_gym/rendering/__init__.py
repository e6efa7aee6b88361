"""Showing an episode: as a picture, a window, text, an animation or routes for a GIS.

`scene` says what there is to see at one moment, from a `State` or from a `timeline`. The other
modules each show it in one way, and load their drawing library only when they are used.
"""

from ambulance_gym.rendering.display import FRAMES_A_SECOND as FRAMES_A_SECOND
from ambulance_gym.rendering.display import has_display as has_display
from ambulance_gym.rendering.viewer import Viewer as Viewer
