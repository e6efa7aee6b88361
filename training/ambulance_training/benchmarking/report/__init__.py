"""A benchmark's report: one HTML file that works offline.

`tallies` gathers what each episode adds, `verdict`, `tables`, `figures` and `replay` each make one
part from it, and `document` fills the template in `page/` with them.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from ambulance_gym import Scenario
from ambulance_gym.files import check_writable, write_text
from ambulance_training.benchmarking.comparison import Comparison
from ambulance_training.benchmarking.report import tallies
from ambulance_training.running.episodes import Collect, Episode, Plan


class Report:
    """Make it before the run, give its `collect` to `play_policies`, and then `write` it."""

    def __init__(self, path: str | Path, scenario: Scenario, plans: Sequence[Plan]) -> None:
        self._path, self._scenario, self._replayed = Path(path), scenario, plans[0]
        check_writable(self._path)
        self.collect: Collect = partial(tallies.collect, self._replayed.seed)

    def write(
        self,
        comparison: Comparison,
        played: Mapping[str, Sequence[Episode]],
        command: str | None = None,
    ) -> None:
        """Without a `command`, the report ends with the Python call that reproduces it."""
        from ambulance_training.benchmarking.report.document import html_of

        page = html_of(self._scenario, self._replayed, comparison, played, command)
        write_text(self._path, page)
