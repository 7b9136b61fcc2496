"""Two-line elements, through SGP4. Good to some kilometres: a hundredth of a degree."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.propagation import gstime

from dsp.arrays import Floats
from dsp.timescales import gps_from_utc

_J2000, _J2000_JULIAN_DAY = datetime(2000, 1, 1, 12, tzinfo=UTC), 2_451_545.0
_SIDEREAL_RAD_S = 7.2921158553e-5


@dataclass(frozen=True)
class TleOrbit:
    satellite: str
    lines: tuple[str, str]

    @property
    def epoch_gps_s(self) -> float:
        model = _model(self.lines)
        days = model.jdsatepoch - _J2000_JULIAN_DAY + model.jdsatepochF
        return gps_from_utc(_J2000 + timedelta(days=days))

    def position_m(self, gps_s: Floats | float) -> Floats:
        """Earth-fixed, taking UT1 for UTC and leaving out polar motion: under 3 km together."""
        model, elapsed_s = _model(self.lines), np.ravel(gps_s) - self.epoch_gps_s
        day = np.full(len(elapsed_s), model.jdsatepoch)
        errors, inertial_km, _ = model.sgp4_array(day, model.jdsatepochF + elapsed_s / 86_400)
        if errors.any():
            raise ValueError(SGP4_ERRORS[errors.max()])
        turn = gstime(model.jdsatepoch + model.jdsatepochF) + _SIDEREAL_RAD_S * elapsed_s
        x, y, z = 1e3 * inertial_km.T
        level = (x + 1j * y) * np.exp(-1j * turn)
        return np.array([level.real, level.imag, z]).reshape(3, *np.shape(gps_s))


@lru_cache(maxsize=256)  # apart from the orbit, which can then be pickled
def _model(lines: tuple[str, str]) -> Satrec:
    return Satrec.twoline2rv(*lines)
