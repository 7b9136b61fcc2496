"""Whether one satellite shows the channels to be out of step, by a sample or by whole epochs.

Three checks cover that range: of the delay within the lags, of the whole code, and of the symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from dsp.alignment.slips import DelayCheck, DelayLimits
from dsp.arrays import Booleans, Complexes, Floats, Records, power, tone
from dsp.retrieval.rows import Rows
from dsp.samples import Samples
from dsp.signals import Beacon
from dsp.signals.codes import code_harmonics
from dsp.tracking.track import Track

# The monitor.
_STRONG_SNR, _DETECTED_SNR = 5.0, 0.6
"""In one epoch. The first is above the sidelobes of any signal, and the second above noise."""
_DROP = 0.06
"""Deeper than a fade, and shallower than the sidelobes."""
_FIRST_WAIT_S, _FOUND_WAIT_S, _LONGEST_WAIT_S = 0.1, 1.0, 16.0
_MIN_EPOCHS = 32
_MISSES = 3
"""One search may fall in a fade."""
_MEMORY_S = 60.0
"""After a longer absence, a satellite may be somewhere else."""

# The search of the whole code.
_FALSE_ALARM_RATE = 1e-9
_OVER_RIVALS = 3.0
"""Ghosts of another satellite come in crowds, and a signal's own sidelobes are far below it."""
_CLUSTER_CHIPS = 32
"""A leak and its echo are no rivals."""

# The check of the symbols.
_MIN_SNR = 1.5
_SURE_LOG_ODDS = 8.0
_MIN_FLIPS = 3
_SIGMAS = 7.0
_FLIPPED_SHARE = 0.15
"""Of the pairs. Half of the boundaries between random symbols go wrong."""
_MEMORY = 0.8
"""From one track to the next."""


class Fault(NamedTuple):
    since_sample: int
    symptom: str


