"""NDBC's and NOAA's own files, against the buoy's own summary and an independent library."""

import gzip
import shutil
from datetime import datetime

import numpy as np
import pytest
import wavespectra

from receiver.core.errors import InputError
from receiver.station.log_settings import LevelReference, Reference, WaveReference
from receiver.station.reference import read_reference
from receiver.station.reference.buoys import read_level_log, read_sea, read_tide, read_wave_log


def unix_s(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


def turn_deg(a_deg, b_deg):
    return (a_deg - b_deg + 180) % 360 - 180


def test_spectra_give_the_height_period_and_direction_that_the_buoy_reports(data):
    sea = read_sea(data / "waves/44013")
    own = read_wave_log(WaveReference(file=data / "waves/44013.txt.gz"))
    _, ours, theirs = np.intersect1d(sea.time_s, own.time_s, return_indices=True)
    assert len(sea.time_s) == 845
    assert len(ours) > 800
    density, frequency_hz = sea.density_m2_hz[ours], sea.frequency_hz
    m0, m2 = (np.trapezoid(density * frequency_hz**n, frequency_hz) for n in (0, 2))
    # The summary is rounded to 0.1 m, which alone makes 0.029 m.
    assert np.sqrt(np.mean((4 * np.sqrt(m0) - own.height_m[theirs]) ** 2)) < 0.04
    assert np.nanmedian(abs(np.sqrt(m0 / m2) - own.mean_period_s[theirs])) < 0.15
    peak_deg = np.degrees(np.angle(sea.first_moment[ours, density.argmax(axis=1)]))
    assert np.nanpercentile(abs(turn_deg(peak_deg, own.direction_deg[theirs])), 90) <= 4


def test_a_historical_year_matches_wavespectra(data):
    sea = read_sea(data / "waves/41013k2020.txt.gz")
    files = [str(data / f"waves/41013{letter}2020.txt.gz") for letter in "wdijk"]
    spectra = wavespectra.read_ndbc_ascii(files, dirs=np.arange(0, 360, 45)).efth
    assert sea.wind is None
    assert np.array_equal(sea.time_s, spectra.time.values.astype("datetime64[s]").astype(float))
    assert sea.frequency_hz == pytest.approx(spectra.freq.values)
    np.testing.assert_allclose(sea.density_m2_hz, spectra.values.sum(axis=2) * 45, atol=1e-9)
    for order, moment in enumerate((sea.first_moment, sea.second_moment), 1):
        theirs = spectra.values @ np.exp(1j * order * np.radians(spectra.dir.values)) * 45
        # It leaves r1 and r2 in hundredths, as the files have them.
        np.testing.assert_allclose(moment * sea.density_m2_hz, theirs / 100, atol=1e-9)


def test_the_live_moments_and_wind_are_those_in_the_files(data):
    sea = read_sea(data / "waves/44013.swdir2.gz")
    assert sea.time_s[-1] == unix_s("2022-06-05T12:50")
    assert (sea.frequency_hz[7], sea.density_m2_hz[-1, 7]) == (0.068, 0.027)
    assert sea.first_moment[-1, 7] == pytest.approx(0.19 * np.exp(1j * np.radians(116)))
    assert sea.second_moment[-1, 7] == pytest.approx(0.18 * np.exp(2j * np.radians(48)))
    assert not sea.first_moment[-1, :7].any()
    # 3 m/s over a roughness near 0.02 mm: ln(10 / z) / ln(4.1 / z) is 1.07.
    assert sea.wind.speed_m_s[-1] == pytest.approx(3 * 1.07, abs=0.03)
    assert sea.wind.direction_deg[-1] == 280
    assert read_sea(data / "waves/44013", anemometer_height_m=10).wind.speed_m_s[-1] == 3


def test_a_folder_of_unpacked_spectra_alone_has_no_direction_or_wind(data, tmp_path, caplog):
    packed = (data / "waves/44013.data_spec.gz").read_bytes()
    (tmp_path / "44013.data_spec").write_bytes(gzip.decompress(packed).replace(b"\n", b"\r\n"))
    sea = read_sea(tmp_path)
    assert np.array_equal(sea.density_m2_hz, read_sea(data / "waves", "44013").density_m2_hz)
    assert sea.wind is None
    assert not sea.first_moment.any()
    assert not sea.second_moment.any()
    assert "lack a direction" in caplog.text
    shutil.copy(data / "waves/44013.txt.gz", tmp_path)
    assert read_sea(tmp_path).wind is not None


def test_one_site_of_a_long_table(data):
    path = data / "waves/bulk_ndbc.csv.gz"
    sea = read_sea(path, "45004", 10)
    assert (len(sea.time_s), sea.time_s[0]) == (92249, unix_s("2002-04-09T22:00"))
    assert (sea.height_m[0], sea.mean_period_s[0], sea.peak_period_s[0]) == (0.72, 3.94, 5.26)
    assert (sea.wind.speed_m_s[0], sea.wind.direction_deg[0]) == pytest.approx((5.2, 290))
    assert np.isnan(sea.direction_deg[0])
    assert np.isfinite(sea.wind.direction_deg).all()
    with pytest.raises(InputError, match="'42040', '44014', '45004', '46029'"):
        read_sea(path)


def test_a_meteorological_file_alone_is_a_sea_with_the_anemometers_wind(data):
    path = data / "wind/ndbc_historical_46097h201908qc.txt"
    sea, wind = read_sea(path), read_reference(Reference(file=path)).at_ten_metres(4.1)
    assert (len(sea.time_s), sea.time_s[0]) == (31 * 24, unix_s("2019-08-01T00:10"))
    assert (sea.height_m[0], sea.peak_period_s[0], sea.direction_deg[0]) == (1.07, 8.3, 295)
    assert np.isnan(sea.mean_period_s[0])
    assert np.array_equal(sea.wind.speed_m_s, wind.speed_m_s)


def test_a_tide_gauge(data):
    path = data / "waves/friday_harbor_tide.csv"
    tide = read_tide(path)
    assert np.array_equal(tide.time_s, unix_s("2015-01-01T00:00") + 360 * np.arange(1201))
    assert np.array_equal(tide.level_m, np.loadtxt(path, delimiter=",", skiprows=1, usecols=1))
    assert np.array_equal(read_level_log(LevelReference(file=path)).level_m, tide.level_m)
