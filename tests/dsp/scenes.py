"""Small signals with a known answer."""

import numpy as np

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.samples import Samples
from dsp.signals import BEACONS
from dsp.simulation.motion import FixedMotion
from dsp.simulation.scene import Transmitter

YANGJIANG = Geometry(120, 31, 108, Antenna(108, 31, 38))
REFERENCE = Transmitter(BEACONS["C04"], FixedMotion(108, 31), 120, YANGJIANG.antenna)
B1I_CHIP_M = 299_792_458 / 2.046e6
L1_CHIP_M, L1_M = 299_792_458 / 1.023e6, 299_792_458 / 1575.42e6

PIER_ANTENNA = Antenna(270, 31, 70)
DOPPLER_CHECKS = [
    (31, 275, 0.17, 3.45),
    (35, 230, 0.78, 3.8),
    (28, 308, 0.04, 3.17),
    (62, 280, 1.92, 5.62),
]
"""Elevation, azimuth, centroid and width in Hz from an independent calculation: L1 from 15 m, over
Elfouhaily's sea at 12 m/s from 290° with 150 km of fetch."""


def plain_signal(tuning, name, seconds, cn0_dbhz, doppler_hz=0.0, offset_ms=0.3, data=None):
    """Square chips on a carrier, straight from the definition, against noise of unit power.

    Where there is a pilot, it is sent alone.
    """
    beacon, rate_hz = BEACONS[name], tuning.sample_rate_hz
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    epochs = (time_s - offset_ms * 1e-3) * 1e3 * (1 + doppler_hz / beacon.signal.carrier_hz)
    whole = np.floor(epochs)
    in_epoch = ((epochs - whole) * beacon.signal.epoch_chips).astype(int)
    chips = beacon.slices[whole.astype(int) % len(beacon.slices), in_epoch]
    symbol, position = np.divmod(whole.astype(int), len(beacon.overlay))
    signs = np.array(beacon.overlay)[position] * (1 if data is None else data[symbol])
    cycles = (tuning.if_hz + doppler_hz) * time_s
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)  # much the quicker
    carrier = np.cos(angle) + 1j * np.sin(angle)
    return np.sqrt(10 ** (cn0_dbhz / 10) / rate_hz) * chips * signs * carrier


def in_noise(signal, seed=0, real=False, dtype=np.int8, gain=20):
    noise = np.random.default_rng(seed).normal(size=(len(signal), 2)) / np.sqrt(2)
    values = np.column_stack((signal.real, signal.imag)) * (np.sqrt(2) if real else 1) + noise
    limits = np.iinfo(dtype)
    values = np.clip(np.rint(gain * values[:, : 1 if real else 2]), limits.min, limits.max)
    return Samples(0, np.ascontiguousarray(values, dtype))
