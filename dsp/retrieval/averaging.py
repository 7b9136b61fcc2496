"""Coherent sums, cross-talk removal and incoherent averages, in memory that does not grow."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from dsp.arrays import Booleans, Complexes, Floats, power
from dsp.signals import EPOCH_S

FLOOR_CHIPS = (-2.0, -1.5)
AUTOCORRELATION_STEP_S = 2e-3
_AUTOCORRELATION_SPAN_S = 1.0
_SERIES_CHIPS = (-0.5, 0.125, 0.75)
"""The peak is not known until the window ends, so the time series is kept at these lags."""
_MEAN_BIN_EPOCHS = 500


@dataclass(frozen=True)
class WindowStatistics:
    """All that later steps need of a window, in squared units of the samples where not said."""

    delay_chips: Floats
    coherent_s: float
    looks: int
    """The number of coherent sums."""
    mean: Complexes
    """Of the sums: the direct signal's leak, and any echo that stands still."""
    covariance: Complexes
    """Of the sums about their mean, lag by lag. Its diagonal is Eq. 10 of Wang and others."""
    noise_covariance: Complexes
    """What receiver noise adds to `covariance`, from differences of neighbouring epochs."""
    autocorrelation: Complexes
    """In time, in 2 ms steps from zero, of the mean-removed waveform near its peak."""
    direct_delay_chips: Floats
    direct_mean: Complexes
    """The direct signal's correlation: the response of the whole instrument to a point."""

    @property
    def duration_s(self) -> float:
        return self.looks * self.coherent_s

    @property
    def echo_power(self) -> Floats:
        """The power waveform after cross-talk removal."""
        return self.covariance.diagonal().real.astype(float)

    @property
    def total_power(self) -> Floats:
        return self.echo_power * (1 - 1 / self.looks) + power(self.mean)

    @property
    def floor_lags(self) -> Booleans:
        low, high = FLOOR_CHIPS
        return (self.delay_chips >= low - 0.01) & (self.delay_chips <= high + 0.01)

    @property
    def noise_floor(self) -> float:
        return float(self.echo_power[self.floor_lags].mean())


def wipe(waveforms: Complexes, direct_prompt: Complexes) -> Complexes:
    """Take the direct signal's phase, data included, off each epoch's row."""
    return waveforms * np.exp(-1j * np.angle(direct_prompt)).astype(np.complex64)[:, None]


