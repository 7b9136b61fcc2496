"""From the coarse cell of a search to values that the loops can start on, already locked."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Complexes, Records, power, vertex_offset
from dsp.correlators import doppler_parallel
from dsp.correlators.interface import DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.samples import SampleBuffer, Samples
from dsp.signals import Satellite
from dsp.signals.tuning import Tuning
from dsp.tracking.track import decibel_hertz

_MIN_EPOCHS_FOR_PHASE = 4


@dataclass(frozen=True)
class Acquisition:
    satellite: Satellite
    doppler_hz: float
    first_sample: int
    """Of the samples that were searched."""
    code_offset_samples: float
    """From `first_sample` to the next start of the code."""
    cn0_dbhz: float
    phase_cycles: float = 0.0
    """Of the whole carrier at `first_sample`, give or take the half cycle of a data bit."""


def refine(samples: Samples, tuning: Tuning, coarse: Acquisition) -> Acquisition:
    """Measure a detection again on the original samples."""
    buffer = SampleBuffer()
    buffer.append(Samples(0, samples.data))
    drift_samples = len(samples.data) * (abs(coarse.doppler_hz) + 1e3) / tuning.signal.carrier_hz
    margin = int(0.05 * tuning.epoch_samples() + drift_samples)
    padded = buffer.read(-margin, len(samples.data) + margin)
    count = max(1, int((len(samples.data) + 0.5) / tuning.epoch_samples()) - 1)

    def correlate(lags: LagGrid, dopplers: DopplerGrid) -> tuple[Records, Complexes]:
        epochs = steady_epochs(tuning, offset, doppler_hz, count)
        replicas = [Replica(coarse.satellite, epochs)]
        return epochs, doppler_parallel.correlate(padded, tuning, replicas, lags, dopplers)[0]

    offset, doppler_hz = coarse.code_offset_samples, coarse.doppler_hz
    near, dopplers = LagGrid.covering(tuning, -0.75, 0.75, 0.125), DopplerGrid(500, 50)
    surface = power(correlate(near, dopplers)[1]).mean(axis=0)
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    around = np.sqrt(surface[row].take([column - 1, column, column + 1], mode="clip"))
    offset += np.interp(column + vertex_offset(*around), np.arange(near.size), near.delay_samples)
    doppler_hz += float(dopplers.offsets_hz[row])

    wide = LagGrid.covering(tuning, -30, 30, 0.5)
    epochs, maps = correlate(wide, DopplerGrid())
    prompts = maps[:, 0, -wide.first]
    noise = power(maps[:, 0, np.abs(wide.delay_chips) > 2]).mean()
    times_s = (epochs["first_sample"] + epochs["length"] / 2) / tuning.sample_rate_hz

    # Squaring takes the data off, and leaves a tone at twice the frequency error.
    errors_hz = np.linspace(-200, 200, 20 * count + 1) * (count >= _MIN_EPOCHS_FOR_PHASE)
    tones = np.exp(-4j * np.pi * np.outer(errors_hz, times_s)) @ prompts**2
    best = np.abs(tones).argmax()
    doppler_hz += errors_hz[best]
    return Acquisition(
        coarse.satellite,
        doppler_hz=float(doppler_hz),
        first_sample=samples.first_sample,
        code_offset_samples=float(offset % tuning.epoch_samples(doppler_hz)),
        cn0_dbhz=decibel_hertz(float(power(prompts).mean() / noise) - 1),
        phase_cycles=float(np.angle(tones[best]) / (4 * np.pi)),
    )
