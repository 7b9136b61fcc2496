"""From one record to its features, sea height, wind and flags."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.orbital.peak import least_snr
from dsp.retracking.features import Features, Method, retrack
from dsp.retracking.model_echoes import ModelComparison, rise_m
from receiver.core.errors import InputError
from receiver.core.results import Report
from receiver.tasks.maps.map import MEANINGS as MAP_MEANINGS
from receiver.tasks.maps.map import MapFlag, in_order
from receiver.tasks.retracking.records import Record
from receiver.tasks.retracking.wind_model import WaveformWindModel, quantities

_LOW_SNR_DB = 0.0
"""The paper's 3 dB, which counts the noise in with the peak."""
_EDGE_ROOM_CHIPS, _MAX_OFFSET_CHIPS = 0.5, 2.0

MEANINGS = MAP_MEANINGS | {
    MapFlag.NO_GEOMETRY: "With no trajectory the smear is unknown, and there is no height or wind.",
    MapFlag.NO_FLOOR: "No delay is early enough to hold noise alone. Make maps with more delays.",
    MapFlag.NO_ECHO: "Nothing stands above the noise at the specular point's Doppler.",
    MapFlag.NO_REFERENCE: "The wind model needs the direct signal's power, which the map lacks.",
    MapFlag.OFF_CENTRE: "The leading edge is at the end of the delays, or over two chips from the "
    "predicted one, so there is no height or wind. Check the trajectory and the refresh period.",
    MapFlag.OUT_OF_RANGE: "The antenna looks away from the specular point. Check its angles.",
    MapFlag.LOW_SNR: "The echo's peak is weaker than the noise of one look, so all is less sure.",
    MapFlag.LOCK_LOST: "The direct signal, from which delay is measured, was missing.",
    MapFlag.EXTRAPOLATED: "The wind model never saw such a waveform, or such a geometry.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class RetrackResult(Report):
    """Powers are echo over noise. What could not be measured is None, and `flags` says why."""

    kind = "retrack"
    satellite: str
    time: datetime | None
    start_s: float
    link: int | None
    method: Method
    simulated: bool
    refresh_s: float
    delay_rate_chips_s: float | None
    smear_chips: float
    flags: list[str] = field(default_factory=list)
    sea_height_m: float | None = None
    wind_m_s: float | None = None
    wind_sigma_m_s: float | None = None
    snr_db: float | None = None
    leading_edge_chips: float | None = None
    peak: float | None = None
    leading_slope_per_chip: float | None = None
    trailing_slope_per_chip: float | None = None
    width_chips: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    incidence_deg: float | None = None
    excess_path_m: float | None = None
    measured_excess_path_m: float | None = None
    delay_chips: Floats
    power: Floats | None
    retracked_power: Floats | None = None


def has_echo(record: Record) -> bool:
    """Whether the waveform's peak is higher than noise would plausibly reach."""
    power = record.power
    return power is not None and power.max() > least_snr(record.map.looks, len(power))


def retrack_record(
    record: Record, method: Method = "fit", wind_model: WaveformWindModel | None = None
) -> RetrackResult:
    if wind_model and wind_model.method != method:
        raise InputError(
            f"the wind model was trained for --method {wind_model.method}, not {method}"
        )
    each, geometry, power = record.map, record.geometry, record.power
    flags = each.known_flags()
    found: dict[str, Any] = each.specular_fields()
    if power is None or not has_echo(record):
        flags.add(MapFlag.NO_FLOOR if power is None else MapFlag.NO_ECHO)
    else:
        found["retracked_power"], features = retrack(power, record.spread, method, each.looks)
        found |= features._asdict() | {"snr_db": 10 * math.log10(features.peak)}
        if found["snr_db"] < _LOW_SNR_DB:
            flags.add(MapFlag.LOW_SNR)
        if geometry and not _is_in_place(record, features):
            flags.add(MapFlag.OFF_CENTRE)
        elif geometry and not record.is_in_beam:
            flags.add(MapFlag.OUT_OF_RANGE)
        elif geometry:
            comparison = record.compare_with_model(features, method)
            found |= _height(record, comparison.specular_delay_chips)
            if wind_model and not record.is_co_polar:
                found |= _wind(record, comparison, wind_model, flags)
    return RetrackResult(
        satellite=each.satellite,
        time=each.time,
        start_s=each.start_s,
        link=record.link,
        method=method,
        simulated=each.simulated,
        refresh_s=record.refresh_s,
        delay_rate_chips_s=record.rate_chips_s,
        smear_chips=float(np.ptp(record.offsets_chips)),
        flags=in_order(flags),
        delay_chips=record.spread.delay_chips,
        power=power,
        **found,
    )


def _is_in_place(record: Record, features: Features) -> bool:
    edge_chips, delays = features.leading_edge_chips, record.spread.delay_chips
    first_chips = edge_chips + record.offsets_chips.min()
    is_seen = delays[0] + _EDGE_ROOM_CHIPS <= first_chips <= delays[-1] - _EDGE_ROOM_CHIPS
    return is_seen and abs(edge_chips) <= _MAX_OFFSET_CHIPS


def _height(record: Record, delay_chips: float) -> dict[str, float]:
    geometry, signal = record.geometry, record.map.signal
    assert geometry
    above_m = rise_m(delay_chips, signal, geometry.incidence_deg)
    return {
        "sea_height_m": float(geometry.surface_height_m + above_m),
        "measured_excess_path_m": float(
            geometry.excess_path_m + delay_chips * signal.chip_length_m
        ),
    }


def _wind(
    record: Record, comparison: ModelComparison, model: WaveformWindModel, flags: set[MapFlag]
) -> dict[str, float]:
    found = quantities(record, comparison)
    if (wind_m_s := model.wind_m_s(found)) is None:
        flags.add(MapFlag.NO_REFERENCE)
        return {}
    if not model.has_seen(found):
        flags.add(MapFlag.EXTRAPOLATED)
    return {"wind_m_s": wind_m_s, "wind_sigma_m_s": model.held_out_rmse_m_s}
