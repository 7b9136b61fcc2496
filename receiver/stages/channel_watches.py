"""The reflector's watches for a sea channel that is out of step, or mirrored."""

import logging
from collections.abc import Iterator
from dataclasses import replace

from dsp.alignment.monitor import AlignmentMonitor
from dsp.alignment.slips import DelayLimits
from dsp.arrays import Complexes
from dsp.correlators.interface import CORRELATORS, DopplerGrid, Replica
from dsp.inspection import sea_mirror
from dsp.retrieval.rows import Rows
from dsp.samples import Samples
from dsp.signals import BEACONS
from dsp.tracking.track import Track
from receiver.core.flags import MEANINGS, Flag
from receiver.core.messages import (
    Basis,
    Flagged,
    Reflection,
)
from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_SLACK_M, _MIN_SLACK_CHIPS = 100.0, 0.5
"""Cables, filters and tide may put this much between the channels without anyone saying so."""
_HIGHEST_M = 20_000.0
_ENOUGH_WITNESSES = 3
_QUIET_S = 600.0
"""Between warnings."""
_MIRROR_SEARCH_S, _MIRROR_EVERY_S = 2.5, 30.0
"""A channel that seems empty is correlated on the mirrored carrier for so long, so often."""


class AlignmentWatch:
    def __init__(self, plan: Plan) -> None:
        self._station, self._rate_hz = plan.station, plan.stream.sample_rate_hz
        self._monitors: dict[str, tuple[Reflection, AlignmentMonitor]] = {}
        self._flagged_until_sample = self._quiet_until_sample = 0

    def check(self, samples: Samples, track: Track, reflection: Reflection) -> Iterator[Flagged]:
        """`samples` are the sea channel's, from which `reflection` was made."""
        if self._station.platform.trajectory:
            return
        # The channels are the same for all. One satellite that is found saves a search, and a few
        # save the other checks.
        found = sum(each.was_found_during(track) for _, each in self._monitors.values())
        if found >= _ENOUGH_WITNESSES:
            return
        satellite = BEACONS[track.satellite]
        first, monitor = self._monitors.get(track.satellite, (None, None))
        if not (first and monitor and first.is_steered_like(reflection)):
            monitor = AlignmentMonitor(satellite, reflection.delay_chips, self._rate_hz)
            self._monitors[track.satellite] = reflection, monitor

        chip_m, path_m = satellite.signal.chip_length_m, float(reflection.rows.excess_path_m[0])
        steered_chips = (path_m + self._station.frontend.cable_delay_m) / chip_m
        limits = self._limits(reflection.basis, path_m, chip_m)
        monitor.observe(None if found else samples, track, reflection.rows, steered_chips, limits)
        if fault := monitor.fault:
            stop_sample = int(track.epochs["first_sample"][-1]) + 1
            if stop_sample > self._flagged_until_sample:
                first_sample = max(fault.since_sample, self._flagged_until_sample)
                self._flagged_until_sample = stop_sample
                yield Flagged(Flag.MISALIGNED, first_sample, stop_sample)
            if stop_sample > self._quiet_until_sample:
                self._quiet_until_sample = stop_sample + round(_QUIET_S * self._rate_hz)
                log.warning(f"the channels are out of step: in the sea channel, {fault.symptom}")

    def _limits(self, basis: str, path_m: float, chip_m: float) -> DelayLimits:
        height_m = self._station.site.height_above_sea_m
        slack = max(_SLACK_M / chip_m, _MIN_SLACK_CHIPS)
        earliest = -path_m / chip_m - slack
        if height_m is not None and basis != Basis.AXIS:
            return DelayLimits(earliest, -slack, slack)
        longest_m = 2 * (_HIGHEST_M if height_m is None else height_m)
        return DelayLimits(earliest, earliest, (longest_m - path_m) / chip_m + slack)


class MirrorWatch:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._checks = plan, dict[str, sea_mirror.MirrorCheck]()
        self._flagged_until_sample = 0

    def check(self, samples: Samples, echo: Replica, track: Track, rows: Rows) -> Iterator[Flagged]:
        """`rows` were made from `samples` with `echo`."""
        plan, name = self._plan, track.satellite
        if not plan.stream.is_complex or plan.station.platform.trajectory:
            return
        first_sample, last_sample = track.epochs["first_sample"][[0, -1]].tolist()
        straight = sea_mirror.strongest_lag(rows.reflected)
        mirrored = sea_mirror.on_mirrored_carrier(straight, echo.epochs)
        if mirrored is None and sea_mirror.is_steady(straight):
            self._checks.pop(name, None)
            return
        if mirrored is None and plan.seconds(first_sample) % _MIRROR_EVERY_S < _MIRROR_SEARCH_S:
            mirrored = sea_mirror.strongest_lag(self._mirrored(samples, echo)) * track.signs
        check = self._checks.setdefault(name, sea_mirror.MirrorCheck())
        if mirrored is not None:
            check.add(straight, mirrored)
        if check.is_mirrored and last_sample >= self._flagged_until_sample:
            if not self._flagged_until_sample:
                log.warning(MEANINGS[Flag.MIRRORED])
            self._flagged_until_sample = last_sample + 1
            yield Flagged(Flag.MIRRORED, first_sample, last_sample + 1)

    def _mirrored(self, samples: Samples, echo: Replica) -> Complexes:
        """Returns complex (epochs, lags)."""
        signal, mirrored = echo.beacon.signal, sea_mirror.mirrored_epochs(echo.epochs)
        grids = self._plan.reflected_lags(signal), DopplerGrid()
        replicas = [replace(echo, epochs=mirrored)]
        return CORRELATORS["doppler"](samples, self._plan.tuning(signal), replicas, *grids)[0][:, 0]
