"""How the echo's peak changes in time: its Doppler spectrum, and the wave height that follows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, vertex_offset
from dsp.measured import Measured
from dsp.retrieval.observables import coherence_time_s, first_clean_lag
from dsp.retrieval.statistics import WindowStatistics

TAIL_S = 0.5
"""No rough sea remembers its phase for this long."""
_LINE_SIGMAS = 4.0
_DIFFUSE_SIGMAS = 5.0
_PAIR_CORRELATION, _LONGEST_PAIR_S = 0.75, 0.25
"""Doppler comes from the lag where the correlation has fallen this far, or else the longest."""
_LEAST_STEPS, _LEAST_PAIR_CORRELATION = 0.7, 0.3
"""Below these, the echo fades within one of the sums that it was kept in."""
_FREQUENCIES = 8192

_CLEARANCE_SIGMAS = 4.0
"""Nearer to the limit than this, the height's error is too lopsided for a sigma to describe."""


class Line(NamedTuple):
    power: float
    doppler_hz: float


def strongest_line(statistics: WindowStatistics) -> Line | None:
    """The highest spectral line of the autocorrelation past `TAIL_S`; None with too little tail."""
    step_s = statistics.autocorrelation_step_s
    tail = statistics.autocorrelation[math.ceil(TAIL_S / step_s) :]
    if len(tail) < 2 or len(tail) * step_s < TAIL_S / 2:
        return None
    size = scipy.fft.next_fast_len(8 * len(tail))
    spectrum = np.abs(scipy.fft.fft(tail, size))
    peak = int(spectrum.argmax())
    cycles = (peak + vertex_offset(*spectrum.take([peak - 1, peak, peak + 1], mode="wrap"))) / size
    return Line(float(spectrum[peak]) / len(tail), ((cycles + 0.5) % 1 - 0.5) / step_s)


def doppler_spectrum(statistics: WindowStatistics) -> tuple[Floats, Floats]:
    """Rising frequencies in Hz, and the power density of the echo's peak there, less the noise's.

    It is Blackman and Tukey's estimate: the autocorrelation under a Parzen taper, transformed.
    """
    correlation, step_s = statistics.autocorrelation, statistics.autocorrelation_step_s
    share = np.arange(len(correlation)) / len(correlation)
    tapered = correlation * np.where(
        share < 0.5, 1 - 6 * share**2 * (1 - share), 2 * (1 - share) ** 3
    )
    size = scipy.fft.next_fast_len(8 * len(tapered))
    density = step_s * (2 * scipy.fft.fft(tapered, size).real - tapered[0].real)
    return np.fft.fftshift(np.fft.fftfreq(size, step_s)), np.fft.fftshift(density)


def noise_density(statistics: WindowStatistics) -> float:
    """At the echo's peak, in the units of `doppler_spectrum`."""
    noise = statistics.noise_covariance.diagonal().real[statistics.peak_lag]
    return float(noise) * statistics.coherent_s


