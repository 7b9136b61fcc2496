"""A log is understood in every word that matters, or refused with the option that settles it."""

import gzip
import logging
from datetime import datetime, time, timedelta
from functools import reduce
from operator import xor

import numpy as np
import openpyxl
import pytest

from receiver.core.errors import InputError
from receiver.station.log_settings import Reference
from receiver.station.reference import ReferenceFollower, read_reference, reading
from receiver.station.reference.bad_rows import Faults
from tests.receiver.station.reference.logs import read, rows

T = "2024-03-25 14:30"
MIDNIGHT = "2024-03-04 00:00"
PLAIN = "time (UTC),speed (m/s)"
ISD = "0149722020128392024032514304+25788-080317FM-15+0009KMIA V020{}{}N{}{}22000"


def series(header, cells, step_min=10):
    start, step = datetime(2024, 3, 25, 14, 30), timedelta(minutes=step_min)
    return header + "".join(f"\n{start + n * step},{cell}" for n, cell in enumerate(cells)) + "\n"


def sentence(text):
    return f"${text}*{reduce(xor, text.encode()):02X}\n"


@pytest.mark.parametrize(
    ("name", "settings", "first", "count", "dropped"),
    [
        ("gust_beside_mean.csv", {}, ("2024-03-04 00:02:30", 5.5, 127), 36, "none"),
        ("tenths.txt", {}, ("2024-03-03 23:00", 5, 120), 6, "none"),
        ("tenths.txt", {"unit": "m/s", "timezone": 0}, ("2024-03-03 23:00", 5, 120), 6, "none"),
        ("tens_of_degrees.csv", {"timezone": -4}, (MIDNIGHT, 6, 120), 36, "none"),
        ("gmt_bst.csv", {}, ("2024-07-04 00:00", 6, 120), 36, "none"),
        ("ampm_col.csv", {"timezone": 0}, ("2024-03-04 13:00", 6, 120), 36, "none"),
        ("iana.csv", {}, (MIDNIGHT, 6, 120), 36, "none"),
        ("cet.csv", {}, (MIDNIGHT, 6, 120), 36, "none"),
        ("qc_bad.csv", {}, ("2024-03-04 00:10", 6.4, 130), 30, "6 marked as bad"),
        ("nmea.log", {}, (MIDNIGHT, 6.019, 120), 11, "1 marked as void"),
        ("bom.txt", {"timezone": 10}, (MIDNIGHT, 6, 120), 36, "none"),
        (
            "davis.txt",
            {"timezone": "America/New_York", "unit": "mph", "date_order": "mdy"},
            (MIDNIGHT, 5.99, 112.5),
            36,
            "none",
        ),
    ],
)
def test_logs_that_mislead(data, name, settings, first, count, dropped):
    log = read_reference(Reference(file=data / "faulty" / name, **settings))
    assert (rows(log)[0], len(log)) == (first, count)
    assert log.description.endswith(f"dropped: {dropped}")
    assert np.diff(log.time_s).max() <= 3600  # through hour 24, and from p.m. to a.m.


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (f"UTC,风速(0.1m/s),风向\n{T},55,90", {}),
        (f"UTC,ws (tenths of m/s),wd (tens of degrees)\n{T},55,9", {}),
        (f"# ws : mean wind (in 1/10 m/s)\nUTC,ws,wd\n{T},55,90", {"unit": "m/s"}),
        (f"UTC,ws (m/s x10),wd\n{T},55,90", {"unit": "0.1 m/s"}),
        (f"UTC,ws (10 min mean at 12 m; m/s),wd (0-360 deg true)\n{T},5.5,90", {}),
        (f"UTC,ws m/s,wd (sector)\n{T},5.5,4", {"direction_unit": "22.5 deg"}),
        (f"UTC,Windgeschwindigkeit Böe m/s,Windgeschwindigkeit m/s,wd\n{T},9,5.5,90", {}),
        (f"UTC;Vitesse du vent en rafale (m/s);Vitesse du vent (m/s);wd\n{T};9;5,5;90", {}),
        (f"UTC,Windsnelheid (m/s),Windrichting (graden)\n{T},5.5,90", {}),
        (f"time,ws_a,ws_b,wd\nUTC,m/s,m/s,deg\n,Max,Avg,Smp\n{T},9,5.5,90", {}),
        (f"UTC,Wind speed (m/s) ±0.1,Wind dir (ø) [S/N: 1001]\n{T},5.5,90", {}),
        (f"UTC,ws (anemometer 2; m/s),wd (rose)\n{T},5.5,E", {}),
        ("Time (UTC+8 China Standard Time),ws m/s,wd\n2024-03-25 22:30,5.5,90", {}),
        (series(f"{PLAIN},wd,valid", ["5.5,90,true", "9,90,false", "8,90,false"]), {}),
        ("date,time (UTC),half,ws m/s,wd\n2024-03-25,2:30,PM,5.5,90\nend of log", {}),
        (f'{PLAIN},wd,raw\n{T},5.5,90,"$WIMWV,90,R,5.5,M,A"', {}),
        (
            "# DD : Mean wind direction (in degrees)\n# STN, YYYYMMDD, HH, DD, FH, FF, FX, T\n"
            "260, 20240325, 1430, 90, 50, 55, 80, 1",
            {},
        ),
        (f"UTC,Pier wind speed (m/s),wd\n{T},5.5,90", {}),
        (f"UTC,speed,unit,wd\n{T},19.8,km/h,90", {"unit": "m/s"}),
        ("Zeit (MEZ/MESZ),ws m/s,wd\n2024-03-25 15:30,5.5,90", {}),
        ("time_jst,ws m/s,wd\n2024-03-25 23:30,5.5,90", {"time_columns": 1}),
        ("time,tz,ws m/s,wd\n2024-03-25 10:30,America/New_York,5.5,90", {}),
        ("time,ws m/s,wd\n2024-03-25 10:30 AM EDT,5.5,90", {}),
        ("time,ws m/s,wd\n2024-03-25 22:30 CST,5.5,90", {"timezone": "Asia/Shanghai"}),
        ("日期,时间(北京时),午,风速(m/s),风向\n2024-03-25,10:30,下午,5.5,90", {}),
        ("date,time (UTC),ws m/s,wd\n20240325,143000,5.5,90", {}),
        (series(f"{PLAIN},wd,qc", ["5.5,90,0", "45,90,1"]), {"reject": 1}),
        (series(f"{PLAIN},wd,speed flag,temp flag", ["5.5,90,1,4", "45,90,4,1"]), {}),
        (series("UTC,speed (kn),wd", ["10.691,90", "99.99,90"]), {}),
        (series("UTC,speed (km/h),wd", ["19.8,90", "255,90", "255,90"]), {}),
        (
            sentence("GPZDA,143000.00,25,03,2024,,")
            + sentence("WIMWV,10,R,9,M,A")
            + sentence("WIMWD,90,T,80,M,10.7,N,5.5,M")
            + sentence("GPRMC,143001,A,,,,,,,250324,,")
            + sentence("WIMWD,90,T,80,M,10.7,N,5.5,M").replace("5.5", "9.5"),
            {},
        ),
        (
            ISD.format("090", 5, "0055", 5)
            + "\n"
            + ISD.format("090", 5, "0455", 3).replace("1430", "1530"),
            {},
        ),
        (
            '"STATION","DATE","SOURCE","WND"\n"7220","2024-03-25T14:30:00","7","999,9,9,9999,9"\n'
            '"7220","2024-03-25T14:30:00","7","090,5,N,0055,5"\n',
            {},
        ),
        (gzip.compress(f"{PLAIN},wd\n{T},5.5,90".encode(), mtime=0), {}),
    ],
)
def test_each_form_gives_the_same_wind(tmp_path, content, settings):
    assert rows(read(tmp_path, content, **settings)) == [(T, 5.5, 90)]


