"""From a run's windows and updates to its results, with all that carries from one to the next."""

from datetime import datetime
from typing import Protocol

from dsp.arrays import Floats
from receiver.core.messages import Window
from receiver.core.results import StationResult, WindowResult
from receiver.estimation.calibration.calibrator import Calibrator
from receiver.estimation.station_wind import StationWind
from receiver.estimation.tide import Tide
from receiver.estimation.window import estimate_window
from receiver.station.plan import Plan


class DirectionMemory(Protocol):
    """Where the filter's weights by wind direction are kept from run to run."""

    def keep_direction(self, time: datetime, weights: Floats) -> None: ...

    def direction_before(self, time: datetime) -> tuple[Floats, float] | None:
        """The last weights that were kept by then, and their age in seconds."""


class Estimator:
    """A window comes just before the update that ends with it, as the averager sends them."""

    def __init__(self, plan: Plan, memory: DirectionMemory | None) -> None:
        self._plan = plan
        self._memory = memory if plan.station.wind.direction_deg is None else None
        self._tide, self._calibrator = Tide(), Calibrator(plan)
        self._wind: StationWind | None = None
        self._closed: list[WindowResult] = []
        """The last window, until its last update has come."""

    def window_results(self, window: Window, start: datetime | None) -> list[WindowResult]:
        """One for each satellite. Later updates go by their sea level and observables."""
        results = [
            estimate_window(self._plan, window, start, part, self._tide)
            for part in window.satellites
        ]
        self._tide.see_windows(results)
        self.flush()
        self._closed = results
        return results

    def station_result(
        self, update: Window, start: datetime | None, stop: datetime | None
    ) -> StationResult:
        if self._wind is None:  # not sooner, since a live run's time is unknown at its start
            earlier = self._memory.direction_before(start) if self._memory and start else None
            self._wind = StationWind(self._plan, self._tide, earlier)
        physical = self._wind.update(update, start)
        if self._memory and stop and physical.wind_m_s:
            self._memory.keep_direction(stop, self._wind.filter.direction_weights)
        self.flush(physical)
        return self._calibrator.apply(physical)

    def flush(self, latest: StationResult | None = None) -> None:
        """Show the calibration the last window. Call it at the end, since no update may follow."""
        closed, self._closed = self._closed, []
        self._calibrator.see_windows(closed, latest)
