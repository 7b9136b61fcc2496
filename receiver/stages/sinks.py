"""The sinks: estimate the wind, store it, and only then report it."""

from dataclasses import replace
from datetime import datetime

from dsp.geometry.ephemeris import Ephemeris
from receiver.calibration.live import Calibrator
from receiver.clock import Clock
from receiver.control import Restart
from receiver.estimates import estimate_window
from receiver.flags import Flag
from receiver.messages import Anchor, End, Gap, LockChange, Window
from receiver.plan import Plan
from receiver.results import GapResult, LockResult, Result, StationResult, WindowResult
from receiver.stages import CALLER, SOURCE, Sent
from receiver.station_wind import StationWind
from receiver.store import StoreWriter
from receiver.store.keeper import StoreKeeper
from receiver.store.writer import Row


class SinksStage:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._clock = plan, Clock(plan.stream)
        store_class = StoreKeeper if plan.stream.is_live else StoreWriter
        self._store = store_class(plan.out, plan) if plan.out else None
        self._wind: StationWind | None = None
        self._calibrator = Calibrator(plan)
        self._touched: set[bool] = set()
        """Whether the next update (True) and the next window (False) saw a restart."""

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
                self._clock.take(message)
            case Ephemeris():
                if self._store:
                    self._store.add_ephemeris(message)
            case Restart():
                self._touched = {False, True}
            case End() if self._store:
                self._store.close()
                yield CALLER, message
            case _:
                yield CALLER, message

    def _report(self, rows: list[Row], window: Window | None = None) -> Sent:
        if window and window.is_update in self._touched:
            self._touched.remove(window.is_update)
            rows = [(_flagged(result, Flag.RESTARTED), statistics) for result, statistics in rows]
        is_stored = self._store.add(rows) if self._store else True
        for result, _ in rows:
            yield CALLER, result if is_stored else _flagged(result, Flag.UNSTORED)

    def _report_window(self, window: Window) -> Sent:
        time = self._clock.utc(window.first_sample)
        tide = self._station_wind(time).tide
        results = [
            estimate_window(self._plan, window, time, part, tide).result
            for part in window.satellites
        ]
        tide.see_windows(results)
        self._calibrator.see_windows(results)
        statistics = (part.statistics for part in window.satellites)
        yield from self._report(list(zip(results, statistics, strict=True)), window)

    def _report_update(self, update: Window) -> Sent:
        start, stop = self._clock.utc(update.first_sample), self._clock.utc(update.stop_sample)
        wind = self._station_wind(start)
        result = wind.update(update, start)
        is_told = self._plan.station.wind.direction_deg is not None
        if self._store and stop and result.wind_m_s and not is_told:
            self._store.keep_direction(stop, wind.filter.direction_weights)
        result = self._calibrator.apply(result)
        yield from self._report([(result, None)], update)
        if self._plan.stream.is_live:
            yield SOURCE, result  # for a recorder's trigger

    def _station_wind(self, time: datetime | None) -> StationWind:
        """Made at its first use, since a live run's time is not known before."""
        if self._wind is None:
            earlier = self._store.direction_before(time) if self._store and time else None
            self._wind = StationWind(self._plan, earlier)
        return self._wind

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


def _flagged(result: Result, flag: Flag) -> Result:
    if isinstance(result, WindowResult | StationResult) and flag not in result.flags:
        return replace(result, flags=[*result.flags, flag])
    return result
