"""What each window or update says of the sea's motion and slopes, for the waves and the wind."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.slopes import SlopeFit, Slopes, fit_slopes, mean_slopes
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import MAX_MISFIT
from dsp.sea_state.velocity import (
    BEARINGS_DEG,
    DopplerObservation,
    Motion,
    fit_motion,
    group_variance,
    observe_doppler,
    rough_velocity_variance,
    usual_slopes,
)
from dsp.sea_state.wave_gauges import GaugeRecord
from dsp.signals import BEACONS, Beacon
from receiver.core.flags import Flag
from receiver.core.messages import SatelliteWindow, Window
from receiver.estimation.quality import assess
from receiver.estimation.tide import Tide
from receiver.station.plan import Plan

_USUAL_SLOPE_VARIANCE = 0.018
_HOPELESS_SIGMA, _RETRY_S = 0.4, 120.0
"""From a low antenna a high satellite's echo has no tail, so its slopes are seldom fitted."""
_TOLD_SIGMA_DEG = 20.0
"""Of the waves' drift about a wind direction that the owner gives."""


@dataclass
class Echoes:
    """Those of one window or update."""

    start_s: float
    stop_s: float
    flags: dict[str, list[str]] = field(default_factory=dict)
    """By satellite."""
    dopplers: list[DopplerObservation] = field(default_factory=list)
    gauges: list[GaugeRecord] = field(default_factory=list)
    slopes: list[SlopeFit] = field(default_factory=list)

    @property
    def satellites(self) -> list[str]:
        """Those whose motion was measured."""
        return [each.satellite for each in self.dopplers if not each.is_tail]

    @property
    def duration_s(self) -> float:
        return max((each.duration_s for each in self.dopplers), default=0.0)

    @cached_property
    def resolved_share(self) -> float:
        """Of σw², what the gauges follow wave by wave. Half, if that was not kept."""
        widths_hz2 = sum(each.values[1] for each in self.dopplers if not each.is_tail)
        if not self.gauges or widths_hz2 <= 0:
            return 0.5
        return float(np.clip(sum(each.resolved_hz2 for each in self.gauges) / widths_hz2, 0, 1))


@dataclass(frozen=True)
class SeaAverage:
    """What some echoes say together."""

    motion: Motion
    slopes: Slopes | None
    velocity_noise: float
    """The scatter of σw over its value, from speckle and from groups of waves."""
    duration_s: float
    """That an even average as steady as this one would have."""

    @property
    def slope_variance(self) -> float:
        return self.slopes.variance if self.slopes else _USUAL_SLOPE_VARIANCE

    @property
    def velocity_m_s(self) -> Measured:
        value, sigma = self.motion.velocity_m_s
        return Measured(value, float(np.hypot(sigma, value * self.velocity_noise)))


class EchoObserver:
    def __init__(self, plan: Plan, tide: Tide) -> None:
        self._plan, self._tide = plan, tide
        self._last_fits: dict[str, tuple[SlopeFit, float, float]] = {}
        """By satellite, with when the fit's window ended and how long it was."""
        self._latest: SeaAverage | None = None
        self._bearing_prior: Floats | float = 1.0
        if (told_deg := plan.station.wind.direction_deg) is not None:
            apart_deg = wrapped_deg(BEARINGS_DEG - told_deg)
            self._bearing_prior = np.exp(-((apart_deg / _TOLD_SIGMA_DEG) ** 2) / 2)

    def observe(self, window: Window, full_s: float) -> Echoes:
        """`full_s` is the length of a whole one of its kind."""
        plan = self._plan
        echoes = Echoes(plan.start_s(window.first_sample), plan.start_s(window.stop_sample))
        for part in window.satellites:
            echoes.flags[part.satellite], geometry = assess(plan.station, window, part, full_s)
            if geometry:
                self._add(echoes, part, self._tide.applied_to(geometry))
        self._last_fits = {n: each for n, each in self._last_fits.items() if n in echoes.flags}
        return echoes

    def average(
        self,
        history: Sequence[Echoes],
        weights: Floats | None = None,
        slope_weights: Floats | None = None,
    ) -> SeaAverage:
        """Each of `history` has some motion, and one of each of the weights."""
        weights = np.ones(len(history)) if weights is None else weights
        slope_weights = weights if slope_weights is None else slope_weights
        dopplers = [each for echoes in history for each in echoes.dopplers]
        doppler_weights = np.repeat(weights, [len(each.dopplers) for each in history])
        fit_weights = np.repeat(slope_weights, [len(each.slopes) for each in history])
        fits = [each for echoes in history for each in echoes.slopes]
        fits = [each for each, weight in zip(fits, fit_weights, strict=True) if weight]
        fit_weights = fit_weights[fit_weights > 0]

        rough = mean_slopes(fits, fit_weights, 0, 0).variance if fits else _USUAL_SLOPE_VARIANCE
        motion = fit_motion(dopplers, doppler_weights, rough, self._bearing_prior)
        axes = motion.harmonic(2), motion.harmonic(4)
        seconds = weights * [each.duration_s for each in history]
        duration_s = float(seconds.sum() ** 2 / (seconds @ weights))
        share = float(np.average([each.resolved_share for each in history], weights=seconds))
        speckle = rough_velocity_variance(history[-1].dopplers)
        variance = (speckle.sigma / speckle.value) ** 2 * history[-1].duration_s / duration_s
        self._latest = SeaAverage(
            motion,
            mean_slopes(fits, fit_weights, *axes) if fits else None,
            float(np.sqrt(variance + group_variance(share, duration_s))) / 2,
            duration_s,
        )
        return self._latest

    def _add(self, echoes: Echoes, part: SatelliteWindow, geometry: Geometry) -> None:
        name, statistics = part.satellite, part.statistics
        assert statistics
        satellite = BEACONS[name]
        fit = self._slope_fit(satellite, statistics, geometry, echoes)
        if fit is None or not fit.misfit <= MAX_MISFIT:
            echoes.flags[name].append(Flag.MISFIT)
        elif fit.is_telling:
            echoes.slopes.append(fit)

        slopes = usual_slopes(_USUAL_SLOPE_VARIANCE)
        if self._latest:
            slopes = usual_slopes(self._latest.slope_variance, self._latest.motion.harmonic(2))
        elif fit and fit.is_telling:
            slopes = usual_slopes(float(np.exp(fit.log_variance)))
        delay_chips = fit.delay_chips if fit else 0.0
        dopplers = observe_doppler(
            name, statistics, geometry, satellite.signal, slopes, delay_chips
        )
        echoes.dopplers += dopplers
        if not dopplers:
            echoes.flags[name].append(Flag.NO_MOTION)
        elif (pairs := statistics.pulse_pairs) is not None:
            record = GaugeRecord.of(name, satellite.signal, geometry, echoes.start_s, pairs)
            echoes.gauges.append(record)

    def _slope_fit(
        self, satellite: Beacon, statistics: WindowStatistics, geometry: Geometry, echoes: Echoes
    ) -> SlopeFit | None:
        last, then_s, length_s = self._last_fits.get(satellite.name, (None, 0.0, 0.0))
        is_recent = echoes.stop_s - then_s < _RETRY_S and statistics.duration_s < 2 * length_s
        if last and is_recent and last.log_sigma > _HOPELESS_SIGMA:
            return last
        try:
            fit = fit_slopes(statistics, geometry, satellite, self._plan.station.wind.fresnel, last)
        except np.linalg.LinAlgError:
            return None
        self._last_fits[satellite.name] = fit, echoes.stop_s, statistics.duration_s
        return fit
