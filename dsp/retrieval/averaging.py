"""Cross-talk removal and incoherent averages over one window."""

from dataclasses import dataclass

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, Integers, power
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics, series_lags
from dsp.signals import EPOCH_S, Signal

_AUTOCORRELATION_STEP_EPOCHS = 2
_AUTOCORRELATION_SPAN_S = 1.0
_BIN_EPOCHS = 500
_LEAK_TRAVEL_CHIPS = (0.002, 0.03)
"""A leak that crosses more of the lags than this is followed with a line, and then a parabola."""


@dataclass
class _Bin:
    """Totals over the sums of half a second."""

    waveform: Complexes
    looks: int = 0
    path_chips: float = 0.0


class Averager:
    """Accumulates one window of one satellite.

    The leak is removed on the direct signal's carrier, where its phase stands still. It is the mean
    over the window, or over `leak_mean_s` about each sum. As the lags follow a moving satellite's
    echo, the leak slides through them, and a polynomial in that delay takes the mean's place.

    With z a coherent sum and ℓ its leak, the covariance is Σ (z − ℓ)(z − ℓ)ᴴ over the degrees of
    freedom left. `delay_chips` is (lags,) and `direct_delay_chips` is (direct lags,).
    """

    def __init__(
        self,
        signal: Signal,
        delay_chips: Floats,
        direct_delay_chips: Floats,
        coherent_epochs: int,
        leak_mean_s: float | None = None,
    ) -> None:
        self._signal = signal
        self._delay_chips, self._direct_delay_chips = delay_chips, direct_delay_chips
        self._coherent_epochs, self._leak_mean_s = coherent_epochs, leak_mean_s
        size = len(delay_chips)
        self.looks = 0
        self._products = np.zeros((size, size), complex)
        self._noise_products = np.zeros((size, size), complex)
        self._noise_rows = 0
        self._direct_sum = np.zeros(len(direct_delay_chips), complex)
        self._bins: dict[int, _Bin] = {}
        self._series_lags = series_lags(delay_chips)
        self._series: list[tuple[int, Complexes, Complexes]] = []
        self._row_epochs = 1

    def add(self, first_epoch: int, rows: Rows) -> None:
        """Take rows that make whole sums. Epoch 0 is the window's first."""
        self._row_epochs = rows.epochs_each
        count = self._coherent_epochs // rows.epochs_each
        path_m = rows.excess_path_m.reshape(-1, count).mean(axis=1)
        sums = rows.reflected.reshape(-1, count, len(self._delay_chips)).mean(axis=1)
        sums = sums * self._to_direct_carrier(path_m)[:, None]
        self.looks += len(sums)
        self._products += sums.T @ sums.conj()
        numbers = (first_epoch + self._coherent_epochs * np.arange(len(sums))) // _BIN_EPOCHS
        for number in np.unique(numbers).tolist():
            members = numbers == number
            total = self._bins.setdefault(number, _Bin(np.zeros_like(sums[0])))
            total.waveform += sums[members].sum(axis=0)
            total.looks += int(members.sum())
            total.path_chips += float(path_m[members].sum()) / self._signal.chip_length_m

        noise, noise_epochs = rows.noise_rows()
        self._noise_products += noise_epochs * (noise.T @ noise.conj())
        self._noise_rows += len(noise)
        self._direct_sum += rows.direct.sum(axis=0) / count
        turns = self._to_direct_carrier(rows.excess_path_m).astype(np.complex64)
        first_row = first_epoch // rows.epochs_each
        self._series.append((first_row, rows.reflected[:, self._series_lags], turns))

    def statistics(self) -> WindowStatistics | None:
        """The window so far, or None while there are too few sums to remove a mean from."""
        if self.looks < 2 or not self._noise_rows:
            return None
        sums = np.array([each.waveform for each in self._bins.values()])
        looks = np.array([each.looks for each in self._bins.values()])
        leaks, freedom = self._leaks(sums, looks)
        if freedom < 0.5:
            return None
        cross = sums.T @ leaks.conj()
        scatter = self._products - cross - cross.conj().T + (looks * leaks.T) @ leaks.conj()
        epoch_noise = self._noise_products / self._noise_rows

        strongest = int(scatter.diagonal().real[self._series_lags].argmax())
        lag = self._series_lags[strongest]
        step_epochs = max(_AUTOCORRELATION_STEP_EPOCHS, self._row_epochs)
        autocorrelation = self._autocorrelation(strongest, leaks[:, lag], step_epochs)
        autocorrelation[0] -= epoch_noise[lag, lag].real / step_epochs
        return WindowStatistics(
            delay_chips=self._delay_chips,
            coherent_s=self._coherent_epochs * EPOCH_S,
            looks=self.looks,
            mean=(sums.sum(axis=0) / self.looks).astype(np.complex64),
            covariance=(scatter / freedom).astype(np.complex64),
            noise_covariance=(epoch_noise / self._coherent_epochs).astype(np.complex64),
            autocorrelation=autocorrelation,
            autocorrelation_step_s=step_epochs * EPOCH_S,
            direct_delay_chips=self._direct_delay_chips,
            direct_mean=(self._direct_sum / self.looks).astype(np.complex64),
            leak_terms=None if self._leak_mean_s else round(self.looks - freedom),
            leak_mean_s=self._leak_mean_s or None,
        )

    def _to_direct_carrier(self, path_m: Floats) -> Complexes:
        return np.exp(-2j * np.pi * path_m / self._signal.wavelength_m)

    def _leaks(self, sums: Complexes, looks: Integers) -> tuple[Complexes, float]:
        """What to take off each bin's sums, and the degrees of freedom that this leaves."""
        if self._leak_mean_s:
            numbers = np.array(list(self._bins))
            reach = self._leak_mean_s / (2 * _BIN_EPOCHS * EPOCH_S)
            first = np.searchsorted(numbers, numbers - reach, side="left")
            stop = np.searchsorted(numbers, numbers + reach, side="right")
            running_sums = np.concatenate((np.zeros_like(sums[:1]), np.cumsum(sums, axis=0)))
            running_looks = np.concatenate(([0], np.cumsum(looks)))
            counts = running_looks[stop] - running_looks[first]
            means = (running_sums[stop] - running_sums[first]) / counts[:, None]
            return means, float(np.sum(looks - looks / counts))

        path_chips = np.array([each.path_chips for each in self._bins.values()]) / looks
        terms = min(1 + int(np.searchsorted(_LEAK_TRAVEL_CHIPS, np.ptp(path_chips))), len(looks))
        weights = np.sqrt(looks)[:, None]
        basis, _ = np.linalg.qr(weights * np.vander(path_chips - path_chips.mean(), terms))
        return basis @ (basis.T @ (sums / weights)) / weights, self.looks - terms

    def _autocorrelation(self, column: int, bin_leaks: Complexes, step_epochs: int) -> Complexes:
        origin, (last, last_values, _) = self._series[0][0], self._series[-1]
        per_step = step_epochs // self._row_epochs
        steps = -(-(last + len(last_values) - origin) // per_step)
        series, present = np.zeros(steps * per_step, np.complex64), np.zeros(steps * per_step, bool)
        numbers = (origin + np.arange(len(series))) * self._row_epochs // _BIN_EPOCHS
        leaks = bin_leaks[np.maximum(np.searchsorted(list(self._bins), numbers, "right") - 1, 0)]
        for first, values, turns in self._series:
            where = slice(first - origin, first - origin + len(values))
            series[where], present[where] = values[:, column] - leaks[where] * turns.conj(), True
        whole = present.reshape(steps, per_step).all(axis=1)
        series = series.reshape(steps, per_step).mean(axis=1) * whole

        count = min(round(_AUTOCORRELATION_SPAN_S / (step_epochs * EPOCH_S)), steps // 2) + 1
        size = scipy.fft.next_fast_len(steps + count)
        products, pairs = (
            scipy.fft.ifft(power(scipy.fft.fft(values, size)))[:count] for values in (series, whole)
        )
        return (products / np.maximum(pairs.real, 1)).astype(np.complex64)
