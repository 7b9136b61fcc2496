"""Acquisition: a search over code phase and Doppler by FFT, its test, and its refinement."""

import math
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import scipy

from dsp.arrays import Complexes, Floats, Integers, Records, power, tone, vertex_offset
from dsp.correlators import doppler_parallel
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.interference.canceller import cleaned
from dsp.jit import kernel
from dsp.samples import SampleBuffer, Samples
from dsp.signals import EPOCH_S, Beacon
from dsp.signals.codes import code_harmonics
from dsp.signals.tuning import Tuning
from dsp.tracking.track import decibel_hertz

MIN_SEARCH_S = 0.5e-3
DOPPLER_STEP_HZ = 1 / (2 * EPOCH_S)
MIN_PEAK_RATIO = 1.5
"""Over the next peak. The ghosts of a strong satellite on another code come in crowds."""
_PEAK_RATIO_AMONG_STRONGER = 2.0
"""There the ghosts of several satellites may add up in one cell."""
_THREADS, _WORTH_THREADS = 2, 16
_BATCH_SUMS = 4
"""Transformed in one call, while they fit in the cache."""
_MIN_EPOCHS_FOR_PHASE = 4


@dataclass(frozen=True)
class Acquisition:
    beacon: Beacon
    doppler_hz: float
    first_sample: int
    """Of the samples that were searched."""
    code_offset_samples: float
    """From `first_sample` to the next start of an epoch."""
    cn0_dbhz: float
    phase_cycles: float = 0.0
    """Of the whole carrier at `first_sample`, give or take the half cycle of a data bit."""
    first_slice: int = 0
    """Of the code, in that epoch."""

    def code_start_samples(self, tuning: Tuning) -> float:
        """From `first_sample` to the next start of the whole code."""
        epochs = -self.first_slice % tuning.signal.code_epochs
        return self.code_offset_samples + epochs * tuning.epoch_samples(self.doppler_hz)


def search_samples(tuning: Tuning, integration_ms: int) -> int:
    """How many samples a search of that many epochs takes."""
    return round((integration_ms + 1) * tuning.epoch_samples())


def acquire(
    samples: Samples,
    tuning: Tuning,
    beacons: Sequence[Beacon],
    max_doppler_hz: float = 15e3,
    false_alarm_rate: float = 1e-4,
) -> Iterator[Acquisition | None]:
    """Search all of `samples` for each satellite in turn, giving None for one that is absent.

    The powers of 1 ms correlations are added up. In Gaussian noise each cell is then gamma
    distributed, and the threshold is such that a satellite that is absent is reported with
    probability `false_alarm_rate` at most. DC and carrier-wave lines are removed first.
    """
    samples = cleaned(samples, tuning)
    search = _Search(samples, tuning, max_doppler_hz)

    def find(beacon: Beacon) -> Acquisition | None:
        coarse = search.detect(beacon, false_alarm_rate)
        return refine(samples, tuning, coarse) if coarse and search.whole_epochs else coarse

    if len(beacons) < _WORTH_THREADS:
        yield from map(find, beacons)
        return
    with ThreadPoolExecutor(_THREADS) as pool:
        yield from pool.map(find, beacons)


def refine(samples: Samples, tuning: Tuning, coarse: Acquisition) -> Acquisition:
    """Measure a detection again on the original samples: delay, Doppler, phase and C/N0."""
    buffer = SampleBuffer()
    buffer.append(Samples(0, samples.data))
    drift_samples = len(samples.data) * (abs(coarse.doppler_hz) + 1e3) / tuning.signal.carrier_hz
    margin = int(0.05 * tuning.epoch_samples() + drift_samples)
    padded = buffer.read(-margin, len(samples.data) + margin)
    count = max(1, int((len(samples.data) + 0.5) / tuning.epoch_samples()) - 1)

    def correlate(lags: LagGrid, dopplers: DopplerGrid) -> tuple[Records, Complexes]:
        epochs = steady_epochs(tuning, offset, doppler_hz, count)
        replicas = [Replica(coarse.beacon, epochs, coarse.first_slice)]
        return epochs, doppler_parallel.correlate(padded, tuning, replicas, lags, dopplers)[0]

    offset, doppler_hz = coarse.code_offset_samples, coarse.doppler_hz
    # On a BOC signal, the search's few points a chip may have favoured a side peak.
    side_chips = int(tuning.signal.is_boc)
    near = LagGrid.covering(tuning, -0.75 - side_chips, 0.75 + side_chips, 0.125)
    dopplers = DopplerGrid(500, 50)
    surface = power(correlate(near, dopplers)[1]).mean(axis=0)
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    around = np.sqrt(surface[row].take([column - 1, column, column + 1], mode="clip"))
    offset += np.interp(column + vertex_offset(*around), np.arange(near.size), near.delay_samples)
    doppler_hz += float(dopplers.offsets_hz[row])

    wide = LagGrid.covering(tuning, -30, 30, 0.5)
    epochs, maps = correlate(wide, DopplerGrid())
    prompts = maps[:, 0, -wide.first]
    noise = power(maps[:, 0, np.abs(wide.delay_chips) > 2 + side_chips]).mean()
    times_s = (epochs["first_sample"] + epochs["length"] / 2) / tuning.sample_rate_hz

    # Squaring takes the data off, and leaves a tone at twice the frequency error.
    errors_hz = np.linspace(-200, 200, 20 * count + 1) * (count >= _MIN_EPOCHS_FOR_PHASE)
    tones = np.exp(-4j * np.pi * np.outer(errors_hz, times_s)) @ prompts**2
    best = np.abs(tones).argmax()
    doppler_hz += errors_hz[best]
    epochs_passed, offset = divmod(offset, tuning.epoch_samples(doppler_hz))
    return Acquisition(
        coarse.beacon,
        doppler_hz=float(doppler_hz),
        first_sample=samples.first_sample,
        code_offset_samples=float(offset),
        cn0_dbhz=decibel_hertz(float(power(prompts).mean() / noise) - 1),
        phase_cycles=float(np.angle(tones[best]) / (4 * np.pi)),
        first_slice=(coarse.first_slice - int(epochs_passed)) % tuning.signal.code_epochs,
    )


