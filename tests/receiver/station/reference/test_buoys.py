"""Small files of waves and sea level, as people have them."""

import gzip
import logging

import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.station.log_settings import LevelReference, WaveReference
from receiver.station.reference import sea_tables
from receiver.station.reference.buoys import read_level_log, read_sea, read_tide, read_wave_log

MIDNIGHT_S = 1709510400  # 2024-03-04, UTC
BANDS = "#YY  MM DD hh mm .1000 .2000\n"


def saved(folder, text, name="log.csv"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def hourly(folder, header, *rows):
    lines = [f"2024-03-04 {hour:02}:00,{row}" for hour, row in enumerate(rows)]
    return saved(folder, "\n".join([header, *lines, ""]))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,hs,tp,wind,SST", "1.524,8,5,12"),
        ("time,height,period,wind", "1.524,8,5"),
        ("Time (UTC),Wave Height (ft),Dominant Period (sec),Wind Speed (km/h)", "5,8,18"),
        ("time_utc,Hm0_cm,Tp_s,wind_m_s", "152.4,8,5"),
        ("time,Hs,Tp,wind\nUTC,feet,s,m/s", "5,8,5"),
        ("time,hs,tp,wind", "5 ft,8 s,18 km/h"),
        ("time,hs_max,hs_swell,hs,tp_dir,tp,wind_gust,wind", "3,1,1.524,200,8,9,5"),
        ("time,VHM0,VTPK,wind_speed_10m,wind_direction_10m", "1.524,8,5,200"),
        ("时间,有效波高(米),谱峰周期(秒),风速(m/s)", "1.524,8,5"),
    ],
)
def test_usual_names_and_units(tmp_path, header, row):
    sea = read_sea(hourly(tmp_path, header, row, row), anemometer_height_m=10)
    assert sea.time_s.tolist() == [MIDNIGHT_S, MIDNIGHT_S + 3600]
    found = (sea.height_m[0], sea.peak_period_s[0], sea.wind.speed_m_s[0])
    assert found == pytest.approx((1.524, 8, 5))


