"""Learn the relation of waves to wind from buoys: `python -m tools.learn_wave_wind`.

It rewrites the table that ships in `receiver/estimation`, from the records that may be tuned on.
A buoy misses the waves under 6 m, so a model's are added, with a receiver's errors.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize

from dsp.arrays import Floats
from dsp.sea.buoy import BulkRecords
from dsp.sea_state.wave_wind import CUTOFF_RAD_M, Coefficients, WaveWindRelation, level_of
from dsp.simulation.measured_waves import short_waves
from receiver.estimation.sea_wind import RELATION_FILE
from tools.measured_seas import BULK_SITES, heights_m, is_for_tuning, records_of, winds_m_s

BUOYS = (*BULK_SITES, "44013")
_VELOCITY_ERROR, _HEIGHT_ERROR = 0.03, 0.06
_MOST_RECORDS, _STORM_M_S = 8000, 14.0
"""Of a site's commoner winds. Every storm is kept."""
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
    return Records(wind_m_s[kept], velocity_m_s * errors[0], height_m[kept] * errors[1], weight)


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
    return WaveWindRelation(coefficients, tuple(errors), _VELOCITIES_M_S, *zip(*rows, strict=True))


def main() -> None:
    table = vars(learnt()).copy()
    coefficients = table.pop("coefficients")._asdict()
    lines = [_CREDIT, *(f"{name} = {list(values)}" for name, values in table.items())]
    lines += ["", "[coefficients]", *(f"{name} = {value}" for name, value in coefficients.items())]
    RELATION_FILE.write_text("\n".join(lines) + "\n")
    print(RELATION_FILE.read_text())


if __name__ == "__main__":
    main()
