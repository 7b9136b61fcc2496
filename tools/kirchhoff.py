"""A wave gauge's response against a Kirchhoff integral: `python -m tools.kirchhoff`.

The integral sums the exact phase of the path over a moving, long-crested sea. It knows nothing of
facets, slopes or Doppler, so it shares no step with the receiver's model or with the simulator.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import csd, welch

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.sea.elfouhaily import GRAVITY_M_S2, curvature
from dsp.sea.motion import SeaMoments
from dsp.sea.spectrum import wavenumber_rad_m
from dsp.sea_state.wave_gauges import FREQUENCIES_HZ, footprint_steering
from dsp.signals import SIGNALS

SIGNAL, GEOMETRY = SIGNALS["L1CA"], Geometry(15, 55, 0, Antenna(0, 55, 70))
_LARGEST_MISS = 0.15
_STEP_S, _BATCH, _BATCHES, _PAIRS = 0.02, 1000, 100, 20
_X_M = 0.04 * np.arange(1500) - 12
_K_RAD_M = 0.005 * np.arange(1, 1600)
_ANGULAR_RAD_S = np.sqrt(GRAVITY_M_S2 * _K_RAD_M)
_VARIANCES_M2 = 0.6 * curvature(_K_RAD_M, 10, 150e3)[0] / _K_RAD_M**3 * _K_RAD_M[0]
"""Of Elfouhaily's sea at 10 m/s, the share that slopes along the wind. It runs onshore."""


def integrated_response() -> tuple[Floats, Floats]:
    """Frequencies, and the Doppler there for each that the specular point's velocity would give."""
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(_K_RAD_M)))
    amplitudes_m, coarse_m = np.sqrt(2 * _VARIANCES_M2) * phases, _X_M[::3]
    shapes = np.exp(-1j * np.outer(_K_RAD_M, coarse_m)).astype(np.complex64)
    finer = CubicSpline(coarse_m, np.eye(len(coarse_m)))(_X_M).T.astype(np.float32)
    height_m, elevation = GEOMETRY.height_m, np.radians(GEOMETRY.elevation_deg)
    gain = GEOMETRY.antenna.gain(np.cos(np.arctan2(height_m, _X_M) - elevation))
    weights = np.sqrt(gain / np.hypot(_X_M, height_m)) * np.hanning(len(_X_M)) ** 0.1

    fields = []
    for times_s in _STEP_S * np.arange(_BATCH * _BATCHES).reshape(_BATCHES, _BATCH):
        waves = amplitudes_m * np.exp(-1j * np.outer(times_s[::2], _ANGULAR_RAD_S))
        z_m = CubicSpline(times_s[::2], (waves.astype(np.complex64) @ shapes).real)(times_s)
        z_m = z_m.astype(np.float32) @ finer
        path_m = np.hypot(_X_M, height_m - z_m) - _X_M * np.cos(elevation) - z_m * np.sin(elevation)
        fields.append(np.exp(-2j * np.pi * path_m / SIGNAL.wavelength_m) @ weights)
    field = np.concatenate(fields)
    pairs = np.r_[field[1:] * field[:-1].conj(), 0].reshape(-1, _PAIRS).sum(axis=1)
    doppler_hz, span_s = np.angle(pairs) / (2 * np.pi * _STEP_S), _PAIRS * _STEP_S

    rates = (
        -1j * _ANGULAR_RAD_S * amplitudes_m * np.exp(-1j * _K_RAD_M * height_m / np.tan(elevation))
    )
    times_s = span_s * (np.arange(len(pairs)) + 0.5)
    velocity_m_s = (np.exp(-1j * np.outer(times_s, _ANGULAR_RAD_S)) @ rates).real
    hz, crossed = csd(velocity_m_s, doppler_hz, 1 / span_s, nperseg=100)
    response = np.abs(crossed) / welch(velocity_m_s, 1 / span_s, nperseg=100)[1]
    return hz, response / np.sinc(hz * span_s) * SIGNAL.wavelength_m / (2 * np.sin(elevation))


def modelled_response(with_tilt: bool) -> Floats:
    """By `FREQUENCIES_HZ`. The model needs some slope across the crests, which changes little."""
    slopes = np.diag([_VARIANCES_M2 @ _K_RAD_M**2, 3e-3])
    crossed = np.array([_VARIANCES_M2 @ (_K_RAD_M * _ANGULAR_RAD_S), 0]) * with_tilt
    sea = SeaMoments(slopes, 0.0, crossed)
    steering, _ = footprint_steering(GEOMETRY, SIGNAL, sea, wavenumber_rad_m(FREQUENCIES_HZ))
    return np.abs(steering[:, 0])


def main() -> int:
    hz, response = integrated_response()
    models = [np.interp(hz, FREQUENCIES_HZ, modelled_response(each)) for each in (True, False)]
    print("| Hz | Kirchhoff | the model | the model without tilt |\n|---|---|---|---|")
    compared = np.flatnonzero((hz > 0.12) & (models[0] > 0.4))
    for n in compared:
        print(f"| {hz[n]:.3f} | {response[n]:.2f} | {models[0][n]:.2f} | {models[1][n]:.2f} |")
    return int(np.abs(response - models[0])[compared].max() > _LARGEST_MISS)


if __name__ == "__main__":
    raise SystemExit(main())
