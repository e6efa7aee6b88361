"""A finished episode at any minute, and not only at its decisions."""

import numpy as np

from ambulance_gym.engine.preparedness import zone_index
from ambulance_gym.engine.records import NOBODY, Outcome, VehicleType
from ambulance_gym.journal import Journal
from ambulance_gym.rendering.scene import Scene, ahead_of
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times


class Timeline:
    """A spell is one vehicle's time in one stage. They are in order of vehicle, then of time."""

    def __init__(self, journal: Journal) -> None:
        self.city, self.calls = city, calls = journal.city, journal.calls
        self.scenario = scenario = city.scenario
        rows = journal.stages[np.argsort(journal.stages["vehicle"], kind="stable")]
        is_last = np.append(rows["vehicle"][1:] != rows["vehicle"][:-1], True)
        ends = np.where(is_last, np.inf, np.roll(rows["minute"], -1))
        takes_time = ends > rows["minute"]
        self.spells, self.end_minutes = rows[takes_time], ends[takes_time]
        left_queue = calls["minute"] + calls["wait_minutes"]
        self.left_queue_minutes = np.where(calls["outcome"] == Outcome.WAITING, np.inf, left_queue)
        sent = rows[rows["call"] != NOBODY]
        self.first_sent_minutes = self.left_queue_minutes.copy()  # earlier if it was diverted
        np.minimum.at(self.first_sent_minutes, sent["call"], sent["minute"])
        self.rules, self.traffic = city.rules, times.traffic(scenario)
        self.calls_per_minute = demand.calls_per_minute(scenario)
        self.zone_minutes = times.minutes(scenario, scenario.stations, scenario.zones, siren=False)

    def at(self, minute: float) -> Scene:
        """After all that happened up to and at this minute."""
        now = self.spells[(self.spells["minute"] <= minute) & (minute < self.end_minutes)]
        is_waiting = (self.calls["minute"] <= minute) & (minute < self.left_queue_minutes)
        is_waiting[now["call"][now["call"] != NOBODY]] = False  # until its vehicle is diverted
        waiting = self.calls[is_waiting]
        waiting = waiting[np.argsort(waiting["triage"], kind="stable")]
        return Scene(
            minute,
            self._preparedness(minute, now["station"]),
            now["stage"],
            ahead_of(self.city, now, minute - now["minute"]),
            waiting["at"][:, :2],
            waiting["triage"],
            len(waiting),
        )

    def _preparedness(self, minute: float, stations: np.ndarray) -> np.ndarray:
        rules, placed = self.rules, stations != NOBODY
        day, hour = divmod(int(rules.start_minute_of_week + minute) // 60, 24)
        minutes = self.zone_minutes[stations[placed]] * self.traffic[hour]
        is_mct = self.city.fleet["type"][placed] == VehicleType.MCT
        rates = self.calls_per_minute[hour] * rules.weekday_factor[day % 7]
        zones = zip(
            (rates * self.city.centres["urgent_load_minutes"]).tolist(),
            (rates * self.city.centres["routine_load_minutes"]).tolist(),
            (minutes[is_mct] <= rules.r1_minutes).sum(axis=0).tolist(),
            (minutes <= rules.r2_minutes).sum(axis=0).tolist(),
            strict=True,
        )
        return np.array([zone_index(*zone) for zone in zones])
