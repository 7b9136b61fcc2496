"""Online calibration: windows wait for the reference log to reach them, and are then learnt."""

import hashlib
import logging
import math

import numpy as np

from dsp.arrays import Records
from dsp.calibration.forms import FORMS
from dsp.calibration.fusion import Fusion
from dsp.calibration.matching import (
    LONGEST_GAP_S,
    SAMPLE,
    averaged_spans_s,
    joined,
    means_over,
    usual_step_s,
)
from dsp.calibration.online import Learner
from receiver.core.errors import InputError
from receiver.estimation.calibration import files
from receiver.estimation.calibration.files import CalibrationFile, SavedFusion, StateFile
from receiver.estimation.calibration.setup import differences, setup_of
from receiver.estimation.quality import is_short
from receiver.station.plan import Plan
from receiver.station.reference import ReferenceFollower, WindLog

log = logging.getLogger("seaglint")

STATE_FILE = "calibration-state.json"
_MAX_WAITING = 5000
_CLOCK_SLACK_S, _LEAST_SET_BACK_S = 0.5, 60.0


def read_state(plan: Plan) -> StateFile | None:
    """What online calibration saved in the plan's output folder, if anything."""
    path = plan.out and plan.out / STATE_FILE
    try:
        return files.read_file(StateFile, path) if path and path.exists() else None
    except InputError as error:
        raise InputError(f"{error}\nRemove that file to start learning afresh.") from None


def why_stale(state: StateFile, plan: Plan, file: CalibrationFile | None) -> str:
    """Why learning cannot go on from a state; empty if it can."""
    if file and state.origin != _origin(file):
        return "it did not start from this calibration file"
    return differences(state.setup, setup_of(plan.station))


def _origin(file: CalibrationFile | None) -> str:
    return hashlib.sha256(file.model_dump_json().encode()).hexdigest()[:16] if file else ""


class OnlineCalibration:
    """Time is the stream's: rows of the log that lie ahead of it are not looked at."""

    def __init__(self, plan: Plan, file: CalibrationFile | None) -> None:
        self._plan, self._file, self._origin = plan, file, _origin(file)
        self._follower = ReferenceFollower(plan.station.reference)
        self._wind_log = WindLog.empty()
        self._learner = Learner(
            file.restored() if file else Fusion(FORMS[plan.station.wind.method])
        )
        self._waiting = np.empty(0, SAMPLE)
        self._clock_s = self._resumed_s = -math.inf
        self._set_back_s = 2 * plan.update_s + _LEAST_SET_BACK_S
        self._warned: set[str] = set()
        state = read_state(plan)
        # Until the stream reaches it, a saved state knows the future. It is then neither used nor
        # replaced, and what is learnt meanwhile serves this run only.
        self._saved = state if state and not why_stale(state, plan, file) else None
        self._poll()

    def fusion_at(self, time_s: float) -> Fusion:
        """All that could have been known by then."""
        is_live = self._plan.stream.is_live
        if self._saved and (is_live or time_s >= self._saved.clock_s - _CLOCK_SLACK_S):
            self._resume(self._saved)
        if is_live and time_s < max(self._clock_s, self._resumed_s) - self._set_back_s:
            self._start_over_at(time_s)
        self._clock_s = max(self._clock_s, time_s)
        if len(self._waiting) and self._learn(time_s):
            self._save()
        return self._learner.fusion

    def add(self, window: Records) -> None:
        """A window that has closed: one sample for each satellite."""
        start_s = float(window["time_s"][0])
        self._clock_s = max(self._clock_s, float(np.add(*averaged_spans_s(window)).max()))
        file = self._file
        is_in_file = (
            file
            and file.start_time.timestamp() - 1e-3 <= start_s < file.stop_time.timestamp() - 0.1
        )
        if not is_in_file and start_s >= self._resumed_s - _CLOCK_SLACK_S:
            self._waiting = joined(self._waiting, window)[-_MAX_WAITING:]
        self._poll()
        self._save()

    def _resume(self, state: StateFile) -> None:
        previous = files.restored_samples(state.previous) if state.previous else None
        self._learner = Learner(state.restored(), state.refused_s, previous)
        self._waiting = files.restored_samples(state.waiting)
        if state.version == 1:  # it did not keep which part of a short window was averaged
            full_s = self._plan.station.processing.window_s
            self._waiting = self._waiting[~is_short(self._waiting["duration_s"], full_s)]
        self._origin, self._resumed_s, self._saved = state.origin, state.clock_s, None

    def _start_over_at(self, time_s: float) -> None:
        """A live station knows no future: its clock has been set back. What was learnt stays."""
        self._clock_s = self._resumed_s = time_s
        self._waiting = self._waiting[:0]
        self._learner = Learner(self._learner.fusion)

    def _poll(self) -> None:
        try:
            rows = self._follower.poll()
        except InputError as error:  # a station outlives a logger's bad day
            self._warn_once(f"online calibration is waiting: {error}")
            return
        oldest_s = min(self._waiting["time_s"].min(initial=math.inf), self._clock_s)
        if self._saved:
            oldest_s = min([oldest_s, *(each.time_s for each in self._saved.waiting[:1])])
        rows = rows.at_ten_metres(self._plan.station.reference.height_m)
        self._wind_log = self._wind_log.joined(rows).after(oldest_s - 2 * LONGEST_GAP_S)

    def _learn(self, now_s: float) -> bool:
        """From the waiting windows that the log has passed by now. Says if there were any."""
        past = self._wind_log.time_s[: np.searchsorted(self._wind_log.time_s, now_s, "right")]
        # A row may be the mean of a span that reaches half a step beyond its time.
        count = int(np.searchsorted(past, now_s - usual_step_s(past[-100:]) / 2, "right"))
        if count < 2:
            return False
        time_s, speed_m_s, waiting = past[:count], self._wind_log.speed_m_s[:count], self._waiting
        unreached_s = waiting["time_s"][np.add(*averaged_spans_s(waiting)) > time_s[-1]]
        is_ready = waiting["time_s"] < unreached_s.min(initial=math.inf)
        if not is_ready.any():
            return False
        ready, self._waiting = waiting[is_ready], waiting[~is_ready]
        means = means_over(time_s, speed_m_s, *averaged_spans_s(ready))
        ready["reference_m_s"] = means
        ready, settings = ready[np.isfinite(means)], self._plan.station.calibration
        for start_s in np.unique(ready["time_s"]):
            self._learner = self._learner.after(
                ready[ready["time_s"] == start_s],
                86400 * settings.memory_days,
                3600 * settings.patience_hours,
            )
        return True

    def _save(self) -> None:
        if self._saved or not self._plan.out:
            return
        learner = self._learner
        state = StateFile(
            setup=setup_of(self._plan.station),
            fusion=SavedFusion.of(learner.fusion),
            origin=self._origin,
            clock_s=self._clock_s,
            refused_s=learner.refused_s,
            previous=[] if learner.previous is None else files.saved_samples(learner.previous),
            waiting=files.saved_samples(self._waiting),
        )
        try:
            files.write_file(self._plan.out / STATE_FILE, state)
        except InputError as error:
            self._warn_once(f"online calibration will not outlast this run: {error}")

    def _warn_once(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < 100:
            self._warned.add(text)
            log.warning(text)