class AlignmentMonitor:
    """Runs the three checks on one satellite. `delay_chips` is the sea channel's, (lags,)."""

    def __init__(self, beacon: Beacon, delay_chips: Floats, rate_hz: float) -> None:
        self._beacon, self._delay_chips, self._rate_hz = beacon, delay_chips, rate_hz
        self._stop_sample = self._strong_sample = -(1 << 62)
        self._begin(0)

    @property
    def fault(self) -> Fault | None:
        return self._stray or self._flipping or self._shifted

    def was_found_during(self, track: Track) -> bool:
        """Whether this satellite was found, in or out of place, while another made that track."""
        found_sample = self._stop_sample if self._stray else self._strong_sample
        is_other = track.satellite != self._beacon.name
        return is_other and found_sample > track.epochs["first_sample"][0]

    def observe(
        self, samples: Samples | None, track: Track, rows: Rows, steered: float, limits: DelayLimits
    ) -> None:
        """Without `samples`, no search is made. `steered` is the delay of lag zero, in chips."""
        first_sample, epoch_samples = int(rows.first_sample[0]), track.epochs["length"][0]
        if first_sample > self._stop_sample + 2 * epoch_samples:
            self._begin(first_sample)
        self._stop_sample = int(rows.first_sample[-1])
        if len(rows) < _MIN_EPOCHS + 2:
            return
        profile, noise = _profile_and_noise(rows.reflected)
        if not noise > 0:
            return
        peak = int(profile.argmax())
        snr = float(profile[peak]) / noise - 1
        if snr > _STRONG_SNR:
            self._strong_sample = self._stop_sample
        if self._wants_search(snr) and samples:
            self._search(samples, track, snr, steered, limits)
        self._check_symbols(track, rows.reflected[:, peak], noise)
        if snr > _STRONG_SNR:
            self._check_delay(rows, noise, limits)
        self._previous_sample = first_sample

    def _begin(self, sample: int) -> None:
        """A gap may have cured the fault, or caused one."""
        self._stray: Fault | None = None
        self._flipping: Fault | None = None
        self._shifted: Fault | None = None
        self._symbols = SymbolCheck(len(self._beacon.overlay))
        if sample - self._stop_sample > _MEMORY_S * self._rate_hz:
            self._delays = DelayCheck(self._delay_chips)
        self._delays.interrupt()
        self._previous_sample = self._search_sample = sample
        self._wait_s, self._misses = _FIRST_WAIT_S, 0
        self._usual_snr: float | None = None
        """The usual level, while it is known to be the signal's own and no sidelobe."""

    def _wants_search(self, snr: float) -> bool:
        enough_snr = max(_DROP * self._usual_snr, _DETECTED_SNR) if self._usual_snr else _STRONG_SNR
        if snr > min(enough_snr, _STRONG_SNR):
            self._usual_snr = 0.8 * (self._usual_snr or snr) + 0.2 * snr
            self._stray = None
            self._wait_s = max(_FIRST_WAIT_S, 0.9 * self._wait_s)
            self._search_sample = min(self._search_sample, self._after(self._wait_s))
            return False
        self._usual_snr = None
        return self._stop_sample >= self._search_sample

    def _search(
        self, samples: Samples, track: Track, snr: float, steered: float, limits: DelayLimits
    ) -> None:
        count, code_epochs = len(track.epochs), self._beacon.signal.code_epochs
        first = count - 1 - max(_MIN_EPOCHS, count // 4)
        first += -(track.first_slice + first) % code_epochs
        epochs = track.epochs[first : count - code_epochs : code_epochs]
        if samples.first_sample > epochs["first_sample"][0]:  # the echo is over an epoch late
            return
        delay_chips = stray_delay_chips(samples, self._beacon, epochs, steered, limits)
        self._misses = self._misses + 1 if delay_chips is None else 0
        if delay_chips is not None:
            symptom = f"{self._describe(delay_chips)}, give or take whole milliseconds"
            self._stray = self._stray or Fault(self._previous_sample, symptom)
            self._wait_s = max(self._wait_s, _FOUND_WAIT_S)
        elif self._misses >= _MISSES and snr > _DETECTED_SNR:
            self._stray, self._usual_snr = None, snr
        elif self._misses >= _MISSES:  # with no signal at all, nothing is out of step
            self._stray = self._shifted = None
            self._symbols.reset()
        self._search_sample = self._after(0 if 0 < self._misses < _MISSES else self._wait_s)
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def _check_symbols(self, track: Track, sea: Complexes, noise: float) -> None:
        self._symbols.add(track, sea, noise)
        symptom = f"the symbols of {track.satellite} are whole milliseconds early or late"
        fault = self._flipping or Fault(self._previous_sample, symptom)
        self._flipping = fault if self._symbols.is_failing else None

    def _check_delay(self, rows: Rows, noise: float, limits: DelayLimits) -> None:
        slip = self._delays.add(rows, noise, limits)
        self._shifted = slip and Fault(slip.since_sample, self._describe(slip.chips))

    def _describe(self, delay_chips: float) -> str:
        if not delay_chips:
            return f"{self._beacon.name} is not where the height and the cable's delay put it"
        samples = delay_chips / self._beacon.signal.chip_rate_hz * self._rate_hz
        way = "late" if samples > 0 else "early"
        return f"{self._beacon.name} is about {max(1, abs(samples)):.0f} sample(s) {way}"

    def _after(self, wait_s: float) -> int:
        return self._stop_sample + round(wait_s * self._rate_hz)


def _profile_and_noise(waveforms: Complexes) -> tuple[Floats, float]:
    """Mean power by lag, and that of the noise: what the next epoch does not repeat."""
    parts = np.ascontiguousarray(waveforms, np.complex64).view(np.float32)
    total, repeated = (
        np.einsum("ij,ij->j", parts[1:], other).reshape(-1, 2).sum(axis=1) / (len(parts) - 1)
        for other in (parts[1:], parts[:-1])
    )
    return total, float(np.sort(total - repeated)[len(total) // 3])


def stray_delay_chips(
    samples: Samples,
    beacon: Beacon,
    epochs: Records,
    expected_chips: float,
    limits: DelayLimits,
) -> float | None:
    """The delay of a clear peak outside the limits, in a search of the whole code; or None.

    `epochs` is (epochs,) of `EPOCH`, each the first of a period of the code. Delays count from
    `expected_chips` after their starts.
    """
    from scipy.special import gammainccinv  # slow to import, and a strong echo needs no search

    profile, code_length = _power_by_code_phase(samples, beacon, epochs), len(beacon.code)
    floor = np.median(profile)
    if not floor > 0:
        return None
    excess = profile / floor - 1
    delays = _wrapped(np.arange(len(excess)) * code_length / len(excess) - expected_chips, beacon)
    peak = excess.argmax()
    is_allowed = (limits.earliest_chips <= delays) & (delays <= limits.latest_chips + 1)
    is_rival = np.abs(_wrapped(delays - delays[peak], beacon)) > _CLUSTER_CHIPS
    threshold = gammainccinv(len(epochs), _FALSE_ALARM_RATE / len(excess)) / len(epochs) - 1
    is_clear = excess[peak] > max(threshold, _OVER_RIVALS * excess[is_rival].max())
    return float(delays[peak]) if is_clear and not is_allowed[peak] else None


def _wrapped(chips: Floats, beacon: Beacon) -> Floats:
    half = len(beacon.code) / 2
    return (chips + half) % (2 * half) - half


def _power_by_code_phase(samples: Samples, beacon: Beacon, epochs: Records) -> Floats:
    """Each period is taken as circular. A symbol that flips inside one costs 3 dB at worst."""
    from scipy import fft

    length = round(float(epochs["length"][0]) * beacon.signal.code_epochs)
    carrier = tone(-float(epochs["cycles_per_sample"][0]), length)
    points = 1 << math.ceil(math.log2(2 * len(beacon.code)))
    # An epoch's length may be prime. Repeating a few samples makes the FFT far quicker.
    size = 1 << math.ceil(math.log2(max(length, 2 * points)))
    picks, half = (2 * np.arange(size) + 1) * length // (2 * size), points // 2
    harmonics = np.arange(-half, half)
    code = code_harmonics(beacon.code, harmonics).conj().astype(np.complex64)
    profile = np.zeros(points)
    for first in epochs["first_sample"].tolist():
        wiped = samples.between(first, first + length).as_complex() * carrier
        profile += power(fft.ifft(fft.fft(wiped[picks])[harmonics] * code))
    return profile


class SymbolCheck:
    """The sea barely moves in an epoch, so with the symbols off, neighbours differ by noise alone.

    Where the sea channel's symbols are not the direct one's, neighbours are opposite. At a shift
    of whole symbols only their boundaries show it, so those are also counted by themselves.
    """

    def __init__(self, symbol_epochs: int) -> None:
        self._symbol_epochs = symbol_epochs
        self.reset()

    def reset(self) -> None:
        self.is_failing = False
        self._sums = np.zeros((2, 4))

    def add(self, track: Track, sea: Complexes, noise_power: float) -> None:
        """`sea` is complex (epochs,): the strongest lag of the waveforms made from `track`.

        `noise_power` is that of one epoch, in the square of its units.
        """
        products = sea[1:] * sea[:-1].conj() / noise_power
        is_flip = products.real < -1
        if not (self.is_failing or is_flip.any()):
            self._sums *= _MEMORY
            return
        powers = power(sea) / noise_power
        signal = (powers[1:] + powers[:-1]) / 2 - 1
        # A ghost of another satellite turns, and the sea under an aircraft is new in each epoch.
        # Neither leaves its products on the real axis.
        if signal.mean() < _MIN_SNR or np.sum(products.real**2) < 2 * np.sum(products.imag**2):
            return
        is_sure, starts = _is_sure(track), np.zeros(len(sea), bool)
        if track.symbol_start is not None:
            starts[track.symbol_start :: self._symbol_epochs] = True
        pairs = is_sure[1:] & is_sure[:-1]
        terms = np.array([np.ones(len(signal)), signal, signal - products.real, is_flip])
        fresh = np.array([pairs, pairs & starts[1:]], float) @ terms.T
        self._sums = _MEMORY * self._sums + fresh
        self.is_failing = any(_is_flipping(each) for each in (*fresh, *self._sums))


def _is_sure(track: Track) -> Booleans:
    """Whether each epoch, taken alone, bears out the sign that it was given."""
    prompt = track.direct[:, power(track.direct[:16]).sum(axis=0).argmax()]
    in_phase = prompt.real * track.signs
    is_sure: Booleans = 2 * in_phase.mean() * in_phase > _SURE_LOG_ODDS * np.mean(prompt.imag**2)
    return is_sure


def _is_flipping(sums: Floats) -> bool:
    """A flip adds twice the signal's power to the misfit, and noise adds ±1 to every pair."""
    pairs, signal, misfit, flips = sums.tolist()
    least = max(2 * _FLIPPED_SHARE * signal, _SIGMAS * pairs**0.5)
    return bool(flips >= _MIN_FLIPS and misfit > least)