def test_isd_lite_radians_and_a_clock_that_lost_its_zeros(tmp_path):
    lite = "2024 03 25 14   250   180 10150    90    99     4 -9999 -9999\n"
    assert rows(read(tmp_path, lite)) == [("2024-03-25 14:00", 9.9, 90)]
    log = read(tmp_path, "date,hhmmss (UTC),ws m/s,wd (rad)\n20240325,1000,5,3.1416\n")
    assert rows(log) == [("2024-03-25 00:10", 5, pytest.approx(180, abs=1e-3))]


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (f"UTC,High Wind Speed (m/s)\n{T},9", "--speed-column"),
        (f"UTC,Wind speed puuska (m/s),Wind keskiarvo (m/s)\n{T},9,5", "--speed-column"),
        (f"UTC,ws (m/s x10)\n{T},15", "--unit"),
        (f"UTC,ws (m/s) 0.1\n{T},15", "--unit"),
        (f"UTC,ws (Zehntel m/s)\n{T},15", "--unit"),
        (series(PLAIN, [50, 53, 74]), "read in m/s.*--unit"),
        (series(PLAIN, [19.5, 21.6, 23.1], 30 * 1440), "read in m/s.*--unit"),
        (f"{PLAIN},wd (gon)\n{T},5,100", "--direction-unit"),
        (f"{PLAIN},Wind dir magnetic\n{T},5,100", "--direction-unit"),
        (series(f"{PLAIN},wd", [f"5,{n}" for n in range(30)], 60), "--direction-unit"),
        (series(f"{PLAIN},wd", [f"5,{n}" for n in (900, 950, 990, 80)]), "--direction-unit"),
        (f"Time (GMT/IST),ws m/s\n{T},5", "--timezone"),
        (f"Time (UTC + 1h in summer),ws m/s\n{T},5", "--timezone"),
        (f"Time (UTC eller norsk tid),ws m/s\n{T},5", "--timezone"),
        ("Time (CET),ws m/s\n2024-07-25 14:30,5", "daylight saving.*--timezone"),
        (f"Time (UTC),ws m/s\n{T} CST,5", "CST may be any.*--timezone"),
        (series(f"{PLAIN},flag", ["5,0", "6,0", "45,1"]), "line 4.*--reject"),
    ],
)
def test_what_is_partly_understood_or_implausible_is_refused(tmp_path, content, option):
    with pytest.raises(InputError, match=option):
        read(tmp_path, content)


