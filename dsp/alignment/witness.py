"""One satellite's evidence on the alignment of the channels."""

from typing import NamedTuple

import numpy as np

from dsp.alignment.delay import DelayCheck
from dsp.alignment.limits import Limits
from dsp.alignment.search import stray_delay_chips
from dsp.alignment.symbols import SymbolCheck
from dsp.arrays import Complexes, Floats
from dsp.retrieval.rows import Rows
from dsp.samples import Samples
from dsp.signals import Satellite
from dsp.tracking.track import Track

_STRONG_SNR, _HEARD_SNR = 5.0, 0.6
"""In one epoch. The first is above the sidelobes of any signal, and the second above noise."""
_DROP = 0.06
"""Deeper than a fade, and shallower than the sidelobes."""
_FIRST_WAIT_S, _FOUND_WAIT_S, _LONGEST_WAIT_S = 0.1, 1.0, 16.0
_MIN_EPOCHS = 32
_MISSES = 3
"""One search may fall in a fade."""
_MEMORY_S = 60.0
"""After a longer absence, a satellite may be somewhere else."""


class Fault(NamedTuple):
    since_sample: int
    symptom: str


class Witness:
    def __init__(self, satellite: Satellite, delay_chips: Floats, rate_hz: float) -> None:
        self._satellite, self._delay_chips, self._rate_hz = satellite, delay_chips, rate_hz
        self._stop_sample = self._strong_sample = -(1 << 62)
        self._begin(0)

    @property
    def fault(self) -> Fault | None:
        return self._stray or self._flipping or self._shifted

    def settles(self, track: Track) -> bool:
        """Whether this satellite was found, in or out of place, while another made that track."""
        found_sample = self._stop_sample if self._stray else self._strong_sample
        is_other = track.satellite != self._satellite.name
        return is_other and found_sample > track.epochs["first_sample"][0]

    def hear(
        self, samples: Samples | None, track: Track, rows: Rows, steered: float, limits: Limits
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
        self._symbols = SymbolCheck(len(self._satellite.overlay))
        if sample - self._stop_sample > _MEMORY_S * self._rate_hz:
            self._delays = DelayCheck(self._delay_chips)
        self._delays.interrupt()
        self._previous_sample = self._search_sample = sample
        self._wait_s, self._misses = _FIRST_WAIT_S, 0
        self._sound_snr: float | None = None
        """The usual level, while it is known to be the signal's own and no sidelobe."""

    def _wants_search(self, snr: float) -> bool:
        enough_snr = max(_DROP * self._sound_snr, _HEARD_SNR) if self._sound_snr else _STRONG_SNR
        if snr > min(enough_snr, _STRONG_SNR):
            self._sound_snr = 0.8 * (self._sound_snr or snr) + 0.2 * snr
            self._stray = None
            self._wait_s = max(_FIRST_WAIT_S, 0.9 * self._wait_s)
            self._search_sample = min(self._search_sample, self._after(self._wait_s))
            return False
        self._sound_snr = None
        return self._stop_sample >= self._search_sample

    def _search(
        self, samples: Samples, track: Track, snr: float, steered: float, limits: Limits
    ) -> None:
        epochs = track.epochs[-1 - max(_MIN_EPOCHS, len(track.epochs) // 4) : -1]
        if samples.first_sample > epochs["first_sample"][0]:  # the echo is over an epoch late
            return
        delay_chips = stray_delay_chips(samples, self._satellite, epochs, steered, limits)
        self._misses = self._misses + 1 if delay_chips is None else 0
        if delay_chips is not None:
            symptom = f"{self._describe(delay_chips)}, give or take whole milliseconds"
            self._stray = self._stray or Fault(self._previous_sample, symptom)
            self._wait_s = max(self._wait_s, _FOUND_WAIT_S)
        elif self._misses >= _MISSES and snr > _HEARD_SNR:
            self._stray, self._sound_snr = None, snr
        elif self._misses >= _MISSES:  # with no signal at all, nothing is out of step
            self._stray = self._shifted = None
            self._symbols.forget()
        self._search_sample = self._after(0 if 0 < self._misses < _MISSES else self._wait_s)
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def _check_symbols(self, track: Track, sea: Complexes, noise: float) -> None:
        self._symbols.add(track, sea, noise)
        symptom = f"the symbols of {track.satellite} are whole milliseconds early or late"
        fault = self._flipping or Fault(self._previous_sample, symptom)
        self._flipping = fault if self._symbols.is_failing else None

    def _check_delay(self, rows: Rows, noise: float, limits: Limits) -> None:
        slip = self._delays.add(rows, noise, limits)
        self._shifted = slip and Fault(slip.since_sample, self._describe(slip.chips))

    def _describe(self, delay_chips: float) -> str:
        if not delay_chips:
            return f"{self._satellite.name} is not where the height and the cable's delay put it"
        samples = delay_chips / self._satellite.signal.chip_rate_hz * self._rate_hz
        way = "late" if samples > 0 else "early"
        return f"{self._satellite.name} is about {max(1, abs(samples)):.0f} sample(s) {way}"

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
