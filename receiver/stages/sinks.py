"""The sinks: estimate the wind, store it, and only then report it."""

from collections.abc import Sequence

from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.statistics import WindowStatistics
from receiver.calibration.live import Calibrator
from receiver.clock import Clock
from receiver.estimates import estimate_window
from receiver.messages import Anchor, End, Gap, LockChange, Window
from receiver.plan import Plan
from receiver.results import GapResult, LockResult, Result
from receiver.stages import CALLER, Sent
from receiver.station_wind import StationWind
from receiver.store import StoreWriter


class SinksStage:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._clock = plan, Clock(plan.stream)
        self._store = StoreWriter(plan.out, plan) if plan.out else None
        start = self._clock.utc(0)
        earlier = self._store.direction_before(start) if self._store and start else None
        self._wind = StationWind(plan, earlier)
        self._calibrator = Calibrator(plan)

    def handle(self, message: object) -> Sent:
        match message:
            case Window(is_update=True):
                yield from self._report_update(message)
            case Window():
                yield from self._report_window(message)
            case LockChange():
                yield from self._report([(self._lock_result(message), None)])
            case Gap():
                yield from self._report([(self._gap_result(message), None)])
            case Anchor():
                self._clock.anchor = message
            case Ephemeris():
                if self._store:
                    self._store.add_ephemeris(message)
            case End() if self._store:
                self._store.close()
                yield CALLER, message
            case _:
                yield CALLER, message

    def _report(self, rows: Sequence[tuple[Result, WindowStatistics | None]]) -> Sent:
        if self._store:
            self._store.add(rows)
        yield from ((CALLER, result) for result, _ in rows)

    def _report_window(self, window: Window) -> Sent:
        time = self._clock.utc(window.first_sample)
        estimates = [estimate_window(self._plan, window, time, part) for part in window.satellites]
        rows = [
            (estimate.result, part.statistics)
            for estimate, part in zip(estimates, window.satellites, strict=True)
        ]
        self._calibrator.see_windows([each.result for each in estimates])
        yield from self._report(rows)

    def _report_update(self, update: Window) -> Sent:
        result = self._wind.update(update, self._clock.utc(update.first_sample))
        stop, is_told = self._clock.utc(update.stop_sample), self._plan.station.wind.direction_deg
        if self._store and stop and result.wind_m_s and is_told is None:
            self._store.keep_direction(stop, self._wind.filter.direction_weights)
        yield from self._report([(self._calibrator.apply(result), None)])

    def _lock_result(self, change: LockChange) -> LockResult:
        return LockResult(
            satellite=change.satellite,
            time=self._clock.utc(change.sample),
            start_s=self._plan.start_s(change.sample),
            locked=change.loss is None,
            cause=change.loss and str(change.loss),
        )

    def _gap_result(self, gap: Gap) -> GapResult:
        return GapResult(
            time=self._clock.utc(gap.sample),
            start_s=self._plan.start_s(gap.sample),
            missing_s=gap.missing_samples / self._plan.stream.sample_rate_hz,
            declared=gap.is_declared,
        )