def test_the_option_keeps_what_is_merely_unlikely(tmp_path):
    assert list(read(tmp_path, series(PLAIN, [50, 53]), unit="1 m/s").speed_m_s) == [50, 53]
    assert len(read(tmp_path, series(PLAIN, [5, 60, 6]), missing="none")) == 3
    assert len(read(tmp_path, series(f"{PLAIN},qc", ["5,9", "6,9"]), reject="none")) == 2


def test_a_gale_from_the_north_is_plausible_long_after_the_first_rows(tmp_path):
    gale = series(f"{PLAIN},wd", [f"22.5,{n}" for n in range(30)])
    assert len(read(tmp_path, gale + "2024-01-01 00:00,5,10\n")) == 31


def test_a_workbook_is_read_and_followed(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "wind.xlsx"
    book.active.append(["Notes"])
    sheet = book.create_sheet("Wind")
    sheet.append(["Date", "Time (UTC)", "Wind speed\n(m/s)", "Direction"])
    sheet.append([datetime(2024, 3, 25), time(14, 30), 5.5, 90])
    book.save(path)
    settings = Reference(file=path)
    assert rows(read_reference(settings)) == [(T, 5.5, 90)]
    assert rows(ReferenceFollower(settings).poll()) == [(T, 5.5, 90)]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="several sheets"):
        read_reference(settings)


@pytest.mark.parametrize("reader", [read_reference, lambda each: ReferenceFollower(each).poll()])
def test_whatever_reads_a_log_says_how(tmp_path, caplog, reader):
    caplog.set_level(logging.INFO, "seaglint")
    (path := tmp_path / "wind.csv").write_text(series("UTC,ws (0.1 kn)", [55]))
    reader(Reference(file=path))
    assert [f"{path}: 1 rows" in each and "in 0.1 knots" in each for each in caplog.messages] == [1]


def test_the_work_on_repeated_times_grows_only_with_the_rows():
    class Counting(np.ndarray):
        def __array_ufunc__(self, ufunc, method, *inputs, **options):
            sizes.append(self.size)
            return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    sizes, count = [], 400
    table = np.array([(n // 2, n % 7, 0, n) for n in range(count)] + [(-1, 5, 0, count)], float)
    assert reading._distinct(table.view(Counting), Faults(strict=False))[:, 0].tolist() == [-1]
    assert 0 < sum(sizes) < 20 * count
