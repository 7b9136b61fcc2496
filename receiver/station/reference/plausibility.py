"""Winds that each could be, but that together show a wrong unit or a logger's fault."""

import re

import numpy as np

from dsp.arrays import Booleans, Floats
from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import setting
from receiver.station.reference.units import Unit

_DAY_S = 86_400
_MAX_MEDIANS_M_S = ((30 * _DAY_S, 18.0), (_DAY_S, 28.0), (0, 45.0))
"""By how long the log is. A storm passes, and few coasts have a month's median over 12 m/s."""
_MAX_WHOLE_MEDIAN_M_S = 28.0
_SPIKE_M_S, _SPIKE_RATIO = 35.0, 3.0
_CODE = re.compile(r"\d+|(\d)\1+\.\1+")


def _covered_s(time_s: Floats) -> float:
    """Without holes, since a log that is followed is read as its head and its last rows."""
    return float(np.median(np.diff(time_s)) * (len(time_s) - 1)) if len(time_s) > 1 else 0.0


def check_speeds(time_s: Floats, speed_m_s: Floats, unit: Unit | None, is_insisted: bool) -> None:
    limit_m_s = next(each for span_s, each in _MAX_MEDIANS_M_S if _covered_s(time_s) >= span_s)
    if (speed_m_s % 1 == 0).all():  # as tenths are
        limit_m_s = min(limit_m_s, _MAX_WHOLE_MEDIAN_M_S)
    if not is_insisted and (median_m_s := np.median(speed_m_s)) > limit_m_s:
        name = unit.name if unit else "m/s"
        raise InputError(
            f"read in {unit or 'their own unit'}, half the winds are over {median_m_s:.0f} m/s, "
            f"which is not plausible: give {setting('unit')}, such as '0.1 {name}' for tenths, "
            f"or '1 {name}' if they are right"
        )


def check_directions(time_s: Floats, direction_deg: Floats, unit: Unit) -> None:
    """No wind keeps between north and 36° for a day, as tens of degrees and radians do."""
    known = np.isfinite(direction_deg)
    if known.sum() < 20 or _covered_s(time_s[known]) < _DAY_S:
        return
    if direction_deg[known].max() <= 36 and len(np.unique(direction_deg[known])) > 2:
        raise InputError(
            f"read in {unit}, no direction is over 36°, which is not plausible: give "
            f"{setting('direction_unit')}, such as '10 deg' or rad, or deg if they are right"
        )


def is_code(speed_m_s: Floats, unit: Unit | None) -> Booleans:
    """A number such as 255 or 88.8, however often in a row, far above those on both sides."""
    is_new = np.r_[True, np.diff(speed_m_s) != 0]
    values = speed_m_s[is_new]
    beside = np.fmax(np.r_[np.nan, values[:-1]], np.r_[values[1:], np.nan])
    is_spike = (values > _SPIKE_M_S) & (values > _SPIKE_RATIO * beside)
    written = values[is_spike] / (unit.size if unit else 1)
    is_spike[is_spike] = [bool(_CODE.fullmatch(f"{each:.6g}")) for each in written]
    return is_spike[np.cumsum(is_new) - 1]
