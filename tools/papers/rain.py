"""Asgarimehr, Wickert and Reich (2019): eight geometries, and what rain does to a wind."""

import math

import numpy as np

from dsp.orbital.examples import TDS1_LABELS_DEG, example
from dsp.orbital.wind_function import TDS1
from dsp.sea import rain
from dsp.signals import SIGNALS
from receiver.tasks.maps.modelled import MapScene, maps_from_model
from receiver.tasks.maps.products import ProductSettings, products
from tools.papers import print_table, verdict

ITU_CHECKS = {1: (2.589e-5, 0.9691, 3.080e-5, 0.8592), 2: (8.469e-5, 1.0664, 9.977e-5, 0.9490)}
"""kH, αH, kV and αV by gigahertz."""
RATES_MM_H = np.array([5, 10, 15, 20])
PAPER_BIASES_M_S = (0.35, 0.65, 1.0, 1.3)
WIND_M_S = 30.0
ITU = rain.circular(SIGNALS["L1CA"].carrier_hz)
PAPER = rain.Attenuation(24.312e-5 * 10 / math.log(10), 0.9567)
"""Its Eq. 34 takes k as nepers."""


def reproduce() -> bool:
    met = [_geometries(), _coefficients(), _biases()]
    _condition_numbers()
    _mast()
    return all(met)


def _geometries() -> bool:
    ours = [float(example(f"tds1-{label}").incidence_deg) for label in TDS1_LABELS_DEG]
    rows = [["ours", *(f"{each:.2f}" for each in ours)]]
    print_table("Incidence (degrees)", ["paper", *map(str, TDS1_LABELS_DEG)], rows)
    is_met = np.allclose(ours[:7], TDS1_LABELS_DEG[:7], atol=0.5) and round(ours[7], 1) == 74.6
    return verdict("seven within 0.5° of their labels, and the last at 74.6°", is_met)


def _coefficients() -> bool:
    rows, errors = [], []
    for ghz, checks in ITU_CHECKS.items():
        ours = (*rain.horizontal(ghz * 1e9), *rain.vertical(ghz * 1e9))
        for name, check, value in zip(("kH", "αH", "kV", "αV"), checks, ours, strict=True):
            errors.append(abs(value / check - 1))
            rows.append([f"{name} at {ghz} GHz", f"{check:.5g}", f"{value:.6g}"])
    rows += [["k at L1 (paper)", "0.00024312", f"{ITU.k_db_km:.6g}"]]
    rows += [["α at L1 (paper)", str(PAPER.alpha), f"{ITU.alpha:.6g}"]]
    print_table("ITU-R P.838-3", ["", "published", "ours"], rows)
    return verdict(f"the ITU's values to 0.1% (worst {max(errors):.3%})", max(errors) <= 1e-3)


def _biases() -> bool:
    rates = [f"{each} mm/h" for each in RATES_MM_H]
    plain = _wind_through_maps(0)
    through_maps = [_wind_through_maps(each) - plain for each in RATES_MM_H]
    left = max(abs(_wind_through_maps(each, each) - plain) for each in RATES_MM_H)
    in_decibels = PAPER._replace(k_db_km=24.312e-5)
    rows = [
        ["as the paper reports", *map(str, PAPER_BIASES_M_S)],
        ["TDS-1 function, the paper's k", *_bias_cells(PAPER, 30)],
        ["TDS-1 function, the paper's k read as dB/km", *_bias_cells(in_decibels, 30)],
        ["TDS-1 function, the ITU's k", *_bias_cells(ITU, 30)],
        ["simulated maps inverted, the ITU's k", *(f"{each:.3f}" for each in through_maps)],
    ]
    print_table("Wind bias (m/s) at 30 m/s and 30°", ["", *rates], rows)
    rows = []
    for label in TDS1_LABELS_DEG:
        angle_deg = example(f"tds1-{label}").incidence_deg
        pairs = zip(_bias_cells(ITU, angle_deg), _bias_cells(PAPER, angle_deg), strict=True)
        rows.append([f"{angle_deg:.1f}°", *(f"{itu} ({paper})" for itu, paper in pairs)])
    title = "Bias (m/s) of the TDS-1 function at 30 m/s, with the ITU's k (and the paper's)"
    print_table(title, ["incidence", *rates], rows)
    return verdict("a known rain's bias is corrected to 0.01 m/s", left < 0.01 < min(through_maps))


def _bias_cells(attenuation: rain.Attenuation, incidence_deg: float) -> list[str]:
    loss_db = attenuation.loss_db(RATES_MM_H, rain.rain_paths(635e3, 90 - incidence_deg).excess_m)
    return [f"{each:.{3 if each < 1 else 2}f}" for each in TDS1.bias_m_s(WIND_M_S, loss_db)]


def _wind_through_maps(rain_mm_h: float, corrected_mm_h: float = 0.0) -> float:
    scene = MapScene(example("tds1-30"), rain_mm_h=rain_mm_h)
    (mean,) = maps_from_model(scene, [WIND_M_S], None)
    return products(mean, ProductSettings(rain_mm_h=corrected_mm_h)).wind_m_s or math.nan


def _condition_numbers() -> None:
    winds_m_s = np.array([2, 3, 5, 10, 20, 30, 50])
    sigma0_db = TDS1.sigma0_db(winds_m_s)
    columns = {
        "σ⁰ (dB)": sigma0_db,
        "condition number": TDS1.condition_number(sigma0_db),
        "m/s for 0.1 dB": TDS1.bias_m_s(winds_m_s, 0.1),
    }
    rows = [[name, *(f"{each:.2f}" for each in values)] for name, values in columns.items()]
    print_table("The TDS-1 function", ["wind (m/s)", *map(str, winds_m_s)], rows)


def _mast() -> None:
    paths, rates = rain.rain_paths(120, 31), np.array([5, 20, 100])
    attenuation = rain.circular(SIGNALS["B1I"].carrier_hz)
    rows = [
        [name, *(f"{each:.5f}" for each in attenuation.loss_db(rates, path_m))]
        for name, path_m in (("echo", paths.echo_m), ("echo against direct", paths.excess_m))
    ]
    print_table("Loss (dB) at a 120 m mast, B1I at 31°", ["mm/h", *map(str, rates)], rows)
