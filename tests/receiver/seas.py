"""Made-up sea results, whose spectra have moments in closed form."""

import math
from datetime import timedelta

import numpy as np

from receiver.core.results import SeaResult

FREQUENCY_HZ = np.arange(3, 50) / 100
WIDTH_HZ = 0.02


def sea(zero, start_s, height_m=2.0, peak_hz=0.125, duration_s=1200.0, **values):
    """A Gaussian peak, for which m₂/m₀ is its frequency squared plus its width squared."""
    shape = np.exp(-0.5 * ((FREQUENCY_HZ - peak_hz) / WIDTH_HZ) ** 2)
    made_up = {
        "satellites": ["G01", "G12"],
        "wave_height_m": height_m,
        "wave_height_sigma_m": 0.1,
        "peak_period_s": 1 / peak_hz,
        "peak_period_sigma_s": 0.4,
        "mean_period_s": 1 / math.hypot(peak_hz, WIDTH_HZ),
        "mean_period_sigma_s": 0.2,
        "resolved_to_hz": 0.3,
        "frequency_hz": FREQUENCY_HZ,
        "spectrum_m2_hz": (height_m / 4) ** 2 * shape / (WIDTH_HZ * math.sqrt(2 * math.pi)),
    }
    time = zero and zero + timedelta(seconds=start_s)
    return SeaResult(time=time, start_s=start_s, duration_s=duration_s, **made_up | values)


def no_sea(zero, start_s, duration_s=1200.0):
    time = zero and zero + timedelta(seconds=start_s)
    return SeaResult(time=time, start_s=start_s, duration_s=duration_s, flags=["no_motion"])
