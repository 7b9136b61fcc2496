"""Learn the relation of waves to wind from buoys: `python -m tools.learn_wave_wind`.

It rewrites the table that ships in `receiver/estimation`, from the records that may be tuned on.
A buoy misses the waves under 6 m, so a model's are added, with a receiver's errors.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from dsp.arrays import Floats, power
from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.sea.buoy import BulkRecords
from dsp.sea.spectrum import FREQUENCIES_HZ, share_below, wavenumber_rad_m, wind_sea
from dsp.sea_state import wave_gauges as gauges
from dsp.sea_state.wave_wind import (
    CUTOFF_RAD_M,
    Coefficients,
    WaveWindRelation,
    level_of,
    swell_terms,
)
from dsp.sea_state.waves import LONG_TOPS_HZ
from dsp.signals import BEACONS
from dsp.simulation.measured_waves import MeasuredWaves, short_waves
from receiver.estimation.sea_wind import RELATION_FILE
from tools.measured_seas import BULK_SITES, heights_m, is_for_tuning, records_of, winds_m_s

BUOYS = (*BULK_SITES, "44013")
_VELOCITY_ERROR, _HEIGHT_ERROR = 0.03, 0.06
_MOST_RECORDS, _STORM_M_S = 8000, 14.0
"""Of a site's commoner winds. Every storm is kept."""
_SPECTRA_DRAWN, _SHARE_ERROR, _SHARE_FLOORS = 500, 0.2, (0.007, 0.012, 0.025)
"""A faint band's noise is not quite white, which leaves a floor under each of `LONG_TOPS_HZ`."""
_SWELL_SPREAD_RAD = np.radians(22)
_FLATTENING = 0.65
"""A record weighs its wind's rarity to this power, or storms would be read low."""
_VELOCITIES_M_S = (0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.3)
_START = Coefficients(19.0, 0.9, 0.5, 7.0, 1.7, 1.8, -1.2)
_CREDIT = """\
# The relation of waves to wind, written by `python -m tools.learn_wave_wind`.
# Learnt from the records of NOAA's National Data Buoy Center, which are in the public domain:
# buoys 42040, 44013, 44014, 45004 and 46029. Its equation is in dsp/sea_state/wave_wind.py.
"""


class Records(NamedTuple):
    """Each (records,)."""

    wind_m_s: Floats
    velocity_m_s: Floats
    height_m: Floats
    time_s: Floats
    weight: Floats
    """How many of the site's records each stands for, as a share of them all."""


@cache
def _site(buoy: str) -> Records:
    records, rng = records_of(buoy), np.random.default_rng(int(buoy))
    wind_m_s, height_m = winds_m_s(records), heights_m(records)
    if isinstance(records, BulkRecords):
        variance = (height_m / 4 * 2 * np.pi / records.mean_period_s) ** 2
    else:
        hz = records.frequency_hz
        variance = np.nan_to_num(records.density_m2_hz) @ ((2 * np.pi * hz) ** 2 * np.gradient(hz))
    is_whole = np.isfinite(wind_m_s + variance) & (height_m > 0)
    is_whole &= is_for_tuning(buoy, records.time_s)
    chance = np.where(wind_m_s > _STORM_M_S, 1, min(1, _MOST_RECORDS / is_whole.sum()))
    kept = is_whole & (rng.random(len(chance)) < chance)

    winds = np.geomspace(0.5, 40, 30)
    low, high = (
        np.interp(wind_m_s[kept], winds, [_short_variance(each, level) for each in winds])
        for level in (0, 1)
    )
    velocity_m_s = np.sqrt(variance[kept] + rng.uniform(low, high))
    errors = np.exp(rng.normal(0, (_VELOCITY_ERROR, _HEIGHT_ERROR), (kept.sum(), 2))).T
    weight = 1 / chance[kept] / is_whole.sum()
    measured = velocity_m_s * errors[0], height_m[kept] * errors[1]
    return Records(wind_m_s[kept], *measured, records.time_s[kept], weight)


@cache
def _long_shares(buoy: str) -> tuple[Records, Floats]:
    """Some of a site's records, and the shares of σw² below `LONG_TOPS_HZ`, (records, tops)."""
    site, rng = _site(buoy), np.random.default_rng(int(buoy))
    chances = _flattened(site)
    drawn = rng.choice(len(chances), _SPECTRA_DRAWN, p=chances / chances.sum())
    records, waves = Records(*(each[drawn] for each in site)), MeasuredWaves(records_of(buoy), 0, 0)
    spectra_m2 = np.array([waves.long_waves(each).variance_m2 for each in records.time_s])
    velocities = spectra_m2 * (2 * np.pi * FREQUENCIES_HZ) ** 2 / records.velocity_m_s[:, None] ** 2
    bearings = rng.integers(len(gauges.BEARINGS_RAD), size=_SPECTRA_DRAWN)
    shares = np.column_stack(
        [np.sum(velocities * _heard(top_hz)[bearings], axis=1) for top_hz in LONG_TOPS_HZ]
    )
    errors = np.exp(rng.normal(0, _SHARE_ERROR, (_SPECTRA_DRAWN, 1)))
    floors = rng.normal(1, 1, (_SPECTRA_DRAWN, 1)) * _SHARE_FLOORS
    return records, np.clip(shares * errors + floors, 0, 1)


