"""Each way to write a log is read right, or refused with the option that would help."""

import contextlib
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.cli.options import REFERENCE_OPTIONS
from receiver.core.errors import InputError
from receiver.station.log_settings import Reference
from tests.receiver.station.reference.logs import read, rows

HEADER = "time (UTC),speed (m/s),direction\n"
T = "2024-03-25 14:30"
NEW_YORK = {"timezone": "America/New_York"}
CHINESE = (
    "阳江站\n时间（北京时）,平均风速（米/秒）,极大风速,风向\n2024年3月25日 22时30分,5.5,9,东\n"
)


def series(*speeds, header=HEADER):
    return header + "".join(f'2024-03-25 14:{n:02},"{s}",90\n' for n, s in enumerate(speeds))


def autumn(*clocks):
    lines = (f"2023-11-05 {clock},{n}\n" for n, clock in enumerate(clocks))
    return "time,speed m/s\n" + "".join(lines)


@pytest.mark.parametrize(
    "time",
    [
        *("2024-03-25T14:30:00Z", "2024-03-25T22:30:00.000+08:00", "2024-03-25 09:30 -0500"),
        *("3/25/2024 2:30 PM", "25.03.2024 14:30", "25-Mar-24 14:30", "2024/3/25 下午2:30"),
        *("Monday, March 25, 2024 2:30:00 pm", "202403251430", "20240325T143000Z"),
        *("45376.6041667", "45376,6041667", "1711377000", "1711377000000"),
    ],
)
def test_spellings_of_a_time(tmp_path, time):
    assert rows(read(tmp_path, f'{HEADER}"{time}",5.5,90\n')) == [(T, 5.5, 90)]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        *((CHINESE.encode(encoding), {}) for encoding in ("gbk", "utf-8-sig", "utf-16")),
        ("sep=;\nDatum;Uhrzeit UTC;Wind [m/s];Windrichtung\n25.03.2024;14:30;5,5;90\n;;;\n", {}),
        ("Date\tTime GMT+8\tWindSpeed_mps\tWD\r45376\t0.9375\t5.5\tEast\r", {}),
        ("date,hhmm,ws,wd\n20240325,1430,5.5 m/s,90°\nTotal,1430,5.5,90\n", {"timezone": 0}),
        (f"Site,42\nLat,21.5\n\ntime,speed,dir\nUTC,m/s,deg\n{T},5.5,90\n", {}),
        (f"{HEADER}{T},5.5,90\n{HEADER}{T},5.5,90\n2024-03-25 14:40,1", {}),
        ("GST,WSPD,WDIR,mm,hh,DD,MM,#YY\n9,5.5,90,30,14,25,3,2024\n", {}),
        ("YY MM DD hh mm WD WSPD GST\n24 03 25 14 30 90 5.5 99.0\n", {}),
        (f"{HEADER}03/25/24 14:30,5.5,90\n", {}),
        (f"{HEADER}24/03/25 14:30,5.5,90\n", {"date_order": "ymd"}),
        (
            "2024,3,25,14,30,90,19.8\n",
            {"time_columns": [1, 2, 3, 4, 5], "speed_column": 7, "direction_column": 6}
            | {"unit": "kph", "timezone": "UTC"},
        ),
        (
            f"Время UTC;Ветер;dir\n{T};5,5;90\n".encode("cp1251"),
            {"time_columns": 1, "speed_column": "ветер", "unit": "m/s", "encoding": "cp1251"},
        ),
    ],
)
def test_layouts(tmp_path, content, settings):
    assert rows(read(tmp_path, content, **settings)) == [(T, 5.5, 90)]


def test_midnight(tmp_path):
    log = read(tmp_path, HEADER + "3/24/2024,1,\n3/25/2024 12:00 AM,2,\n3/25/2024 24:00,3,\n")
    assert [row[0] for row in rows(log)] == [f"2024-03-{day} 00:00" for day in (24, 25, 26)]


@pytest.mark.parametrize(
    ("unit", "speed_m_s"), [("kn", 5.144), ("km/h", 2.778), ("mph", 4.47), ("m s⁻¹", 10)]
)
def test_units(tmp_path, unit, speed_m_s):
    assert rows(read(tmp_path, f"UTC,Wind speed ({unit})\n{T},10\n")) == [(T, speed_m_s, None)]


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        *{"wsw": 247.5, "North-East": 45, "东北偏东": 67.5, "北西北": 337.5, "西南风": 225}.items(),
        *{"360": 0, "99": 99, "999": None, "VRB": None, "静风": None, "400": None}.items(),
    ],
)
def test_directions(tmp_path, cell, degrees):
    assert rows(read(tmp_path, f"{HEADER}{T},5,{cell}\n")) == [(T, 5, degrees)]


def test_what_is_dropped_is_counted(tmp_path):
    cells = ("calm", "MM", "99.0", "-9999", "9,999", "#N/A", "", "88.80", 250, -1, 7.5)
    log = read(tmp_path, series(*cells), missing=88.8)
    assert list(log.speed_m_s) == [0, 7.5]
    assert log.description.endswith("dropped: 7 missing, 2 impossible")