class _Search:
    """The spectra of one stretch of samples, shared by the searches for all its satellites.

    Each is of 2 ms of samples, and meets 1 ms of code padded with zeros. Every code phase then sums
    one whole epoch, so a data or overlay bit never flips inside a sum. With less than 2 ms in
    all, the roles are swapped: the samples are padded, and the code is repeated.

    A longer code meets each spectrum with every slice. The powers are laid end to end, each where
    it says that the whole code starts.
    """

    def __init__(self, samples: Samples, tuning: Tuning, max_doppler_hz: float) -> None:
        self.tuning = tuning
        self.first_sample = samples.first_sample
        self.period = 1024 * math.ceil(2 * tuning.signal.epoch_chips / 1024)
        milliseconds = (len(samples.data) + 0.5) / tuning.epoch_samples()
        self.whole_epochs = milliseconds >= 2
        self.coherent_s = min(1, milliseconds) * EPOCH_S
        self.sums = max(1, int(milliseconds) - 1)

        baseband = _baseband(samples, tuning, self.sums + 1, self.period)
        if not self.whole_epochs:
            baseband[self.period :] = 0
        blocks = np.lib.stride_tricks.sliding_window_view(baseband, 2 * self.period)
        self.spectra = _by_parity(scipy.fft.fft(blocks[:: self.period]))
        self.twiddles = np.exp(1j * np.pi * np.arange(self.period) / self.period).astype(
            np.complex64
        )
        reach = math.ceil(max_doppler_hz / DOPPLER_STEP_HZ)
        self.bins = np.arange(-reach, reach + 1)

    def detect(self, beacon: Beacon, false_alarm_rate: float) -> Acquisition | None:
        surface = self._surface(beacon)
        noise = surface.mean(axis=1, keepdims=True)  # by row: a CW line lifts whole rows
        if not np.all(noise > 0):
            return None
        surface /= noise
        row, column = np.unravel_index(surface.argmax(), surface.shape)
        peak = float(surface[row, column])
        threshold = (
            scipy.special.gammainccinv(self.sums, false_alarm_rate / surface.size) / self.sums
        )
        own = 8 if beacon.signal.is_boc else 4  # points: two chips, and twice that with side peaks
        others = np.roll(surface.max(axis=0), -column)[own + 1 : -own]
        ratio = _PEAK_RATIO_AMONG_STRONGER if beacon.signal.is_among_stronger else MIN_PEAK_RATIO
        if peak < threshold or peak - 1 < ratio * (others.max() - 1):
            return None

        along_code = np.sqrt(surface[row].take([column - 1, column, column + 1], mode="wrap"))
        along_doppler = np.sqrt(surface[:, column].take([row - 1, row, row + 1], mode="clip"))
        epochs, code_offset = divmod((column + vertex_offset(*along_code)) / self.period, 1)
        return Acquisition(
            beacon,
            doppler_hz=float((self.bins[row] + vertex_offset(*along_doppler)) * DOPPLER_STEP_HZ),
            first_sample=self.first_sample,
            code_offset_samples=float(code_offset * self.tuning.epoch_samples()),
            cn0_dbhz=decibel_hertz(peak - 1, self.coherent_s),
            first_slice=-int(epochs) % beacon.signal.code_epochs,
        )

    def _surface(self, beacon: Beacon) -> Floats:
        """Power by Doppler bin and code phase.

        Only half of each inverse transform is wanted. That comes quickest from the transforms of
        the even and of the odd bins, which fit in the nearest cache.
        """
        code_spectra = _code_spectra(beacon, self.period, is_padded=self.whole_epochs)
        inverse = _planned_fft((min(self.sums, _BATCH_SUMS), 2, self.period), inverse=True)
        products, halves = inverse.input_array, inverse.output_array
        surface = np.zeros((len(self.bins), len(code_spectra) * self.period), np.float32)
        for row, doppler_bin in zip(surface, self.bins.tolist(), strict=True):
            drift = doppler_bin * DOPPLER_STEP_HZ / self.tuning.signal.carrier_hz * self.period
            drifted = np.rint(drift * np.arange(self.sums)).astype(np.int64)
            for start, first in product(range(len(code_spectra)), range(0, self.sums, _BATCH_SUMS)):
                batch = slice(first, first + _BATCH_SUMS)
                _multiply_shifted(
                    self.spectra[batch], doppler_bin, code_spectra, first - start, products
                )
                inverse.execute()
                _add_powers(halves, self.twiddles, start * self.period + drifted[batch], row)
        return surface


