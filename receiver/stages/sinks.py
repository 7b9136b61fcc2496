"""The sinks: estimate the wind, store it, and only then report it."""

from receiver.estimates import estimate_station, estimate_window
from receiver.messages import End, LockChange, Window
from receiver.plan import Plan
from receiver.results import LockResult
from receiver.stages import CALLER, Sent
from receiver.store import StoreWriter


class SinksStage:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._store = StoreWriter(plan.out, plan) if plan.out else None

    def handle(self, message: object) -> Sent:
        match message:
            case Window():
                yield from self._report_window(message)
            case LockChange():
                result = LockResult(
                    satellite=message.satellite,
                    time=self._plan.time(message.sample),
                    start_s=self._plan.seconds(message.sample),
                    locked=message.loss is None,
                    cause=message.loss and str(message.loss),
                )
                if self._store:
                    self._store.add([(result, None)])
                yield CALLER, result
            case End() if self._store:
                self._store.close()
                yield CALLER, message
            case _:
                yield CALLER, message

    def _report_window(self, window: Window) -> Sent:
        estimates = [estimate_window(self._plan, window, part) for part in window.satellites]
        station = estimate_station(self._plan, window, estimates)
        rows = [
            (estimate.result, part.statistics)
            for estimate, part in zip(estimates, window.satellites, strict=True)
        ]
        if self._store:
            self._store.add([*rows, (station, None)])
        yield from ((CALLER, result) for result, _ in rows)
        yield CALLER, station