def test_99_is_a_wind_in_a_storm(tmp_path):
    log = read(tmp_path, series(95, 99, 104), unit="km/h")
    assert log.speed_m_s * 3.6 == pytest.approx([95, 99, 104])
    assert "km/h (the file says m/s)" in log.description


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (HEADER + "01/02/2024 10:00,5,0\n", {}, r"--date-order \(reference.date_order\) as dmy or"),
        (HEADER + "13/02/2024 10:00,5,0\n02/14/2024 10:00,5,0\n", {}, "--date-order"),
        (HEADER + "13/02/2024 10:00,5,0\n", {"date_order": "mdy"}, "line 2.* order mdy"),
        (HEADER + "2024-03-25,5,0\n", {}, "no time of day"),
        (HEADER + "60394.6,5,0\n", {}, "not a date"),
        (HEADER + f"{T},5,5,90\n", {}, "4 values"),
        (HEADER + f"{T},5,SO\n", {}, "'SO' is not a direction"),
        (HEADER + f"{T},5,0\n{T},6,0\n", {}, "line 3: the same time as line 2"),
        (HEADER + f"{T},5,0\ntime,direction,speed\n{T},0,5\n", {}, "another table"),
        (HEADER + f"{T},5,0\n,knots,deg\n{T},5,0\n", {}, "units change"),
        (HEADER, {}, "no row"),
        (f"UTC,WS_10m,WS_20m\n{T},5,6\n", {}, r"'WS_10m', 'WS_20m'\): give --speed-column"),
        (f"UTC,Wind gust speed\n{T},5\n", {}, "--speed-column"),
        (f"UTC,speed (cm/s)\n{T},5\n", {}, "--unit"),
        (f"time_utc,time_local,ws\n{T},{T},5\n", {}, "--time-column"),
        (f"Time (LST),ws m/s\n{T},5\n", NEW_YORK, "as an offset"),
        ("time,ws m/s\n2024-03-10 02:30,5\n", NEW_YORK, "skipped"),
        (autumn("00:00", "01:00", "02:00"), NEW_YORK, "twice.*--timezone"),
        (autumn("01:00", "01:00", "01:30", "01:30"), NEW_YORK, "twice"),
        (series(5, 99, 6), {"unit": "knots"}, r"--missing \(reference.missing\) as 99"),
        (series(5, 120, 240, 355), {}, "3 of 4 speeds"),
        (series("about 5"), {}, "line 2: 'about 5'"),
        (series(5), {"timezone": "CST"}, "'CST' is not a zone"),
        (series(5), {"unit": "furlongs"}, "--unit"),
        (series(5), {"encoding": "klingon"}, "--encoding"),
        (series(5), {"speed_column": "sped (m/s)"}, "did you mean speed"),
        (b"PK\x03\x04", {}, "workbook"),
    ],
)
def test_refusals(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **settings)


@given(
    step_min=st.sampled_from([6, 10, 30, 60]),
    speeds=st.lists(st.integers(0, 280), min_size=32, max_size=40),
    separator=st.sampled_from(";\t|,"),
    decimal=st.sampled_from(".,"),
    spelling=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%Y %I:%M %p"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-16-be", "utf-32", "gbk"]),
    newest_first=st.booleans(),
)
def test_round_trip_through_the_end_of_daylight_saving(
    tmp_path_factory, step_min, speeds, separator, decimal, spelling, encoding, newest_first
):
    start = datetime(2023, 10, 28, 23, tzinfo=UTC)
    times = [start + timedelta(minutes=n * step_min) for n in range(len(speeds))]
    lines = [
        f'{time.astimezone(ZoneInfo("Europe/Berlin")):{spelling}}{separator}"{s // 10}{decimal}'
        f'{s % 10}"'
        for time, s in zip(times, speeds, strict=True)
    ]
    text = "\n".join([f"Time{separator}风速 m/s", *lines[:: -1 if newest_first else 1]])
    log = read(tmp_path_factory.getbasetemp(), text.encode(encoding), timezone="Europe/Berlin")
    assert list(log.time_s) == [time.timestamp() for time in times]
    assert log.speed_m_s == pytest.approx(np.array(speeds) / 10)


@given(st.integers(0, 110), st.integers(0, 9), st.text('0159,;.:-/" \nTe年²٣', max_size=8))
def test_a_damaged_log_is_refused_or_stays_possible(tmp_path_factory, at, length, damage):
    text = series(5, 6, 7)
    with contextlib.suppress(InputError):
        log = read(tmp_path_factory.getbasetemp(), text[:at] + damage + text[at + length :])
        assert np.all(np.diff(log.time_s) > 0)
        assert np.all((log.speed_m_s >= 0) & (log.speed_m_s <= 90))


def test_every_key_has_an_option_and_is_in_the_manual():
    manual = (Path(__file__).parents[4] / "docs" / "reference.md").read_text("utf-8")
    assert [key for key in Reference.model_fields if f"`{key}`" not in manual] == []
    keys = {f"reference.{key}" for key in Reference.model_fields if key != "file"}
    assert {f"reference.{key}" for key in REFERENCE_OPTIONS} == keys