@pytest.mark.parametrize(
    ("header", "row", "reason"),
    [
        ("time (GMT/IST),hs,tp", "1,8", "no zone that 'time \\(GMT/IST\\)' makes clear"),
        ("time_local,hs,tp", "1,8", "no zone"),
        ("Times are PST\ntime,hs,tp", "1,8", "no zone"),
        ("time,timezone,hs,tp", "CST,1,8", "no zone"),
        ("time,hs (0.1 m),tp", "12,8", "not plainly in one of m, cm"),
        ("time,hs (in),tp", "12,14", "not plainly in one of m, cm"),
        ("Heights in feet\ntime,hs,tp", "3,12", "'hs' states no unit"),
        ("time,hs_ft,tp,wind", "3,8,12", "speeds have no unit"),
        ("time,hs,tp,wind (Bft)", "1,8,4", "speeds have no unit"),
        ("time,hs,tp (Hz)", "1,0.1", "not plainly in seconds"),
        ("time,hs,tp,wave_dir (gon)", "1,8,2", "not plainly in degrees"),
        ("time,hs,tp", "150,8", "outside 0 to 25 m"),
        ("time,hs,tz", "6.5,5", "may be in feet"),
        ("time,hs,Hm0,tp", "1,2,8", "several columns"),
        ("time,hs,wind", "1,5", "no wave height has a period"),
        ("time,hmax,tp", "1,8", "named as a wave height"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path, header, row, reason):
    with pytest.raises(InputError, match=reason) as caught:
        read_sea(hourly(tmp_path, header, row, row))
    assert "reference." not in str(caught.value)  # a scene's file has no such settings


def test_codes_and_bad_rows_are_no_measurements(tmp_path):
    rows = ["1,8,99,1", "99.00,8,9,1", "9.999,8,9,1", "2,99,9,1", "7,8,9,4", "3,9,999,1"]
    sea = read_sea(hourly(tmp_path, "time,hs,tp,mwd,qc", *rows))
    assert sea.height_m.tolist() == [1, 3]
    np.testing.assert_array_equal(sea.direction_deg, [99, np.nan])


def test_rows_at_one_time_are_merged_unless_they_differ(tmp_path):
    text = "time,hs,tp\n2024-03-04T01:00Z,2,9\n2024-03-04T00:00Z,1,\n2024-03-04T00:00Z,,8\n"
    sea = read_sea(saved(tmp_path, text))
    assert (sea.height_m.tolist(), sea.peak_period_s.tolist()) == ([1, 2], [8, 9])
    with pytest.raises(InputError, match="line 5 has the time of line 2"):
        read_sea(saved(tmp_path, text + "2024-03-04T01:00Z,3,9\n"))


def test_a_site_is_matched_whole(tmp_path):
    path = hourly(tmp_path, "time,station,hs,tp", "A1,1,8", "A12,2,8", "A1,3,8")
    assert read_sea(path, "A1").height_m.tolist() == [1, 3]
    with pytest.raises(InputError, match="no site 'A': choose one of 'A1', 'A12'"):
        read_sea(path, "A")
    with pytest.raises(InputError, match="no column names a site"):
        read_sea(hourly(tmp_path, "time,hs,tp", "1,8"), "A1")


def test_the_winds_height_and_missing_directions(tmp_path, caplog):
    caplog.set_level(logging.INFO, "seaglint")
    rows = ("1,8,10,350", "1,8,10,", "1,8,10,30")
    wind = read_sea(hourly(tmp_path, "time,hs,tp,wind,wind_from", *rows)).wind
    # Over a roughness near 0.2 mm, ln(10 / z) / ln(5 / z) is 1.068.
    assert wind.speed_m_s == pytest.approx(10.68, abs=0.03)
    assert wind.direction_deg.tolist() == [350, 10, 30]
    assert "'hs' in m (assumed)" in caplog.text
    assert "from 5 m" in caplog.text
    wind = read_sea(hourly(tmp_path, "time,hs,tp,u10,wave_from", *rows)).wind
    assert (wind.speed_m_s[0], wind.direction_deg[0]) == (10, 350)


def test_a_file_is_read_again_only_when_it_changes(tmp_path):
    path = hourly(tmp_path, "time,hs,tp", "1,8")
    sea = read_sea(path)
    assert read_sea(path) is sea
    assert not sea.height_m.flags.writeable
    assert read_sea(hourly(tmp_path, "time,hs,tp", "1.5,8")).height_m.tolist() == [1.5]


def test_limits_hold_for_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(sea_tables, "MAX_BYTES", 2**21)
    path = tmp_path / "sea.csv.gz"
    for content, reason in [
        (gzip.compress(b" " * 2**22, mtime=0), "unpacks to over the limit of 2 MiB"),
        (gzip.compress(b"\n" * 1_000_001, mtime=0), "1,000,000 lines"),
        (gzip.compress(b"time,hs,tp\n" * 50, mtime=0)[:-9], "cut short"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=reason):
            read_sea(path)


def test_spectra_with_gaps_repeats_and_a_cut_end(tmp_path):
    rows = ["01 00 3 4", "00 00 999.00 2", "00 00 1 2", "02 00 1 999.00", "03 00 5"]
    for letter, lines in {"w": rows, "d": ["01 00 90 999"], "j": ["01 00 50 99"]}.items():
        text = BANDS + "\n".join(f"2024 03 04 {line}" for line in lines)
        saved(tmp_path, text, f"41001{letter}2024.txt")
    sea = read_sea(tmp_path / "41001")
    assert sea.time_s.tolist() == [MIDNIGHT_S, MIDNIGHT_S + 3600]
    assert sea.density_m2_hz.tolist() == [[1, 2], [3, 4]]
    np.testing.assert_allclose(sea.first_moment, [[0, 0], [0.5j, 0]], atol=1e-12)


def test_spectra_of_the_last_century(tmp_path):
    sea = read_sea(saved(tmp_path, "YY MM DD hh .10 .20\n96 01 01 00 1 2\n", "41001w1996.txt"))
    assert sea.time_s.tolist() == [820454400]


SPECTRUM = BANDS + "2024 03 04 00 00 1 2\n"


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"41001d2024.txt": SPECTRUM}, "need their spectra, 41001w2024.txt"),
        ({"spectra.txt": SPECTRUM}, "NDBC's own name"),
        ({"41001w2024.txt": SPECTRUM, "41001w2023.txt": SPECTRUM}, "several sets"),
        ({"41001w2024.txt": SPECTRUM + SPECTRUM.replace(".2", ".3")}, "line 3: the frequencies"),
        ({"41001w2024.txt": SPECTRUM.replace(" 2\n", " x\n")}, "line 2 is not a time"),
        ({"41001w2024.txt": "<html>Not Found</html>"}, "does not start as NDBC's"),
        ({"41001w2024.txt": SPECTRUM, "41001d2024.txt": SPECTRUM.replace(".2", ".3")}, "other fr"),
        ({"41001.data_spec": "#YY MM DD hh mm r1_1 (freq_1)\n"}, "its name says density"),
        ({}, "no set of NDBC files"),
    ],
)
def test_sets_that_cannot_be_read(tmp_path, files, reason):
    for name, text in files.items():
        saved(tmp_path, text, name)
    with pytest.raises(InputError, match=reason):
        read_sea(tmp_path)


