"""The sinks: estimate the wind, store it, and only then report it."""

from dataclasses import replace

from dsp.geometry.ephemeris import Ephemeris
from dsp.signals import satellite_and_signal
from receiver.core.clock import Clock
from receiver.core.control import Restart
from receiver.core.flags import Flag
from receiver.core.messages import Anchor, End, Gap, LockChange, Window
from receiver.core.results import (
    GapResult,
    LockResult,
    ObservationResult,
    Result,
    StationResult,
)
from receiver.estimation.estimator import Estimator
from receiver.estimation.observations import Observer
from receiver.stages import CALLER, SOURCE, Sent
from receiver.station.plan import Plan
from receiver.store import StoreWriter
from receiver.store.live_writer import LiveStoreWriter
from receiver.store.rows import FitInput
from receiver.store.writer import Row


class SinksStage:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._clock = plan, Clock(plan.stream)
        store_class = LiveStoreWriter if plan.stream.is_live else StoreWriter
        self._store = store_class(plan.out, plan) if plan.out else None
        self._estimator = Estimator(plan, self._store, evidence=self._store)
        self._observer = Observer(plan.station)
        self._is_resuming = plan.stream.is_live
        self._restart_unflagged: set[bool] = set()
        """By `is_update`: whether the next update, and the next window, must tell of a restart."""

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
                self._estimator.checks.hear(message)
                if self._store:
                    self._store.add_ephemeris(message)
            case Restart():
                self._restart_unflagged = {False, True}
            case End():
                if sea := self._estimator.finish():
                    yield from self._report([(sea, None)])
                yield from self._report_observations(self._observer.finish(sea))
                if self._store:
                    self._store.close()
                yield CALLER, message
            case _:
                yield CALLER, message

    def _report(self, rows: list[Row], window: Window | None = None) -> Sent:
        if window and window.is_update in self._restart_unflagged:
            self._restart_unflagged.remove(window.is_update)
            rows = [(_flagged(result, Flag.RESTARTED), fit_input) for result, fit_input in rows]
        is_stored = self._store.add(rows) if self._store else True
        for result, _ in rows:
            yield CALLER, result if is_stored else _flagged(result, Flag.UNSTORED)

    def _report_window(self, window: Window) -> Sent:
        results = self._estimator.window_results(window, self._clock.utc(window.first_sample))
        fit_inputs = (FitInput.of(window, part) for part in window.satellites)
        yield from self._report(list(zip(results, fit_inputs, strict=True)), window)

    def _report_update(self, update: Window) -> Sent:
        start, stop = self._clock.utc(update.first_sample), self._clock.utc(update.stop_sample)
        result, sea = self._estimator.update_results(update, start, stop)
        due = self._resumed(result)
        due += self._observer.see(result, self._plan.start_s(update.stop_sample), sea)
        yield from self._report([(result, None)], update)
        if sea:
            yield from self._report([(sea, None)])
        yield from self._report_observations(due)
        if self._plan.stream.is_live:
            yield SOURCE, result  # for a recorder's trigger

    def _resumed(self, update: StationResult) -> list[ObservationResult]:
        """A live station goes on with the observation that a crash or a power cut left open."""
        if not (self._is_resuming and self._store and update.time):
            return []
        self._is_resuming = False
        return self._observer.resume(update, *self._store.left_unfinished(update.time))

    def _report_observations(self, due: list[ObservationResult]) -> Sent:
        if due:
            yield from self._report([(each, None) for each in due])

    def _lock_result(self, change: LockChange) -> LockResult:
        satellite, signal = satellite_and_signal(change.satellite)
        return LockResult(
            satellite=satellite,
            signal=signal,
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
    if not isinstance(result, LockResult | GapResult) and flag not in result.flags:
        return replace(result, flags=[*result.flags, flag])
    return result
