"""Yang and Wang (2018), section 4: σ⁰ in two ways, its footprint, and a fitted wind function.

The paper's maps are real and ours simulated, so the two are set side by side and no more.
"""

import math
import time
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.orbital.cross_section import PeakModel, footprint_m, short_coupling
from dsp.orbital.examples import NADIR_ANTENNA, TDS1_LABELS_DEG, example
from dsp.orbital.wind_function import fit_wind_function
from dsp.sea.maps import SeaSurface
from dsp.sea.scattering import cross_polar_coefficient
from dsp.sea.slope_models import variances_of
from dsp.signals import SIGNALS
from receiver.tasks.maps.modelled import MapScene, maps_from_model, regular_axes
from receiver.tasks.maps.products import products
from tools.papers import print_table, verdict

SEED, CASES = 2018, 1200
L1 = SIGNALS["L1CA"]
CALIBRATION_ERRORS_DB = (0.0, 0.5)
"""Standard deviations of what the receiver is told of the direct signal's power."""
REFERENCE_ERROR_M_S = 1.0
"""Goes with the calibration error: a scatterometer up to an hour and 0.25° away."""


def reproduce() -> bool:
    _cross_sections()
    return _winds()


def _cross_sections() -> None:
    rows = []
    for label in TDS1_LABELS_DEG:
        geometry = example(f"tds1-{label}")
        scene = MapScene(geometry, reference_cn0_dbhz=100)  # so that the steepest shows an echo
        found = products(next(maps_from_model(scene, [10], None)))
        slopes = variances_of("katzberg", 10, L1.wavelength_m, 0)
        mirror = abs(cross_polar_coefficient(np.cos(np.radians(geometry.incidence_deg)))) ** 2
        exact_db = 10 * math.log10(mirror / 2 / math.sqrt(math.prod(slopes)))
        paper_km = footprint_m(SeaSurface(geometry, L1, 1), 0.25, 1000) / 1000
        cells = exact_db, found.sigma0_db, found.sigma0_short_db, paper_km, found.footprint_km
        rows.append([f"{geometry.incidence_deg:.1f}°", *(f"{each:.2f}" for each in cells)])
    headings = ["incidence", "σ⁰ at the specular point (dB)", "full integral", "short form"]
    headings += ["footprint to 0.25 chip (km)", "footprint of our box"]
    print_table("σ⁰ of simulated maps at 10 m/s", headings, rows)
    _print_times()


def _print_times() -> None:
    geometry, axes, repeats = example("tds1-20"), regular_axes(), 50
    model = PeakModel(geometry, L1, axes, NADIR_ANTENNA)
    box = model.box(variances_of("katzberg", 10, L1.wavelength_m, 0))
    start = time.process_time()
    for _ in range(repeats):
        PeakModel(geometry, L1, axes, NADIR_ANTENNA).full_coupling(box)
    middle = time.process_time()
    for _ in range(repeats):
        short_coupling(geometry, L1, model.axes_of(box), NADIR_ANTENNA)
    full_ms, short_ms = np.diff([start, middle, time.process_time()]) / repeats * 1000
    print(
        f"The full integral takes {full_ms:.1f} ms and the short form {short_ms:.2f} ms: "
        f"{full_ms / short_ms:.0f} times less, where the paper has 3000.\n"
    )


def _winds() -> bool:
    rows = [["paper, real", "full", "3.506e22", -0.237, -0.0115, 0.024, 2.11, "under 2"]]
    rows += [["paper, real", "short", "4.299e27", -0.2177, -0.0665, 0.021, 2.15, ""]]
    by_snr, is_met = [], True
    for error_db in CALIBRATION_ERRORS_DB:
        name = f"simulated, {error_db:g} dB and {REFERENCE_ERROR_M_S * bool(error_db):g} m/s"
        reference, snr_db, full_db, short_db, physical = _cases(error_db)
        is_held = np.arange(len(reference)) % 2 == 1
        errors = {}
        for form, sigma0_db in (("full", full_db), ("short", short_db)):
            function = fit_wind_function(sigma0_db[~is_held], reference[~is_held])
            errors[form] = (function.wind_m_s(sigma0_db) - reference)[is_held]
            scores = _scores(errors[form], reference[is_held])
            rows.append([name, form, *(f"{each:.4g}" for each in function), *scores])
        scores = _scores((physical - reference)[is_held], reference[is_held])
        rows.append([name, "model inverted", "", "", "", *scores])
        kept = [snr_db[is_held] >= least for least in (-10, 0, 3, 6)]
        by_snr.append([name, *(f"{_rms(errors['full'][each]):.2f} ({sum(each)})" for each in kept)])
        if not error_db:
            is_met = max(map(_rms, errors.values())) <= 2.11
    headings = ["maps", "σ⁰", "A", "B", "C", "bias", "RMSE", "RMSE under 11 m/s"]
    print_table("U = A·exp(B·σ⁰) + C, scored on the half held out (m/s)", headings, rows)
    headings = ["least SNR", "none", "0 dB", "3 dB", "6 dB"]
    print_table("RMSE in m/s (and cases) by the least SNR kept", headings, by_snr)
    return verdict("with a calibrated receiver, no worse than the paper's 2.11 m/s", is_met)


def _cases(error_db: float) -> Floats:
    """Winds as over the world's oceans, from any direction, at incidences up to 30°."""
    rng, rows = np.random.default_rng(SEED), []
    geometries = [example(f"tds1-{label}") for label in TDS1_LABELS_DEG[:4]]
    axes = regular_axes(delays=48, step_chips=0.25)
    for _ in range(CASES):
        wind_m_s = 0.0
        while not 3 <= wind_m_s <= 20:
            wind_m_s = 8.5 * rng.weibull(2.2)
        geometry, direction_deg = geometries[rng.integers(4)], rng.uniform(0, 180)
        scene = MapScene(geometry, axes=axes, wind_direction_deg=direction_deg)
        (made,) = maps_from_model(scene, [wind_m_s], rng)
        told_dbhz = scene.reference_cn0_dbhz + rng.normal(0, error_db)
        found = products(replace(made, reference_cn0_dbhz=told_dbhz, true_wind_m_s=None))
        reference_m_s = wind_m_s + rng.normal(0, REFERENCE_ERROR_M_S * bool(error_db))
        sigma0s_db = found.sigma0_db, found.sigma0_short_db
        rows.append((reference_m_s, found.snr_db, *sigma0s_db, found.wind_m_s))
    table = np.array(rows, float)
    is_whole = np.isfinite(table).all(axis=1)
    print(f"With an error of {error_db:g} dB, {sum(is_whole)} of {CASES} maps give a wind.\n")
    return table[is_whole].T


def _scores(errors_m_s: Floats, reference_m_s: Floats) -> list[str]:
    scores = errors_m_s.mean(), _rms(errors_m_s), _rms(errors_m_s[reference_m_s < 11])
    return [f"{each:.2f}" for each in scores]


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
