"""The waveform-level simulator: what a locked correlator would put out, with no samples."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, power
from dsp.retrieval.averaging import Averager
from dsp.retrieval.lags import lag_step_chips, site_lags_chips
from dsp.retrieval.rows import Rows
from dsp.retrieval.statistics import WindowStatistics
from dsp.signals import EPOCH_S
from dsp.simulation.moving_sea import sea_taps
from dsp.simulation.scene import Transmitter, amplitude, complex_noise, filter_response
from dsp.simulation.sea import Sea
from dsp.simulation.weather import Wind

_BATCH_EPOCHS = 1000
_PERIOD_CHIPS, _POINTS_PER_CHIP = 512, 64
_PATH_STEP_M = 0.005
"""The taps' responses are tabled again when the echo has moved this far through the lags."""


def _code_power(code: Integers, harmonics: Integers) -> Floats:
    """Of a code with square chips, at cycles in `_PERIOD_CHIPS`: its nearer sidelobes, repeated."""
    correlation = np.fft.irfft(power(np.fft.rfft(code)), len(code)) / len(code)
    shifts = np.fft.fftfreq(_PERIOD_CHIPS, 1 / _PERIOD_CHIPS).round().astype(int)
    density = np.fft.fft(correlation[shifts], norm="forward").real
    return density[harmonics % _PERIOD_CHIPS] * np.sinc(harmonics / _PERIOD_CHIPS) ** 2