def _baseband(samples: Samples, tuning: Tuning, milliseconds: int, period: int) -> Complexes:
    """The main lobe about the carrier, resampled to `period` points a millisecond."""
    count = round(milliseconds * tuning.epoch_samples())
    values = samples.between(samples.first_sample, samples.first_sample + count).as_complex()
    values = (values - values.mean()) * tone(-tuning.cycles_per_sample(0), len(values))
    spectrum = scipy.fft.fft(values, count, norm="forward")
    kept = np.zeros(milliseconds * period, np.complex64)
    half = min(len(kept), count) // 2
    kept[:half], kept[-half:] = spectrum[:half], spectrum[-half:]
    return scipy.fft.ifft(kept, norm="forward")


@lru_cache(maxsize=128)
def _code_spectra(beacon: Beacon, period: int, is_padded: bool) -> Complexes:
    """Each slice's conjugate spectrum over 2 ms, band-limited as the samples are.

    The second millisecond wraps round to before the slice: zeros, or else the slice before.
    """
    points = period * beacon.signal.code_epochs
    harmonics = np.rint(np.fft.fftfreq(points, 1 / points)).astype(int)
    replica = scipy.fft.ifft(code_harmonics(beacon.code, harmonics), norm="forward")
    slices = replica.reshape(-1, period)
    both = slices if is_padded else np.hstack((slices, np.roll(slices, 1, axis=0)))
    return _by_parity(scipy.fft.fft(both, 2 * period, norm="forward").conj())


def _by_parity(spectra: Complexes) -> Complexes:
    """The last axis as two: the even bins, then the odd."""
    return np.stack((spectra[..., ::2], spectra[..., 1::2]), axis=-2).astype(np.complex64)


def _planned_fft(shape: tuple[int, ...], inverse: bool = False) -> Any:
    """An unscaled complex64 transform of the last axis: fill `input_array`, then `execute()`."""
    return _plan(shape, inverse, threading.get_ident())  # a plan owns its arrays


@lru_cache(maxsize=16)
def _plan(shape: tuple[int, ...], inverse: bool, _thread: int) -> Any:
    import pyfftw  # slow to import, and a coastal reflector never needs it

    return pyfftw.FFTW(
        pyfftw.empty_aligned(shape, np.complex64),
        pyfftw.empty_aligned(shape, np.complex64),
        direction="FFTW_BACKWARD" if inverse else "FFTW_FORWARD",
        # A measured plan differs from run to run, and so would the last bits of its results.
        flags=("FFTW_ESTIMATE",),
    )


@kernel
def _multiply_shifted(
    spectra: Complexes, shift: int, codes: Complexes, first_slice: int, out: Complexes
) -> None:
    size = codes.shape[2]
    for index in range(len(spectra)):
        code = codes[(first_slice + index) % len(codes)]
        for parity in range(2):
            spectrum, start = spectra[index, (parity + shift) % 2], (parity + shift) // 2 % size
            for source, first in ((spectrum[start:], 0), (spectrum[:start], size - start)):
                factor, target = code[parity, first:], out[index, parity, first:]
                for n in range(len(source)):
                    target[n] = source[n] * factor[n]


@kernel
def _add_powers(halves: Complexes, twiddles: Complexes, places: Integers, row: Floats) -> None:
    """Each transform's powers go into `row` from its place on, and wrap round."""
    for index, place in enumerate(places):
        start = place % len(row)
        fitting = min(len(twiddles), len(row) - start)
        wrapped = row[: len(twiddles) - fitting]
        for first, target in ((0, row[start : start + fitting]), (fitting, wrapped)):
            even, odd, turn = halves[index, 0, first:], halves[index, 1, first:], twiddles[first:]
            for n in range(len(target)):
                value = even[n] + turn[n] * odd[n]
                target[n] += value.real * value.real + value.imag * value.imag
