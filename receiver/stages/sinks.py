"""The sinks: estimate the wind, store it, and only then report it."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from dsp.geometry.ephemeris import Ephemeris
from dsp.signals import satellite_and_signal
from receiver.core.clock import Clock, Dating
from receiver.core.control import Held, Missed, Restart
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
from receiver.estimation.observables import Observable
from receiver.estimation.observations import Observer
from receiver.stages import CALLER, SOURCE, Sent
from receiver.station.plan import Plan
from receiver.store import StoreWriter
from receiver.store.live_writer import LiveStoreWriter
from receiver.store.rows import FitInput
from receiver.store.writer import Row

log = logging.getLogger("seaglint")


class SinksStage:
    def __init__(self, plan: Plan, observables: Mapping[str, Observable] | None = None) -> None:
        self._plan, self._clock = plan, Clock(plan.stream)
        store_class = LiveStoreWriter if plan.stream.is_live else StoreWriter
        self._store = store_class(plan.out, plan) if plan.out else None
        self._estimator = Estimator(
            plan, self._store, evidence=self._store, observables=observables
        )
        self._observer = Observer(plan.station)
        self._is_resuming = plan.stream.is_live
        self._due_flags: dict[bool, list[Flag]] = {False: [], True: []}
        """By `is_update`: what the next update, and the next window, must tell of."""
        self._reached_sample: int | None = None
        """Where the last update stopped."""
        self._dating: Dating | None = None
        self._held: Held | None = None
        """As the caller was last told, which may have been by earlier sinks."""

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
                self._raise(Flag.RESTARTED)
            case Missed():
                self._raise(Flag.LINK_RESET)
            case End():
                if sea := self._estimator.finish():
                    yield from self._report([(sea, None)])
                yield from self._report_observations(self._observer.finish(sea))
                if self._store:
                    self._store.close()
                yield from self._report_held()
                yield CALLER, message
            case _:
                yield CALLER, message

    def _report(self, rows: list[Row], window: Window | None = None) -> Sent:
        if isinstance(self._store, LiveStoreWriter) and self._store.has_begun_anew():
            self._raise(Flag.NEW_STORE)
        while window and (due := self._due_flags[window.is_update]):
            flag = due.pop(0)
            rows = [(_flagged(result, flag), fit_input) for result, fit_input in rows]
        is_stored = self._store.add(rows) if self._store else True
        for result, _ in rows:
            yield CALLER, result if is_stored else _flagged(result, Flag.UNSTORED)
        yield from self._report_held()

    def _report_held(self) -> Sent:
        if isinstance(self._store, LiveStoreWriter) and self._store.held != self._held:
            self._held = self._store.held
            yield CALLER, self._held

    def _raise(self, flag: Flag) -> None:
        for due in self._due_flags.values():
            due += [flag] * (flag not in due)

    def _watch_clock(self, sample: int) -> None:
        if (time := self._clock.utc(sample)) is None:
            return
        before, self._dating = self._dating, Dating(self._plan.start_s(sample), time.timestamp())
        if before and not before.agrees_with(self._dating):
            log.warning(f"the clock was set by {self._dating.zero_s - before.zero_s:+.0f} s")
            self._raise(Flag.CLOCK_STEP)

    def _report_missed(self, update: Window) -> Sent:
        """Updates that a link has lost are a gap."""
        first, self._reached_sample = self._reached_sample, update.stop_sample
        if Flag.LINK_RESET in self._due_flags[True] and first and first < update.first_sample:
            gap = Gap(first, update.first_sample - first, is_declared=True)
            yield from self._report([(self._gap_result(gap), None)])

    def _report_window(self, window: Window) -> Sent:
        self._watch_clock(window.first_sample)
        results = self._estimator.window_results(window, self._clock.utc(window.first_sample))
        fit_inputs = (FitInput.of(window, part) for part in window.satellites)
        yield from self._report(list(zip(results, fit_inputs, strict=True)), window)

    def _report_update(self, update: Window) -> Sent:
        self._watch_clock(update.first_sample)
        yield from self._report_missed(update)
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
