"""Trying readings by acquisition. Near misses acquire too, but weaker or mirrored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from dsp.inspection.mirror import Drift
from dsp.signals import Satellite, satellites_of
from dsp.tracking.refinement import Acquisition
from receiver.tasks.inspection.reading import Reading

TIE_DB = 0.3
_QUICK_MS, _RANKING_MS = 4, 10
_MAX_THOROUGH, _MAX_LEADS, _MAX_FINALISTS = 4, 3, 3
_ABSENT_DBHZ, _STRONG_DBHZ = 30.0, 42.0


@dataclass(frozen=True)
class Trial:
    reading: Reading
    satellites: list[str]
    cn0_dbhz: float
    """The mean over the same few satellites in every trial."""
    drift: Drift | None = None

    @property
    def is_mirrored(self) -> bool | None:
        return self.drift and self.drift.is_mirrored


def rank(readings: Sequence[Reading], on_step: Callable[[], None]) -> list[Trial]:
    """Each layout that acquires, the best first, and turned upright where the codes show how."""
    leads = _first_found(readings, on_step)[:_MAX_LEADS]
    if not leads:
        return []
    satellites, trials = [each.satellite for each in leads], []
    integration_ms = _RANKING_MS if leads[0].cn0_dbhz > _STRONG_DBHZ else _thorough_ms(readings[0])
    for reading in readings:
        on_step()
        if found := reading.search(satellites, integration_ms):
            levels = [each.cn0_dbhz for each in found] + [_ABSENT_DBHZ] * (len(leads) - len(found))
            trials.append(Trial(reading, [each.satellite.name for each in found], fmean(levels)))
    trials = [each for each in trials if not _is_two_sided(each, trials, satellites[0])] or trials
    trials.sort(key=lambda each: -each.cn0_dbhz)
    layouts: dict[str, Trial] = {}
    for trial in trials:
        # A layout scores by its best channel, but the strongest need not be the direct one.
        reading, key = trial.reading, _layout_key(trial.reading)
        best = layouts.setdefault(key, trial)
        is_alike = reading.recording.direct_file == best.reading.recording.direct_file
        if is_alike and reading.channel == reading.plan.station.frontend.direct_channel:
            layouts[key] = replace(best, reading=reading)
    trials = list(layouts.values())
    count = min(_MAX_FINALISTS, sum(trials[0].cn0_dbhz - each.cn0_dbhz < TIE_DB for each in trials))
    finalists = [_with_drift(each, satellites[0]) for each in trials[:count]]
    upright = [each for each in finalists if each.is_mirrored is False]
    unsure = [each for each in finalists if each.is_mirrored is None]
    # With the samples in the wrong order, a quarter-rate IF loses nothing, and is only mirrored.
    turned = (
        [] if upright else [_turned(each, satellites[0]) for each in finalists if each.is_mirrored]
    )
    return upright + turned + unsure + trials[count:]


def _thorough_ms(reading: Reading) -> int:
    return reading.plan.station.acquisition.integration_ms


def _first_found(readings: Sequence[Reading], on_step: Callable[[], None]) -> list[Acquisition]:
    """A quick search of every reading, then a longer one of the likeliest. Short codes first.

    A weak find does not end the search: every second chip of a Gold code is another Gold code, so
    a reading with too many channels finds ghosts.
    """
    signals = {each.signal for reading in readings for each in reading.plan.tunings}
    best: list[Acquisition] = []
    for is_quick in (True, False):
        for signal in sorted(signals, key=lambda each: each.code_length):
            for reading in readings if is_quick else readings[:_MAX_THOROUGH]:
                on_step()
                integration_ms = _QUICK_MS if is_quick else _thorough_ms(reading)
                found = reading.search(reading.plan.searched(signal), integration_ms)
                if found and (not best or found[0].cn0_dbhz > best[0].cn0_dbhz):
                    best = found
                if best and (best[0].cn0_dbhz > _STRONG_DBHZ or not is_quick):
                    return best
        if best:
            break
    return best


def _layout_key(reading: Reading) -> str:
    file = reading.recording.direct_file
    return repr((file.format, file.channels, reading.plan.station.frontend.layout))


def _is_two_sided(trial: Trial, trials: Sequence[Trial], lead: Satellite) -> bool:
    """Complex samples have a signal on one side of 0 Hz. With both, they are two real channels."""
    reading = trial.reading
    return not reading.is_near_zero_if(lead.signal) and any(
        other is not trial
        and (_layout_key(other.reading), other.reading.channel)
        == (_layout_key(reading), reading.channel)
        and abs(other.cn0_dbhz - trial.cn0_dbhz) < 6
        for other in trials
    )


def _with_drift(trial: Trial, lead: Satellite) -> Trial:
    reading = trial.reading
    found = reading.search(satellites_of(lead.signal), _RANKING_MS)
    dopplers_hz = {each.satellite: each.doppler_hz for each in found}
    return replace(trial, drift=reading.drift(dopplers_hz) if found else None)


def _turned(trial: Trial, lead: Satellite) -> Trial:
    other = trial.reading.mirrored(lead.signal)
    if not (other and trial.drift):
        return trial
    return replace(trial, reading=other, drift=trial.drift._replace(ratio=-trial.drift.ratio))
