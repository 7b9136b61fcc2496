"""A log that grows while a station runs."""

from receiver.config.reference import Reference
from receiver.reference.reading import read_reference
from receiver.reference.wind_log import WindLog


class ReferenceFollower:
    def __init__(self, settings: Reference) -> None:
        self._settings = settings
        self._latest_s = float("-inf")

    def poll(self) -> WindLog:
        """The rows that are new since the last call."""
        if self._settings.file is None or not self._settings.file.exists():
            return WindLog.empty()
        log = read_reference(self._settings).after(self._latest_s)
        self._latest_s = max(log.time_s, default=self._latest_s)
        return log