class WaveformSimulator:
    """Wiped waveforms of one satellite, with ideal loops and no quantiser.

    Each row is the mean of `row_epochs` epochs. The lags are steered by the transmitter's height,
    which leaves out the tide; or by `stated`, which is what a mistaken receiver believes of it.

    Amplitudes are against a noise density of 1 per hertz. `lags_per_chip` is even. A code of
    several epochs has the sidelobes of the whole code in each, and a pilot comes without its data.
    """

    def __init__(
        self,
        transmitter: Transmitter,
        wind: Wind | Sea,
        bandwidth_hz: float = 4e6,
        seed: int | np.random.Generator = 0,
        row_epochs: int = 1,
        start_s: float = 0.0,
        lags_per_chip: int = 8,
        stated: Transmitter | None = None,
    ) -> None:
        self._steering, self._signal = stated or transmitter, transmitter.satellite.signal
        lags_per_chip = 2 * round(0.5 / lag_step_chips(self._signal, 1 / lags_per_chip))

        def lags(first: float, last: float) -> Floats:
            return np.linspace(first, last, round((last - first) * lags_per_chip) + 1)

        self.delay_chips = lags(*site_lags_chips(self._signal, self._steering.height_m))
        self.direct_delay_chips = lags(-2.5 - self._signal.side_chips, 4)
        self._unstated_cable_m = transmitter.cable_delay_m - self._steering.cable_delay_m
        self._rng, self._epoch, self._row_epochs = (
            np.random.default_rng(seed),
            round(start_s / EPOCH_S),
            row_epochs,
        )
        sea = wind if isinstance(wind, Sea) else Sea(wind)
        self._sea = sea_taps(transmitter, sea, self._rng, row_epochs, start_s)

        size = _POINTS_PER_CHIP * _PERIOD_CHIPS
        harmonics = np.fft.fftfreq(size, 1 / size).round().astype(int)
        code_power = _code_power(transmitter.satellite.code, harmonics)
        offsets_hz = harmonics / _PERIOD_CHIPS * self._signal.chip_rate_hz
        response = filter_response(offsets_hz, bandwidth_hz)
        grid_chips = np.fft.fftshift(harmonics) / _POINTS_PER_CHIP

        def correlation(spectrum: Complexes | Floats) -> Callable[[Floats], Complexes]:
            values = np.fft.fftshift(np.fft.ifft(spectrum, norm="forward"))
            return lambda lag_chips: np.interp(lag_chips, grid_chips, values).astype(np.complex64)

        def colouring(lags: Floats) -> Complexes:
            covariance = noise_shape(lags[:, None] - lags) / (EPOCH_S * row_epochs)
            variances, shapes = np.linalg.eigh(covariance.astype(complex))
            return (shapes * np.sqrt(np.maximum(variances, 0))).T.astype(np.complex64)

        self._shape = correlation(code_power * response)
        noise_shape = correlation(code_power * power(response))
        self._first_path_m = self._steering.geometry(start_s).excess_path_m
        self._leak = amplitude(transmitter.leak_dbhz) * np.exp(2j * np.pi * self._rng.random())
        self._direct = amplitude(transmitter.direct_dbhz) * self._shape(self.direct_delay_chips)
        self._colourings = colouring(self.delay_chips), colouring(self.direct_delay_chips)
        self._tabled_m, self._tap_responses = math.inf, self._direct

    def next_rows(self, count: int) -> Rows:
        """The next rows, over which paths change evenly. A sample is taken to be an epoch long."""
        first_epochs = self._epoch + self._row_epochs * np.arange(count)
        ends_s = self._epoch * EPOCH_S, (self._epoch + self._row_epochs * count) * EPOCH_S
        self._epoch += self._row_epochs * count
        steered_m, true_m = (
            np.linspace(
                geometry(ends_s[0]).excess_path_m, geometry(ends_s[1]).excess_path_m, 2 * count + 1
            )[1::2]
            for geometry in (self._steering.geometry, self._sea.geometry)
        )

        reflected_noise, direct_noise = (self._noise(count, each) for each in self._colourings)
        after_leak_m = steered_m - self._unstated_cable_m
        reflected = self._echo(true_m - after_leak_m) + self._leaks(after_leak_m) + reflected_noise
        direct = self._direct + direct_noise
        prompt = int(np.abs(self.direct_delay_chips).argmin())
        scatter: Floats | float = 0.0
        noise = None
        if self._row_epochs > 1:
            # The epochs' power about their mean, which is independent of that mean.
            row_variance = float(power(self._colourings[1][:, prompt]).sum())
            scatter = row_variance * self._rng.gamma(self._row_epochs - 1, size=count)
            noise = self._noise(count, self._colourings[0])
        return Rows(
            epochs_each=self._row_epochs,
            first_sample=first_epochs,
            reflected=reflected,
            direct=direct,
            excess_path_m=steered_m,
            doppler_hz=np.zeros(count),
            prompt_power=power(direct[:, prompt]) + scatter,
            noise_power=power(direct_noise[:, prompt]) + scatter,
            noise=noise,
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
                averager.add(first, self.next_rows(min(batch, epochs - first) // self._row_epochs))
            statistics = averager.statistics()
            if statistics is None:
                raise ValueError("a window must hold at least two coherent sums")
            yield statistics

    def _noise(self, count: int, colouring: Complexes) -> Complexes:
        return complex_noise(self._rng, (count, len(colouring))) @ colouring

    def _echo(self, late_m: Floats) -> Complexes:
        """For rows in which it comes this much later than it is steered for."""
        if abs(late_m.mean() - self._tabled_m) > _PATH_STEP_M:
            self._tabled_m = float(late_m.mean())
            taps_chips = self._sea.delay_chips + self._tabled_m / self._signal.chip_length_m
            self._tap_responses = self._shape(self.delay_chips - taps_chips[:, None])
        return self._sea.next_rows(len(late_m), self._tap_responses) * self._turns(-late_m)

    def _leaks(self, steered_m: Floats) -> Complexes:
        """The leak stands still on the direct signal, so the steering slides and turns it."""
        ends_chips = steered_m[[0, -1], None] / self._signal.chip_length_m
        first, last = self._shape(self.delay_chips + ends_chips) * np.complex64(self._leak)
        shares = np.linspace(0, 1, len(steered_m), dtype=np.float32)[:, None]
        return (first + shares * (last - first)) * self._turns(steered_m - self._first_path_m)

    def _turns(self, path_m: Floats) -> Complexes:
        return np.exp(2j * np.pi * path_m[:, None] / self._signal.wavelength_m).astype(np.complex64)
