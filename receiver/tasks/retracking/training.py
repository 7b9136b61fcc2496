"""A wind model for the geometries of a file, learnt from the model of the sea."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from typing import get_args

import numpy as np

from dsp.retracking.features import Method, retrack
from dsp.retracking.model_echoes import TYPICAL_WIND_M_S
from dsp.retracking.network import train_and_score
from dsp.sea.map_noise import MapNoise
from dsp.sea.maps import MapAxes
from receiver.core.errors import InputError
from receiver.tasks.retracking.products import has_echo
from receiver.tasks.retracking.records import Record
from receiver.tasks.retracking.wind_model import Input, Quantities, WaveformWindModel, quantities

CASES, WIND_RANGE_M_S = 1000, (1.0, 20.0)
_MAX_GEOMETRIES = 40
_SHIFT_CHIPS = 0.25
"""A real sea is not quite where it was predicted."""
_MARGIN_SHARE = 0.1
_LEAST_MARGINS = {"incidence_deg": 2.0, "range_db": 0.25, "smear_chips": 0.5}


def train_wind_model(
    records: Iterable[Record],
    method: Method = "fit",
    seed: int = 0,
    cases: int = CASES,
    on_progress: Callable[[float], None] = lambda share: None,
) -> WaveformWindModel:
    """The records lend their geometry, smear and noise. Half of the cases are held out."""
    rng = np.random.default_rng(seed)
    usable = (
        each for each in records if each.is_in_beam and not each.is_co_polar and has_echo(each)
    )
    chosen = heapq.nsmallest(_MAX_GEOMETRIES, usable, key=lambda _: rng.random())
    if not chosen:
        raise InputError("there is no echo with a geometry to train for")
    winds_m_s, rows = rng.uniform(*WIND_RANGE_M_S, cases), []
    for record, share in zip(chosen, np.array_split(winds_m_s, len(chosen)), strict=True):
        for row in _simulate(record, share, method, rng):
            rows.append(row)
            on_progress(len(rows) / cases)

    order = rng.permutation(cases)
    columns = {
        name: np.array([rows[index][name] for index in order])
        for name in rows[0]
        if all(name in row for row in rows)
    }
    inputs = [name for name in get_args(Input) if name in columns]
    table = np.column_stack([columns[name] for name in inputs])
    network, rmse_m_s = train_and_score(table, winds_m_s[order], rng)
    ranges = {}
    for name, values in columns.items():
        learnt = values[: cases // 2]
        margin = max(_MARGIN_SHARE * np.ptp(learnt), _LEAST_MARGINS.get(name, 1e-6))
        ranges[name] = float(learnt.min() - margin), float(learnt.max() + margin)
    return WaveformWindModel(
        method=method,
        inputs=inputs,
        hidden=network.hidden.tolist(),
        output=network.output.tolist(),
        ranges=ranges,
        cases=cases,
        seed=seed,
        held_out_rmse_m_s=rmse_m_s,
    )


def _simulate(
    record: Record, winds_m_s: Iterable[float], method: Method, rng: np.random.Generator
) -> Iterator[Quantities]:
    """With no reference for the power, each case is as strong as the record itself."""
    assert record.power is not None
    echo, spread, looks = record.model_echo, record.spread, record.map.looks
    noise = MapNoise(MapAxes(spread.delay_chips, np.zeros(1)))
    independent = echo.speckle_looks(TYPICAL_WIND_M_S, looks)
    for wind_m_s in winds_m_s:
        delay_chips = echo.delay_chips + rng.uniform(-_SHIFT_CHIPS, _SHIFT_CHIPS)
        mean = spread.smeared(delay_chips, echo.power(wind_m_s, rng.uniform(0, 180)))
        mean *= record.reference_snr or record.power.max() / mean.max()
        power = noise.draw(mean[None], looks, rng, independent)[0] - 1
        found = retrack(power, spread, method, looks).features
        yield quantities(record, record.compare_with_model(found, method))
