"""From a run's windows and updates to its results, with all that carries from one to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from dsp.arrays import Floats
from dsp.sea_state.wave_wind import WaveWindRelation
from receiver.core.flags import Flag
from receiver.core.messages import Window
from receiver.core.results import SeaResult, StationResult, WindowResult
from receiver.estimation.calibration.calibrator import Calibrator
from receiver.estimation.echoes import Echoes, EchoObserver
from receiver.estimation.observables import Observable, OwnObservables
from receiver.estimation.pointing_sigma import PointingSigma
from receiver.estimation.responses import SeaResponses
from receiver.estimation.sea_wind import SeaWind, shipped_relation
from receiver.estimation.shape_wind import ShapeWind
from receiver.estimation.station_checks import CheckMemory, StationChecks
from receiver.estimation.station_waves import StationWaves
from receiver.estimation.tide import Tide
from receiver.estimation.window import blank_station_result, estimate_window
from receiver.station.plan import Plan
from receiver.station.siting import geometry_at


class DirectionMemory(Protocol):
    """Where the filter's weights by wind direction are kept from run to run."""

    def keep_direction(self, time: datetime, weights: Floats) -> None: ...

    def direction_before(self, time: datetime) -> tuple[Floats, float] | None:
        """The last weights that were kept by then, and their age in seconds."""


class Estimator:
    """A window comes just before the update that ends with it, as the averager sends them."""

    def __init__(
        self,
        plan: Plan,
        memory: DirectionMemory | None,
        relation: WaveWindRelation | None = None,
        evidence: CheckMemory | None = None,
        observables: Mapping[str, Observable] | None = None,
    ) -> None:
        """`relation` takes the place of the one that ships."""
        self._tide, self._calibrator = Tide(), Calibrator(plan)
        self._plan = plan = self._calibrator.plan
        settings = plan.station.wind
        self._memory = memory if settings.direction_deg is None else None
        self._responses = SeaResponses(plan)
        self._own = OwnObservables(plan.station, observables)
        self.checks = StationChecks(plan, evidence)
        self._pointing = PointingSigma(plan, self.checks)
        self._observer = EchoObserver(plan, self._tide)
        self._waves = StationWaves(plan, self._observer)
        self._has_waves = geometry_at(plan.station, 0, 90) is not None
        self._sea_wind = None
        if settings.method == "sea":
            self._sea_wind = SeaWind(plan.station, self._observer, relation or shipped_relation())
        self._shape_wind: ShapeWind | None = None
        self._misfitting: set[str] = set()
        self._closed: list[WindowResult] = []
        """The last window, until its last update has come."""

    def window_results(
        self, window: Window, start: datetime | None, stored: Sequence[WindowResult] = ()
    ) -> list[WindowResult]:
        """One for each satellite. Later updates go by their sea level and observables.

        `stored` are the same window's earlier results, whose own observables are kept.
        """
        window = self._responses.applied_to(window)
        results = [
            estimate_window(self._plan, window, start, part, self._tide)
            for part in window.satellites
        ]
        if self._sea_wind:
            echoes = self._observer.observe(window, self._plan.station.processing.window_s)
            results = self._sea_wind.for_window(results, echoes, self._waves.height)
        kept = {each.beacon_name: each.observables for each in stored}
        results = [
            self._own.added_to(
                replace(each, observables=kept.get(part.satellite, {})), part.statistics
            )
            for each, part in zip(results, window.satellites, strict=True)
        ]
        self._tide.see_windows(results)
        self._waves.see_windows(results)
        self._misfitting = {each.beacon_name for each in results if Flag.MISFIT in each.flags}
        self._flush()
        self._closed = results
        self.checks.see_window(window, results)
        return [self.checks.flagged(self._pointing.for_window(each, window)) for each in results]

    def update_results(
        self, update: Window, start: datetime | None, stop: datetime | None
    ) -> tuple[StationResult, SeaResult | None]:
        """The station's wind; and its waves, when they are due."""
        update = self._responses.applied_to(update)
        echoes = self._observer.observe(update, self._plan.update_s)
        sea = self._waves.update(echoes, stop) if self._has_waves else None
        if self._sea_wind:
            physical = blank_station_result(
                self._plan, update, start, echoes.satellites, self._flags_of(echoes)
            )
            physical = self._sea_wind.update(physical, echoes, self._waves.height)
        else:
            physical = self._from_shape(update, start, stop)
        self._flush(physical)
        self.checks.see_time(start)
        result = self._calibrator.apply(physical)
        if result is physical:  # an anemometer has not yet taken up the pointing's error
            result = self._pointing.for_station(result, update)
        return self.checks.flagged(result), sea

    def finish(self) -> SeaResult | None:
        """Call it when no update will follow. It gives the waves that were not yet reported."""
        self._flush()
        return self._waves.finish()

    def _flags_of(self, echoes: Echoes) -> list[str]:
        """Of the satellites that are used. Among several, one that is rising or odd says little."""
        if not (used := echoes.satellites):
            return [flag for flags in echoes.flags.values() for flag in flags]
        misfits = sum(Flag.MISFIT in echoes.flags[n] or n in self._misfitting for n in used)
        is_short = all(Flag.SHORT in echoes.flags[name] for name in used)
        shared = {Flag.SHORT, Flag.MISFIT, Flag.FEW_LOOKS}
        flags = [flag for name in used for flag in echoes.flags[name] if flag not in shared]
        return flags + [Flag.SHORT] * is_short + [Flag.MISFIT] * (2 * misfits > len(used))

    def _from_shape(
        self, update: Window, start: datetime | None, stop: datetime | None
    ) -> StationResult:
        if self._shape_wind is None:  # not sooner, since a live run's time is unknown at its start
            earlier = self._memory.direction_before(start) if self._memory and start else None
            self._shape_wind = ShapeWind(self._plan, self._tide, earlier)
        physical = self._shape_wind.update(update, start, self._misfitting)
        if self._memory and stop and physical.wind_m_s:
            self._memory.keep_direction(stop, self._shape_wind.filter.direction_weights)
        return physical

    def _flush(self, latest: StationResult | None = None) -> None:
        """Show the calibration the last window."""
        closed, self._closed = self._closed, []
        self._calibrator.see_windows(closed, latest)
