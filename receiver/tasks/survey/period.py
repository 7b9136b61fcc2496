"""The times that a survey covers."""

import math
from dataclasses import dataclass
from datetime import datetime
from statistics import median_low

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.orbits import OrbitBook
from dsp.timescales import gps_from_utc, utc_from_gps
from receiver.core.errors import InputError

STEP_S = 60
MAX_HOURS = 240


@dataclass(frozen=True)
class Period:
    start_gps_s: float
    steps: int
    reason: str

    @property
    def times_gps_s(self) -> Floats:
        return self.start_gps_s + STEP_S * np.arange(self.steps, dtype=float)

    @property
    def hours(self) -> float:
        return self.steps * STEP_S / 3600

    def time(self, step: int) -> datetime:
        return utc_from_gps(self.start_gps_s + step * STEP_S)


def choose_period(book: OrbitBook, start: datetime | None, hours: float, now: datetime) -> Period:
    """From the start given; or now, if the orbits cover it; or else from the orbits' own day."""
    if not STEP_S / 3600 <= hours <= MAX_HOURS:
        raise InputError(f"--hours must be from a minute to {MAX_HOURS} hours, not {hours:g}")
    steps = round(hours * 3600 / STEP_S)
    if start:
        return Period(gps_from_utc(start), steps, "given")
    now_gps_s = gps_from_utc(now.replace(second=0, microsecond=0))
    if not book.satellites or any(book.orbit(name, now_gps_s) for name in book.satellites):
        return Period(now_gps_s, steps, "now")
    middle_gps_s, reach_s = median_low(each[1:] for each in book.validities())
    midnight = utc_from_gps(middle_gps_s).replace(hour=0, minute=0, second=0, microsecond=0)
    too_early_s = max(0.0, middle_gps_s - reach_s - gps_from_utc(midnight))
    return Period(
        gps_from_utc(midnight) + STEP_S * math.ceil(too_early_s / STEP_S), steps, "orbits"
    )


def reach_of(book: OrbitBook) -> str:
    validities = book.validities()
    first = utc_from_gps(min(each.middle_gps_s - each.reach_s for each in validities))
    last = utc_from_gps(max(each.middle_gps_s + each.reach_s for each in validities))
    return f"they reach from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
