"""The waveform-level simulator: what a locked correlator would put out, with no samples."""

from collections.abc import Iterator

import numpy as np

from dsp.arrays import Complexes, Floats, power
from dsp.retrieval.averaging import Averager
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics
from dsp.signals import EPOCH_S
from dsp.signals.codes import code_harmonics
from dsp.simulation.fading_sea import FadingSea
from dsp.simulation.scene import Transmitter, Wind, amplitude, complex_noise, filter_response

_BATCH_EPOCHS = 1000


class WaveformSimulator:
    """Wiped 1 ms waveforms of one satellite, with ideal loops and no quantiser."""

    def __init__(
        self,
        transmitter: Transmitter,
        wind: Wind,
        bandwidth_hz: float = 4e6,
        seed: int = 0,
    ) -> None:
        self.delay_chips = np.arange(-16, 33) / 8
        self.direct_delay_chips = np.arange(-20, 33) / 8
        self._signal, self._path_m = (
            transmitter.satellite.signal,
            transmitter.geometry(0).excess_path_m,
        )
        self._rng, self._epoch = np.random.default_rng(seed), 0
        self._sea = FadingSea(transmitter, wind, self._rng)

        code = transmitter.satellite.code
        size = 64 * len(code)
        harmonics = np.fft.fftfreq(size, 1 / size).round().astype(int)
        code_power = power(code_harmonics(code, harmonics))
        response = filter_response(harmonics / EPOCH_S, bandwidth_hz)
        grid_chips = np.fft.fftshift(harmonics) / 64

        def correlation(spectrum: Complexes | Floats, lag_chips: Floats) -> Complexes:
            values = np.fft.fftshift(np.fft.ifft(spectrum, norm="forward"))
            return np.interp(lag_chips, grid_chips, values).astype(np.complex64)

        def colouring(lags: Floats) -> Complexes:
            covariance = correlation(code_power * power(response), lags[:, None] - lags) / EPOCH_S
            variances, shapes = np.linalg.eigh(covariance.astype(complex))
            return (shapes * np.sqrt(np.maximum(variances, 0))).T.astype(np.complex64)

        signal = code_power * response
        chip_m = transmitter.satellite.signal.chip_length_m
        from_direct = self.delay_chips + transmitter.geometry(0).excess_path_m / chip_m
        self._tap_responses = correlation(signal, self.delay_chips - self._sea.delay_chips[:, None])
        self._leak = amplitude(transmitter.leak_dbhz) * correlation(signal, from_direct)
        self._leak *= np.exp(2j * np.pi * self._rng.random())
        self._direct = amplitude(transmitter.direct_dbhz) * correlation(
            signal, self.direct_delay_chips
        )
        self._colourings = colouring(self.delay_chips), colouring(self.direct_delay_chips)

    def next_rows(self, count: int) -> Rows:
        """The next epochs. A sample is taken to be an epoch long."""
        reflected_noise, direct_noise = (
            complex_noise(self._rng, (count, len(colouring))) @ colouring
            for colouring in self._colourings
        )
        echo, direct = (
            self._sea.next_epochs(count, self._tap_responses),
            self._direct + direct_noise,
        )
        prompt = int(np.abs(self.direct_delay_chips).argmin())
        self._epoch += count
        return Rows(
            epochs_each=1,
            first_sample=np.arange(self._epoch - count, self._epoch),
            reflected=echo + self._leak + reflected_noise,
            direct=direct,
            excess_path_m=np.full(count, self._path_m),
            doppler_hz=np.zeros(count),
            prompt_power=power(direct[:, prompt]),
            noise_power=power(direct_noise[:, prompt]),
        )

    def windows(
        self, window_s: float = 250, coherent_ms: int = 50, leak_mean_s: float | None = None
    ) -> Iterator[WindowStatistics]:
        """Consecutive windows without end, through the receiver's own averager."""
        epochs = round(window_s / EPOCH_S) // coherent_ms * coherent_ms
        batch = max(1, _BATCH_EPOCHS // coherent_ms) * coherent_ms
        while True:
            averager = Averager(
                self._signal, self.delay_chips, self.direct_delay_chips, coherent_ms, leak_mean_s
            )
            for first in range(0, epochs, batch):
                averager.add(first, self.next_rows(min(batch, epochs - first)))
            statistics = averager.statistics()
            if statistics is None:
                raise ValueError("a window must hold at least two coherent sums")
            yield statistics