class Fading:
    """Coherence time, coherent power and Doppler, from the autocorrelation R(t) of the peak.

    The sigmas are Bartlett's: a statistic ∫G·Ŝ df of T seconds has variance ∫G²·S² df / T.
    """

    def __init__(self, statistics: WindowStatistics) -> None:
        self._total = statistics.autocorrelation.astype(complex)
        self._step_s, self._duration_s = statistics.autocorrelation_step_s, statistics.duration_s
        self._lags_s = self._step_s * np.arange(len(self._total))
        self._first = first_clean_lag(self._step_s)
        self._noise_density = noise_density(statistics)

        # A line is taken off only if it stands clear of the scatter that the rest would cause.
        line = strongest_line(statistics)
        self._has_tail = line is not None
        self._split(line or Line(0.0, 0.0))
        if line and line.power < _LINE_SIGMAS * self._tail_sigma(self._diffuse_hz):
            self._split(Line(0.0, 0.0))

    def coherence_time_s(self) -> Measured | None:
        """Of the diffuse part. None if that is lost in noise, or too slow or quick to follow."""
        if (time_s := self._coherence_s) is None or not self._has_diffuse_part():
            return None
        # The time was read between two lags, on a scale of time squared.
        lag_s = self._blurred_s
        before_s, after_s = (lag_s // self._step_s + np.arange(2)) * self._step_s
        share = (lag_s**2 - before_s**2) / (after_s**2 - before_s**2)

        def response(hz: Floats) -> Floats:
            before, after = (
                self._fall(hz - self._diffuse_hz, each_s, math.exp(-((each_s / lag_s) ** 2)))
                for each_s in (before_s, after_s)
            )
            return before + share * (after - before)

        fall = self._sigma(response, with_line=False)
        if self._line.power:
            fall = math.hypot(fall, (math.e - 1) * self._tail_sigma(self._line.doppler_hz))
        return Measured(time_s, lag_s**2 / time_s * fall / (2 * self._diffuse_power))

    def coherent_ratio(self, steady_power: float) -> Measured | None:
        """Coherent over diffuse power, given the coherent power that went with the mean."""
        if not (self._has_tail and self._has_diffuse_part()):
            return None
        # A line too weak to be found is sought where it should be, so that noise adds no bias.
        turning = self._line.power or float(self._total[self._lags_s >= TAIL_S].real.mean())
        diffuse = float(abs(self._total[self._first])) - turning
        if diffuse <= 0:
            return None
        diffuse *= self._blurred_s / (self._coherence_s or TAIL_S)  # what short sums lose of it
        ratio = (steady_power + turning) / diffuse
        beating = 2 * max(ratio, 0) * diffuse * self._density(self._line.doppler_hz)
        variance = (
            beating / self._duration_s
            + ((1 + ratio) * self._tail_sigma(self._line.doppler_hz)) ** 2
            + (ratio * self._power_sigma(with_speckle=True)) ** 2
        )
        return Measured(max(ratio, 0.0), math.sqrt(variance) / diffuse)

    def doppler_hz(self) -> tuple[Measured, Measured] | None:
        """The centroid and the RMS width of all that fades or turns, by the pulse-pair method.

        At one lag t they are arg R(t) / (2π·t) and √(ln|R(0)/R(t)| / 2) / (π·t), the second
        corrected for the length of the sums.
        """
        if (pair := self._pair(self._total)) is None:
            return None
        lag, centroid_hz = pair
        lag_s = float(self._lags_s[lag])
        start, end = np.abs(self._total[[self._first, lag]]).tolist()
        if end < _LEAST_PAIR_CORRELATION * start:
            return None
        phase_sigma = self._sigma(lambda hz: np.sin(2 * np.pi * (hz - centroid_hz) * lag_s)) / end
        fall = max(math.log(start / end), 0.0)
        fall_sigma = (
            self._sigma(lambda hz: self._fall(hz - centroid_hz, lag_s, end / start)) / start
        )

        def width_hz(fall: float) -> float:
            span_s2 = lag_s**2 - self._lags_s[self._first] ** 2
            unblurred_s2 = max(span_s2 - fall * self._step_s**2 / 3, span_s2 / 4)
            return math.sqrt(fall / (2 * unblurred_s2)) / math.pi

        return (
            Measured(centroid_hz, float(phase_sigma / (2 * np.pi * lag_s))),
            Measured(width_hz(fall), width_hz(fall + fall_sigma) - width_hz(fall)),
        )

    def _has_diffuse_part(self) -> bool:
        if self._coherence_s and self._coherence_s < _LEAST_STEPS * self._step_s:
            return False
        return self._diffuse_power > _DIFFUSE_SIGMAS * self._power_sigma(with_speckle=False)

    def _split(self, line: Line) -> None:
        diffuse = self._total - line.power * np.exp(2j * np.pi * line.doppler_hz * self._lags_s)
        pair = self._pair(diffuse)
        self._line, self._diffuse_hz = line, pair[1] if pair else 0.0
        self._diffuse_power = float(abs(diffuse[self._first])) if pair else 0.0
        self._coherence_s = coherence_time_s(diffuse, self._step_s)
        self._blurred_s = math.hypot(self._coherence_s or TAIL_S, self._step_s / math.sqrt(3))

    def _pair(self, autocorrelation: Complexes) -> tuple[int, float] | None:
        """The lag that tells Doppler best, and the mean rate of turn up to it."""
        magnitude = np.abs(autocorrelation)
        if len(magnitude) < 3 or not magnitude.all():
            return None
        is_far = magnitude < _PAIR_CORRELATION * magnitude[self._first]
        is_far |= self._lags_s >= min(_LONGEST_PAIR_S, self._lags_s[-1])
        is_far[: self._first + 1] = False
        lag = int(is_far.argmax())
        phase = np.unwrap(np.angle(autocorrelation[1 : lag + 1]))[-1]
        return lag, float(phase / (2 * np.pi * self._lags_s[lag]))

    def _density(self, hz: Floats | float, with_speckle: bool = True) -> Floats:
        shape = np.exp(-((np.pi * self._blurred_s * (np.asarray(hz) - self._diffuse_hz)) ** 2))
        peak = self._diffuse_power * math.sqrt(math.pi) * self._blurred_s
        return with_speckle * peak * shape + self._noise_density

    def _sigma(
        self,
        response: Callable[[Floats], Floats],
        with_line: bool = True,
        with_speckle: bool = True,
    ) -> float:
        hz = self._diffuse_hz + np.fft.fftfreq(_FREQUENCIES, self._step_s)
        variance = np.mean((response(hz) * self._density(hz, with_speckle)) ** 2) / self._step_s
        if with_line:  # it has no speckle of its own, but beats with what lies under it
            line_hz = np.array(self._line.doppler_hz)
            variance += 2 * self._line.power * self._density(line_hz) * response(line_hz) ** 2
        return math.sqrt(variance / self._duration_s)

    def _fall(self, offset_hz: Floats, lag_s: float, correlation: float) -> Floats:
        """G for the logarithm of the first clean lag's magnitude over a later one's."""
        turn = 2 * np.pi * offset_hz
        return np.cos(turn * self._lags_s[self._first]) - np.cos(turn * lag_s) / correlation

    def _power_sigma(self, with_speckle: bool) -> float:
        return self._sigma(np.ones_like, False, with_speckle)

    def _tail_sigma(self, line_hz: float) -> float:
        """Of the power that the tail shows at one frequency."""
        tail_s = self._lags_s[self._lags_s >= TAIL_S]
        middle_s, span_s = tail_s.mean(), len(tail_s) * self._step_s

        def response(hz: Floats) -> Floats:
            return np.cos(2 * np.pi * (hz - line_hz) * middle_s) * np.sinc((hz - line_hz) * span_s)

        return self._sigma(response, False)


def wave_height_m(
    coherence_s: Measured,
    wavelength_m: float,
    elevation_deg: float,
    offset_s: float,
    slope_s_m: float,
) -> Measured | None:
    """Solves τ = √2·λ·(offset + slope·H) / (π·sin(el)·H), where τ is the 1/e time.

    The bracket is the surface's own correlation time. As H grows τ tends to a limit, near and
    below which there is no answer.
    """
    scale_m = math.sqrt(2) * wavelength_m / (math.pi * math.sin(math.radians(elevation_deg)))
    above_limit_s = coherence_s.value - scale_m * slope_s_m
    if above_limit_s <= _CLEARANCE_SIGMAS * coherence_s.sigma:
        return None
    height_m = scale_m * offset_s / above_limit_s
    return Measured(height_m, height_m * coherence_s.sigma / above_limit_s)