def test_a_coops_export_in_feet_is_verified_where_it_can_be(tmp_path):
    text = (
        '"Date","Time (GMT)","Predicted (ft)","Preliminary (ft)","Verified (ft)"\n'
        '"2024/03/04","00:00","1.0","2.1","2.0"\n'
        '"2024/03/04","00:06","1.0","-1.0","-"\n'
        '"2024/03/04","00:12","1.0","-","-"\n'
    )
    tide = read_tide(saved(tmp_path, text))
    assert tide.time_s.tolist() == [MIDNIGHT_S, MIDNIGHT_S + 360]
    assert tide.level_m == pytest.approx([0.6096, -0.3048])
    path = saved(tmp_path, text.replace("GMT", "LST/LDT"))
    with pytest.raises(InputError, match="no zone"):
        read_tide(path)
    log = read_level_log(LevelReference(file=path, timezone="America/New_York"))
    assert log.time_s[0] == MIDNIGHT_S + 5 * 3600


def test_a_level_needs_its_unit(tmp_path):
    path = hourly(tmp_path, "Date Time, Water Level, Sigma, Quality", "2.0,0.003,v")
    with pytest.raises(InputError, match="'Water Level' states no unit"):
        read_tide(path)
    log = read_level_log(LevelReference(file=path, timezone="UTC", unit="feet"))
    assert log.level_m == pytest.approx([0.6096])


@pytest.mark.parametrize(
    ("name", "cells", "levels_m"),
    [
        ("level_cm", "80 99 120 -99 9999", [0.8, 0.99, 1.2]),
        ("Water level (m above MLLW)", "1 -99.999 9.999 2 40", [1, 2]),
        ("level (m IGLD)", "183.2 183.3 999", [183.2, 183.3]),
    ],
)
def test_codes_are_told_from_levels(tmp_path, name, cells, levels_m):
    tide = read_tide(hourly(tmp_path, f"time,{name}", *cells.split()))
    assert tide.level_m == pytest.approx(levels_m)


def test_a_log_to_compare_with_assumes_nothing(tmp_path):
    path = hourly(tmp_path, "time,hs,period,direction", "1,8,120")
    with pytest.raises(InputError, match=r"give wave_reference\.timezone"):
        read_wave_log(WaveReference(file=path))
    with pytest.raises(InputError, match=r"give buoy\.unit"):
        read_wave_log(WaveReference(file=path, timezone="UTC"), "buoy")
    log = read_wave_log(WaveReference(file=path, timezone="UTC", unit="m"))
    assert np.isnan(log.peak_period_s[0])
    assert log.direction_deg[0] == 120
    with pytest.raises(InputError, match="named as a level"):
        read_level_log(LevelReference(file=hourly(tmp_path, "time_utc,Predicted (m)", "1")))


def test_a_logs_options(tmp_path):
    text = "Wann;Welle (cm);P1;P2\n04/03/2024 08:00;152,4;8,5;5\n04/03/2024 09:00;-1;8;5\n"
    settings = WaveReference(
        file=saved(tmp_path, text),
        time_columns="Wann",
        height_column="Welle (cm)",
        peak_period_column="P1",
        mean_period_column=4,
        timezone="+08:00",
        date_order="dmy",
        missing=-1,
    )
    log = read_wave_log(settings)
    assert log.time_s.tolist() == [MIDNIGHT_S]
    found = (log.height_m[0], log.peak_period_s[0], log.mean_period_s[0])
    assert found == pytest.approx((1.524, 8.5, 5))
