"""Samples with known coefficients."""

import numpy as np

from dsp.calibration.matching import OBSERVABLES, SAMPLE

START_S = 1_709_510_400.0  # 2024-03-04 00:00 UTC


def made_up(count=600, seed=0, scatter=0.0, satellite="C04"):
    """Samples and their true wind. The physical wind reads 20% low, and swell moves it by 10%."""
    rng, samples = np.random.default_rng(seed), np.zeros(count, SAMPLE)
    hours = np.arange(count) * 250 / 3600
    true = 9 + 4 * np.sin(hours * 0.9 + seed) + 2 * np.sin(hours * 0.37)
    swell = np.exp(0.14 * np.sin(hours * 2.3 + seed))
    samples["time_s"], samples["duration_s"] = START_S + 3600 * hours, 250
    samples["satellite"] = satellite
    samples["physical_m_s"] = 0.8 * true * swell * rng.normal(1, 0.03, count)
    samples["physical_sigma_m_s"] = 0.05 * samples["physical_m_s"]
    samples["emr"] = 0.2 - 0.005 * true + rng.normal(0, 0.01, count)
    samples["edr"] = rng.normal(0.18, 0.01, count)
    samples["ra"] = 0.002 * true * swell + rng.normal(0, 0.002, count)
    samples["coherence_time_s"] = 0.1 / swell
    samples["reference_m_s"] = true * rng.normal(1, scatter, count)
    return samples, true


def made_up_coast(count=1500, seed=0):
    """Samples and their true wind, where the land lies to the north.

    Wind off it reads up to 25% low. Swell raises the estimate and the velocity, but not the slopes.
    What nothing explains is 0.5 m/s, in any wind.
    """
    rng, samples = np.random.default_rng(seed), np.zeros(count, SAMPLE)
    hours = np.arange(count) * 250 / 3600
    true = 8.5 + 4 * np.sin(hours * 0.9 + seed) + 2 * np.sin(hours * 0.37)
    bearing_rad, swell_m_s = hours * 0.53 + seed, 1.2 * np.sin(hours * 2.3 + seed)
    waves_m_s = true * (1 - (1 + np.cos(bearing_rad)) / 8) + swell_m_s
    samples["time_s"], samples["duration_s"] = START_S + 3600 * hours, 250
    samples["satellite"], samples["reference_m_s"] = "C04", true
    samples["physical_m_s"] = np.maximum(waves_m_s + rng.normal(0, 0.5, count), 0.5)
    samples["physical_sigma_m_s"] = 1.5
    samples["wave_wind_m_s"] = samples["physical_m_s"]
    samples["vertical_velocity_m_s"] = 0.05 * (samples["physical_m_s"] + 1)
    samples["slope_variance"] = 0.002 * (np.maximum(samples["physical_m_s"] - swell_m_s, 0) + 1)
    samples["stokes_drift_m_s"] = 0.007 * (samples["physical_m_s"] + 1)
    samples["from_north"], samples["from_east"] = np.cos(bearing_rad), np.sin(bearing_rad)
    for name in OBSERVABLES:
        samples[name] = rng.normal(0.15, 0.01, count)
    return samples, true


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
