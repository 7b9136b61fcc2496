"""GPS time, as seconds since 1980-01-06, is the one timescale inside. UTC is for people."""

from bisect import bisect_right
from datetime import UTC, datetime, timedelta

WEEK_S = 604_800
BEIDOU_EPOCH_GPS_S = 1356 * WEEK_S + 14
"""BeiDou time began on 2006-01-01, and runs 14 s behind GPS time."""

_BEHIND_GPS_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "TAI": -19}
SCALES = (*_BEHIND_GPS_S, "UTC")
"""By the names that RINEX and SP3 files use."""

_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
# fmt: off
_LEAPS = [datetime(year, month, 1, tzinfo=UTC) for year, month in (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)]
# fmt: on
_LEAPS_GPS_S = [(leap - _GPS_EPOCH).total_seconds() + n for n, leap in enumerate(_LEAPS, 1)]


def gps_from_utc(time: datetime) -> float:
    return (time - _GPS_EPOCH).total_seconds() + bisect_right(_LEAPS, time)


def utc_from_gps(gps_s: float) -> datetime:
    return _GPS_EPOCH + timedelta(seconds=gps_s - bisect_right(_LEAPS_GPS_S, gps_s))


def gps_from_calendar(time: datetime, scale: str) -> float:
    """From the date and time of day on one of `SCALES`, labelled as if they were UTC."""
    if scale == "UTC":
        return gps_from_utc(time)
    return (time - _GPS_EPOCH).total_seconds() + _BEHIND_GPS_S[scale]
