"""Cross-talk removal and incoherent averages over one window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Complexes, Floats, Integers, means_of, power
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import (
    MOTION_STEP_S,
    PULSE_PAIR_S,
    SERIES_CHIPS,
    WindowStatistics,
    motion_lags,
    series_lags,
)
from dsp.signals import EPOCH_S, Signal

_AUTOCORRELATION_STEP_EPOCHS = 2
_AUTOCORRELATION_SPAN_S = 1.0
_MOTION_EPOCHS, _MOTION_STEPS = round(MOTION_STEP_S / EPOCH_S), 12
_PAIRS = round(PULSE_PAIR_S / MOTION_STEP_S)
_BIN_EPOCHS = 500
_LEAK_TRAVEL_CHIPS = (0.002, 0.03)
"""A leak that crosses more of the lags than this is followed with a line, and then a parabola."""


class _Totals:
    """Sums of rows that share a number, such as that of the half second that they fall in."""

    def __init__(self) -> None:
        self._parts: list[tuple[Integers, Complexes]] = []

    def add(self, numbers: Integers, values: Complexes) -> None:
        """`numbers` is (rows,) and never falls; `values` is (rows, columns)."""
        self._parts.append(_summed_by(numbers, values))

    def totals(self) -> tuple[Integers, Complexes]:
        """The numbers that occurred, and (numbers, columns)."""
        return _summed_by(*map(np.concatenate, zip(*self._parts, strict=True)))


def _summed_by(numbers: Integers, values: Complexes) -> tuple[Integers, Complexes]:
    starts = np.flatnonzero(np.concatenate(([True], numbers[1:] > numbers[:-1])))
    if len(starts) == len(values):
        return numbers, values
    return numbers[starts], np.add.reduceat(values, starts)


class Batch:
    """What averaging needs of rows that make whole sums. A window and its update share one."""

    def __init__(
        self, signal: Signal, delay_chips: Floats, coherent_epochs: int, rows: Rows
    ) -> None:
        self.row_epochs, count = rows.epochs_each, coherent_epochs // rows.epochs_each
        path_m = rows.excess_path_m.reshape(-1, count).mean(axis=1)
        sums = means_of(count, rows.reflected) * _to_direct_carrier(signal, path_m)[:, None]
        self.products = sums.T @ sums.conj()
        self.by_sum = np.column_stack((sums, path_m / signal.chip_length_m, np.ones(len(sums))))
        """The sums at every lag, their paths in chips, and a count."""
        noise, noise_epochs = rows.noise_rows()
        self.noise_products, self.noise_rows = noise_epochs * _products(noise), len(noise)
        self.direct_sum = means_of(len(rows), rows.direct)[0] * len(sums)
        turns = _to_direct_carrier(signal, rows.excess_path_m).astype(np.complex64)
        moving = rows.reflected[:, motion_lags(delay_chips)]
        self.by_row = np.column_stack((moving, turns.conj(), np.ones_like(turns)))
        """The rows at the motion lags, the leak's carrier, and a count."""
        per_step = 1 if count % 2 else -(-_AUTOCORRELATION_STEP_EPOCHS // rows.epochs_each)
        self.series_epochs = per_step * rows.epochs_each
        self.series = means_of(per_step, self.by_row[:, [*range(len(SERIES_CHIPS)), -2]])
        """Likewise at the series lags, and with no count. A window keeps it, so it is coarser."""


def _to_direct_carrier(signal: Signal, path_m: Floats) -> Complexes:
    return np.exp(-2j * np.pi * path_m / signal.wavelength_m)


def _products(rows: Complexes) -> Complexes:
    """Σ z zᴴ. Of real parts numpy works out only one triangle."""
    parts = np.ascontiguousarray(rows).view(rows.real.dtype)
    pairs = (parts.T @ parts).view(rows.dtype)
    return (pairs[::2] - 1j * pairs[1::2]).conj()


def _fast_length(least: int) -> int:
    """For an FFT. scipy knows better ones, but would add a third to the averager's memory."""
    unit = 1 << max(int(least).bit_length() - 3, 0)
    return -(-least // unit) * unit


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
        self._bins = _Totals()
        """`Batch.by_sum`, by half second."""
        self._motion, self._motion_lags = _Totals(), motion_lags(delay_chips)
        """`Batch.by_row`, by motion step."""
        self._series_lags = series_lags(delay_chips)
        self._series: list[tuple[int, Complexes]] = []
        self._row_epochs = self._series_epochs = 1

    def add(self, first_epoch: int, rows: Rows) -> None:
        """Take rows that make whole sums. Epoch 0 is the window's first."""
        self.add_batch(
            first_epoch, Batch(self._signal, self._delay_chips, self._coherent_epochs, rows)
        )

    def add_batch(self, first_epoch: int, batch: Batch) -> None:
        self._row_epochs = each = batch.row_epochs
        self.looks += len(batch.by_sum)
        self._products += batch.products
        starts = first_epoch + self._coherent_epochs * np.arange(len(batch.by_sum))
        self._bins.add(starts // _BIN_EPOCHS, batch.by_sum)
        self._noise_products += batch.noise_products
        self._noise_rows += batch.noise_rows
        self._direct_sum += batch.direct_sum
        self._series_epochs = batch.series_epochs
        self._series.append((first_epoch, batch.series))
        if not _MOTION_EPOCHS % each:
            middles = first_epoch + each // 2 + each * np.arange(len(batch.by_row))
            self._motion.add(middles // _MOTION_EPOCHS, batch.by_row)

    def statistics(self) -> WindowStatistics | None:
        """The window so far, or None while there are too few sums to remove a mean from."""
        if self.looks < 2 or not self._noise_rows:
            return None
        bins, totals = self._bins.totals()
        sums, looks = totals[:, :-2], totals[:, -1].real
        leaks, freedom = self._leaks(bins, sums, looks, totals[:, -2].real / looks)
        if freedom < 0.5:
            return None
        cross = sums.T @ leaks.conj()
        scatter = self._products - cross - cross.conj().T + (looks * leaks.T) @ leaks.conj()
        epoch_noise = self._noise_products / self._noise_rows

        strongest = int(scatter.diagonal().real[self._series_lags].argmax())
        lag = self._series_lags[strongest]
        step_epochs = max(_AUTOCORRELATION_STEP_EPOCHS, self._row_epochs)
        autocorrelation = self._autocorrelation(strongest, bins, leaks[:, lag], step_epochs)
        autocorrelation[0] -= epoch_noise[lag, lag].real / step_epochs
        by_delay = pulse_pairs = None
        if not _MOTION_EPOCHS % self._row_epochs:
            by_delay, pulse_pairs = self._moving(strongest, bins, leaks[:, self._motion_lags])
            by_delay[:, 0] -= epoch_noise.diagonal().real[self._motion_lags] / _MOTION_EPOCHS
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
            delay_autocorrelation=by_delay,
            pulse_pairs=pulse_pairs,
            side_chips=self._signal.side_chips,
        )

    def _leaks(
        self, numbers: Integers, sums: Complexes, looks: Floats, path_chips: Floats
    ) -> tuple[Complexes, float]:
        """What to take off each bin's sums, and the degrees of freedom that this leaves."""
        if self._leak_mean_s:
            reach = self._leak_mean_s / (2 * _BIN_EPOCHS * EPOCH_S)
            first = np.searchsorted(numbers, numbers - reach, side="left")
            stop = np.searchsorted(numbers, numbers + reach, side="right")
            running_sums = np.concatenate((np.zeros_like(sums[:1]), np.cumsum(sums, axis=0)))
            running_looks = np.concatenate(([0], np.cumsum(looks)))
            counts = running_looks[stop] - running_looks[first]
            means = (running_sums[stop] - running_sums[first]) / counts[:, None]
            return means, float(np.sum(looks - looks / counts))

        terms = min(1 + int(np.searchsorted(_LEAK_TRAVEL_CHIPS, np.ptp(path_chips))), len(looks))
        weights = np.sqrt(looks)[:, None]
        basis, _ = np.linalg.qr(weights * np.vander(path_chips - path_chips.mean(), terms))
        return basis @ (basis.T @ (sums / weights)) / weights, self.looks - terms

    def _autocorrelation(
        self, column: int, bins: Integers, bin_leaks: Complexes, step_epochs: int
    ) -> Complexes:
        origin, (last, last_values) = self._series[0][0], self._series[-1]
        each, per_step = self._series_epochs, step_epochs // self._series_epochs
        steps = -(-((last - origin) // each + len(last_values)) // per_step)
        series, present = np.zeros(steps * per_step, np.complex64), np.zeros(steps * per_step, bool)
        numbers = (origin + each * np.arange(len(series))) // _BIN_EPOCHS
        leaks = bin_leaks[np.maximum(np.searchsorted(bins, numbers, "right") - 1, 0)]
        for first_epoch, values in self._series:
            first = (first_epoch - origin) // each
            where = slice(first, first + len(values))
            series[where], present[where] = values[:, column] - leaks[where] * values[:, -1], True
        whole = present.reshape(steps, per_step).all(axis=1)
        series = series.reshape(steps, per_step).mean(axis=1) * whole

        count = min(round(_AUTOCORRELATION_SPAN_S / (step_epochs * EPOCH_S)), steps // 2) + 1
        size = _fast_length(steps + count)
        products, pairs = (
            np.fft.ifft(power(np.fft.fft(values, size)))[:count] for values in (series, whole)
        )
        return (products / np.maximum(pairs.real, 1)).astype(np.complex64)

    def _moving(
        self, peak: int, bins: Integers, bin_leaks: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Each motion lag's autocorrelation, and the peak's pulse pairs, on the echo's carrier."""
        steps, totals = self._motion.totals()
        is_whole = totals[:, -1].real * self._row_epochs > 0.75 * _MOTION_EPOCHS
        steps, means = steps[is_whole], totals[is_whole, :-1] / totals[is_whole, -1:].real
        places = np.searchsorted(bins, steps * _MOTION_EPOCHS // _BIN_EPOCHS, "right") - 1
        leaks = bin_leaks.astype(np.complex64)[np.maximum(places, 0)]

        length = (steps.max(initial=0) // _PAIRS + 1) * _PAIRS
        series = np.zeros((means.shape[1] - 1, length + _MOTION_STEPS), np.complex64)
        present = np.zeros(length + _MOTION_STEPS, np.float32)
        series[:, steps], present[steps] = (means[:, :-1] - leaks * means[:, -1:]).T, 1
        later = sliding_window_view(series, length, axis=1)[:, :_MOTION_STEPS]
        products = np.vecdot(series[:, None, :length], later)
        counts = np.correlate(present[:-1], present[:length])

        pairs = (later[peak, 1] * later[peak, 0].conj()).reshape(-1, _PAIRS).sum(axis=1)
        pair_counts = (present[1 : length + 1] * present[:length]).reshape(-1, _PAIRS).sum(axis=1)
        pairs *= (pair_counts > 0.4 * _PAIRS) / np.maximum(pair_counts, 1)
        return products / np.maximum(counts, 1), pairs
