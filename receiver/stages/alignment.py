"""Watching for a sea channel that is out of step with the direct one."""

import logging
from collections.abc import Iterator

from dsp.alignment.limits import Limits
from dsp.alignment.witness import Witness
from dsp.samples import Samples
from dsp.signals import SATELLITES
from dsp.tracking.track import Track
from receiver.core.flags import Flag
from receiver.core.messages import Basis, Flagged, Reflection
from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_SLACK_M, _MIN_SLACK_CHIPS = 100.0, 0.5
"""Cables, filters and tide may put this much between the channels without anyone saying so."""
_HIGHEST_M = 20_000.0
_QUIET_S = 600.0
"""Between warnings."""


class AlignmentWatch:
    def __init__(self, plan: Plan) -> None:
        self._station, self._rate_hz = plan.station, plan.stream.sample_rate_hz
        self._witnesses: dict[str, tuple[Reflection, Witness]] = {}
        self._flagged_until_sample = self._quiet_until_sample = 0

    def check(self, samples: Samples, track: Track, reflection: Reflection) -> Iterator[Flagged]:
        """`samples` are the sea channel's, from which `reflection` was made."""
        if self._station.platform.trajectory:
            return
        satellite = SATELLITES[track.satellite]
        first, witness = self._witnesses.get(track.satellite, (None, None))
        if not (first and witness and first.is_steered_like(reflection)):
            witness = Witness(satellite, reflection.delay_chips, self._rate_hz)
            self._witnesses[track.satellite] = reflection, witness

        chip_m, path_m = satellite.signal.chip_length_m, float(reflection.rows.excess_path_m[0])
        steered_chips = (path_m + self._station.frontend.cable_delay_m) / chip_m
        limits = self._limits(reflection.basis, path_m, chip_m)
        # The channels are the same for all, so one satellite that is found saves the search.
        may_search = not any(each.settles(track) for _, each in self._witnesses.values())
        witness.hear(samples if may_search else None, track, reflection.rows, steered_chips, limits)
        if fault := witness.fault:
            stop_sample = int(track.epochs["first_sample"][-1]) + 1
            if stop_sample > self._flagged_until_sample:
                first_sample = max(fault.since_sample, self._flagged_until_sample)
                self._flagged_until_sample = stop_sample
                yield Flagged(Flag.MISALIGNED, first_sample, stop_sample)
            if stop_sample > self._quiet_until_sample:
                self._quiet_until_sample = stop_sample + round(_QUIET_S * self._rate_hz)
                log.warning(f"the channels are out of step: in the sea channel, {fault.symptom}")

    def _limits(self, basis: str, path_m: float, chip_m: float) -> Limits:
        height_m = self._station.site.height_above_sea_m
        slack = max(_SLACK_M / chip_m, _MIN_SLACK_CHIPS)
        earliest = -path_m / chip_m - slack
        if height_m is not None and basis != Basis.AXIS:
            return Limits(earliest, -slack, slack)
        longest_m = 2 * (_HIGHEST_M if height_m is None else height_m)
        return Limits(earliest, earliest, (longest_m - path_m) / chip_m + slack)