@cache
def _heard(top_hz: float) -> Floats:
    """What one gauge that barely reaches a top reports of waves below it, (bearings, bands).

    It takes them to come from all round, though its long footprint hides those that run along it.
    """
    height_m = 120 * (0.105 / top_hz) ** 2
    geometry, signal = Geometry(height_m, 31, 0, Antenna(0, 31, 60)), BEACONS["C01"].signal
    sea = wind_sea(8, 45).moments(CUTOFF_RAD_M)
    wavenumbers_rad_m = wavenumber_rad_m(gauges.FREQUENCIES_HZ)
    responses = power(gauges.footprint_steering(geometry, signal, sea, wavenumbers_rad_m)[0])
    apart_rad = np.subtract.outer(gauges.BEARINGS_RAD, gauges.BEARINGS_RAD)
    spread = responses @ np.exp(np.cos(apart_rad) / _SWELL_SPREAD_RAD**2) + 1e-9
    spread /= spread.mean(axis=1, keepdims=True)
    by_band = [np.interp(FREQUENCIES_HZ, gauges.FREQUENCIES_HZ, each) for each in spread.T]
    return np.array(by_band) * share_below(top_hz)


def _swell_lines(buoys: Sequence[str], relation: WaveWindRelation) -> list[tuple[float, ...]]:
    sites, shares = zip(*map(_long_shares, buoys), strict=True)
    records = Records(*map(np.concatenate, zip(*sites, strict=True)))
    usual, sigma = relation.usual_age(records.velocity_m_s)
    ages = (relation.coefficients.age(records.velocity_m_s, records.height_m) - usual) / sigma
    lines = []
    for share in np.vstack(shares).T:
        weights, squares, *_ = np.linalg.lstsq(swell_terms(records.velocity_m_s, share).T, ages)
        lines.append(tuple(np.r_[weights, 1 - squares / (ages @ ages)].round(3).tolist()))
    return lines


def _short_variance(wind_m_s: float, level: float) -> float:
    return short_waves(wind_m_s, 0, level).moments(CUTOFF_RAD_M).velocity_variance_m2_s2


def _joined(buoys: Sequence[str]) -> Records:
    return Records(*map(np.concatenate, zip(*map(_site, buoys), strict=True)))


def _flattened(records: Records) -> Floats:
    bands = np.minimum(records.wind_m_s // 2, 11).astype(int)
    shares = np.bincount(bands, records.weight)
    shares[: shares.argmax()] = shares.max()  # a calm needs no such help
    return records.weight * shares[bands] ** -_FLATTENING


def _misses(coefficients: Coefficients, records: Records) -> Floats:
    age = coefficients.age(records.velocity_m_s, records.height_m)
    return level_of(coefficients.wind_m_s(records.velocity_m_s, age)) - level_of(records.wind_m_s)


@cache
def _coefficients(buoys: tuple[str, ...]) -> Coefficients:
    records = _joined(buoys)
    roots = np.sqrt(_flattened(records))
    fit = least_squares(lambda each: roots * _misses(Coefficients(*each), records), _START)
    return Coefficients(*np.round(fit.x, 4).tolist())


@cache
def learnt(without: str | None = None) -> WaveWindRelation:
    """From every buoy, or all but one. Its sigma comes from leaving out each of those in turn."""
    buoys = tuple(each for each in BUOYS if each != without)
    coefficients, records = _coefficients(buoys), _joined(buoys)
    misses = np.concatenate(
        [_misses(_coefficients(tuple(b for b in buoys if b != one)), _site(one)) for one in buoys]
    )
    ages = coefficients.age(records.velocity_m_s, records.height_m)
    rows = []
    for velocity_m_s in _VELOCITIES_M_S:
        near = np.exp(-((np.log(records.velocity_m_s / velocity_m_s) / 0.15) ** 2) / 2)
        age = np.average(ages, weights=near * _flattened(records))
        variance = np.average((ages - age) ** 2, weights=near * _flattened(records))
        rows.append(np.round([age, np.sqrt(variance)], 3).tolist())

    def cost(errors: Floats) -> float:
        sigmas = coefficients.level_sigma(records.velocity_m_s, ages, errors.tolist())
        return float(_flattened(records) @ (np.log(sigmas) + (misses / sigmas) ** 2 / 2))

    errors = np.abs(minimize(cost, [1.0, 0.1, 0.1]).x).round(3).tolist()
    usual_ages, sigmas = zip(*rows, strict=True)
    relation = WaveWindRelation(
        coefficients, tuple(errors), _VELOCITIES_M_S, usual_ages, sigmas, ()
    )
    return replace(relation, swell_lines=tuple(_swell_lines(buoys, relation)))


def main() -> None:
    table = vars(learnt()).copy()
    coefficients = table.pop("coefficients")._asdict()
    lines = [_CREDIT, *(f"{name} = {json.dumps(values)}" for name, values in table.items())]
    lines += ["", "[coefficients]", *(f"{name} = {value}" for name, value in coefficients.items())]
    RELATION_FILE.write_text("\n".join(lines) + "\n")
    print(RELATION_FILE.read_text())


if __name__ == "__main__":
    main()
