from datetime import UTC, datetime, timedelta

import pytest

from dsp.timescales import BEIDOU_EPOCH_GPS_S, WEEK_S, gps_from_calendar, gps_from_utc, utc_from_gps


@pytest.mark.parametrize(
    ("sunday", "week", "leaps"),
    [((1980, 1, 6), 0, 0), ((1999, 8, 22), 1024, 13), ((2019, 4, 7), 2048, 18)],
)
def test_the_week_rollovers(sunday, week, leaps):
    time = datetime(*sunday, tzinfo=UTC)
    assert gps_from_utc(time) == week * WEEK_S + leaps
    assert utc_from_gps(week * WEEK_S + leaps) == time


def test_the_last_second_of_2016_lasted_two():
    after = datetime(2017, 1, 1, tzinfo=UTC)
    before = after - timedelta(seconds=1)
    assert gps_from_utc(after) - gps_from_utc(before) == 2
    assert [utc_from_gps(gps_from_utc(each)) for each in (before, after)] == [before, after]


def test_beidou_time_began_in_step_with_utc():
    start = datetime(2006, 1, 1, tzinfo=UTC)
    assert gps_from_calendar(start, "BDT") == gps_from_utc(start) == BEIDOU_EPOCH_GPS_S
