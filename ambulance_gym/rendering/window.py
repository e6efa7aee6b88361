"""The window of the `human` mode."""

import time
from typing import Any

import numpy as np
from matplotlib import pyplot

from ambulance_gym.rendering.display import FRAMES_A_SECOND, no_window


class Window:
    """Once the user has closed it, the episode runs on unseen."""

    def __init__(self) -> None:
        try:
            self._figure = pyplot.figure(dpi=100)
        except Exception as error:  # each toolkit has its own error
            raise no_window(str(error)) from None
        if self._figure.canvas.required_interactive_framework is None:
            self.close()
            raise no_window(
                f"Matplotlib's backend is {pyplot.get_backend()!r}, which has no windows "
                "(it needs a display that answers, and Tk or Qt)"
            )
        self._image: Any = None
        self._next_second = 0.0

    def show(self, frame: np.ndarray) -> None:
        figure = self._figure
        if not pyplot.fignum_exists(figure.number):
            return
        if self._image is None:
            figure.set_size_inches(frame.shape[1] / 100, frame.shape[0] / 100)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            if figure.canvas.manager:
                figure.canvas.manager.set_window_title("Ambulance Gym")
            figure.show()
        self._image.set_data(frame)
        figure.canvas.draw_idle()
        figure.canvas.flush_events()
        time.sleep(max(self._next_second - time.monotonic(), 0))
        self._next_second = time.monotonic() + 1 / FRAMES_A_SECOND

    def close(self) -> None:
        pyplot.close(self._figure)