class Averager:
    """Accumulates one window of one satellite.

    The leak of the direct signal is constant once its carrier and symbols are wiped, so it leaves
    with the mean: that of the whole window, or that over `leak_mean_s` about each sum.
    """

    def __init__(
        self,
        delay_chips: Floats,
        direct_delay_chips: Floats,
        coherent_epochs: int,
        leak_mean_s: float | None = None,
    ) -> None:
        self._delay_chips, self._direct_delay_chips = delay_chips, direct_delay_chips
        self._coherent_epochs, self._leak_mean_s = coherent_epochs, leak_mean_s
        size = len(delay_chips)
        self.looks = 0
        self._products = np.zeros((size, size), complex)
        self._difference_products = np.zeros((size, size), complex)
        self._differences = 0
        self._direct_sum = np.zeros(len(direct_delay_chips), complex)
        self._bin_sums: dict[int, Complexes] = {}
        self._bin_looks: dict[int, int] = {}
        self._series_lags = [int(np.abs(delay_chips - lag).argmin()) for lag in _SERIES_CHIPS]
        self._series: list[tuple[int, Complexes]] = []

    def add(self, first_epoch: int, reflected: Complexes, direct: Complexes) -> None:
        """Take consecutive wiped epochs that make whole sums. Epoch 0 is the window's first."""
        length = self._coherent_epochs
        sums = reflected.reshape(-1, length, reflected.shape[1]).mean(axis=1).astype(complex)
        self.looks += len(sums)
        self._products += sums.T @ sums.conj()
        bins = (first_epoch + length * np.arange(len(sums))) // _MEAN_BIN_EPOCHS
        for number in range(bins[0], bins[-1] + 1):
            members = sums[bins == number]
            self._bin_sums[number] = self._bin_sums.get(number, 0) + members.sum(axis=0)
            self._bin_looks[number] = self._bin_looks.get(number, 0) + len(members)

        differences = reflected[1::2] - reflected[:-1:2]  # the sea barely moves in a millisecond
        self._difference_products += differences.T @ differences.conj()
        self._differences += len(differences)
        self._direct_sum += direct.sum(axis=0)
        self._series.append((first_epoch, reflected[:, self._series_lags]))

    def statistics(self) -> WindowStatistics | None:
        """The window so far, or None while there are too few sums to remove a mean from."""
        numbers = np.array([number for number, looks in self._bin_looks.items() if looks])
        if self.looks < 2 or not self._differences:
            return None
        sums = np.array([self._bin_sums[number] for number in numbers])
        looks = np.array([self._bin_looks[number] for number in numbers])
        means, looks_in_mean = self._local_means(numbers, sums, looks)
        freedom = float(np.sum(looks - looks / looks_in_mean))
        if freedom < 0.5:
            return None
        cross = sums.T @ means.conj()
        scatter = self._products - cross - cross.conj().T + (looks * means.T) @ means.conj()
        noise = self._difference_products / (2 * self._differences * self._coherent_epochs)

        strongest = int(scatter.diagonal().real[self._series_lags].argmax())
        series_means = means[:, self._series_lags[strongest]]
        return WindowStatistics(
            delay_chips=self._delay_chips,
            coherent_s=self._coherent_epochs * EPOCH_S,
            looks=self.looks,
            mean=(sums.sum(axis=0) / self.looks).astype(np.complex64),
            covariance=(scatter / freedom).astype(np.complex64),
            noise_covariance=noise.astype(np.complex64),
            autocorrelation=self._autocorrelation(strongest, numbers, series_means),
            direct_delay_chips=self._direct_delay_chips,
            direct_mean=(self._direct_sum / self.looks / self._coherent_epochs).astype(
                np.complex64
            ),
        )

    def _local_means(
        self, numbers: Floats, sums: Complexes, looks: Floats
    ) -> tuple[Complexes, Floats]:
        """The mean to take off each bin's sums, and how many sums went into it."""
        reach = (self._leak_mean_s or np.inf) / (2 * _MEAN_BIN_EPOCHS * EPOCH_S)
        first = np.searchsorted(numbers, numbers - reach, side="left")
        stop = np.searchsorted(numbers, numbers + reach, side="right")
        running_sums = np.concatenate((np.zeros_like(sums[:1]), np.cumsum(sums, axis=0)))
        running_looks = np.concatenate(([0], np.cumsum(looks)))
        counts = running_looks[stop] - running_looks[first]
        return (running_sums[stop] - running_sums[first]) / counts[:, None], counts

    def _autocorrelation(self, column: int, bin_numbers: Floats, bin_means: Complexes) -> Complexes:
        origin, (last, last_values) = self._series[0][0], self._series[-1]
        per_step = round(AUTOCORRELATION_STEP_S / EPOCH_S)
        steps = -(-(last + len(last_values) - origin) // per_step)
        series, present = np.zeros(steps * per_step, np.complex64), np.zeros(steps * per_step, bool)
        for first, values in self._series:
            where = slice(first - origin, first - origin + len(values))
            series[where], present[where] = values[:, column], True

        bins = (origin + per_step * np.arange(steps)) // _MEAN_BIN_EPOCHS
        whole = present.reshape(steps, per_step).all(axis=1)
        series = series.reshape(steps, per_step).mean(axis=1)
        series = (series - bin_means[np.searchsorted(bin_numbers, bins, "right") - 1]) * whole

        count = min(round(_AUTOCORRELATION_SPAN_S / AUTOCORRELATION_STEP_S), steps // 2) + 1
        size = scipy.fft.next_fast_len(steps + count)
        products, pairs = (
            scipy.fft.ifft(power(scipy.fft.fft(values, size)))[:count] for values in (series, whole)
        )
        return (products / np.maximum(pairs.real, 1)).astype(np.complex64)
