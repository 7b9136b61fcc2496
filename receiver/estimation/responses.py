"""Giving each window the sea channel's own point response, in place of the direct channel's."""

from dataclasses import replace

from dsp.arrays import Complexes
from dsp.retrieval.aliasing import aliasing_covariance
from dsp.retrieval.observables import has_echo
from dsp.retrieval.sea_response import sea_response
from dsp.signals import BEACONS
from dsp.signals.tuning import Tuning
from receiver.core.flags import SPOILING_FLAGS
from receiver.core.messages import SatelliteWindow, Window
from receiver.estimation.quality import MIN_WIND_LOOKS, excess_chips
from receiver.estimation.zero_baseline import zero_baselines
from receiver.station.plan import Plan


class SeaResponses:
    """Each window is learnt from. Updates go by the last window, or else by the first update."""

    def __init__(self, plan: Plan) -> None:
        self._baselines, self._rate_hz = zero_baselines(plan), plan.stream.sample_rate_hz
        self._bandwidth_hz = plan.station.frontend.bandwidth_hz or self._rate_hz
        self._learnt: dict[str, Complexes | None] = {}
        """By beacon. None where the first guess was borne out."""

    def applied_to(self, window: Window) -> Window:
        parts = [self._applied_to(part, window.is_update) for part in window.satellites]
        for gone in self._learnt.keys() - {part.satellite for part in parts}:
            del self._learnt[gone]
        return replace(window, satellites=parts)

    def _applied_to(self, part: SatelliteWindow, is_update: bool) -> SatelliteWindow:
        statistics, beacon = part.statistics, BEACONS[part.satellite]
        if statistics is None or not statistics.direct_mean.any():
            return part
        tuning = Tuning(beacon.signal, self._rate_hz, if_hz=0.0)
        aliasing = aliasing_covariance(statistics, tuning, self._bandwidth_hz)
        statistics = replace(statistics, aliasing=aliasing)
        if baseline := self._baselines.get(beacon.signal.name):
            guess = baseline.response(beacon.code, statistics.direct_delay_chips)
            statistics = replace(statistics, direct_mean=guess)
        is_due = not is_update or beacon.name not in self._learnt
        is_usable = SPOILING_FLAGS.isdisjoint(part.flags) and statistics.looks >= MIN_WIND_LOOKS
        if is_due and is_usable and has_echo(statistics):
            self._learnt[beacon.name] = sea_response(statistics, beacon.code, excess_chips(part))
        if (learnt := self._learnt.get(beacon.name)) is not None:
            statistics = replace(statistics, direct_mean=learnt)
        return replace(part, statistics=statistics)
