import json

import numpy as np
import pytest
import xarray
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from wavespectra import SpecArray

import seaglint
from receiver.store import open_store
from receiver.tasks.export import dataset
from receiver.tasks.export.exporting import SERIES
from tests.receiver.seas import WIDTH_HZ
from tests.receiver.tasks.export.stores import NUMBERS, SEA_NUMBERS, fill
from tests.support import cli


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = fill(tmp_path_factory.mktemp("store"))
    (line,) = cli("export", folder, folder / "a.nc", "--json").lines("export")
    assert line["rows"] == {"windows": 4, "station": 3, "sea": 3}
    return folder


def raised(flags):
    meanings = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
    return [{name for name, mask in meanings.items() if value & mask} for value in flags.values]


@pytest.mark.parametrize("series", SERIES)
def test_the_cf_checker_finds_nothing_amiss(store, tmp_path, series):
    """With its packaged table of names: only a `standard_name_vocabulary` makes it download one.

    A series at a time, since its work grows as the cube of the number of variables.
    """
    assert cli("export", store, tmp_path / "a.nc", "--series", series).status == 0
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    with suite.load_dataset(str(tmp_path / "a.nc")) as file:
        assert "standard_name_vocabulary" not in file.ncattrs()
        results, crashes = suite.run_all(file, ["cf"])["cf"]
    assert not crashes
    assert sum(each.value[1] for each in results) > 300
    assert [each.msgs for each in results if each.value[0] < each.value[1]] == []


def test_the_dataset_holds_what_the_store_does(store, monkeypatch):
    monkeypatch.setattr(dataset, "_BATCH_VALUES", 45)  # three windows, and then one
    found = seaglint.read_dataset(store)
    assert found.window_run.values.tolist() == [1, 1, 1, 2]
    for index, stored in enumerate(seaglint.read_windows(store)):
        row = found.isel(window=index)
        assert row.satellite == stored.satellite
        time = stored.time and stored.time.replace(tzinfo=None)
        np.testing.assert_equal(row.time.values, np.datetime64(time, "ns"))
        for name in [*NUMBERS, "delay_chips", "power", "total_power", "mean_power"]:
            value = getattr(stored, name)
            values = row[name].values.ravel()
            np.testing.assert_equal(values[~np.isnan(values)], [] if value is None else value)
    np.testing.assert_equal(found.map_power[3, :, :3].values, [[0, 1, 2], [3, 4, 5]])
    assert raised(found.flags) == [{"gap", "short"}, {"other"}, {"no_lock"}, set()]
    assert raised(found.sea_flags)[0] == {"no_orbit"}
    np.testing.assert_equal(found.station_wind_m_s.values, [8.25, np.nan, 9])
    assert found.station_satellites.values.tolist() == ["C04 G12", "", "C04"]
    assert found.station_wind_direction_candidates_deg[2].values.tolist() == [5, 185.5]
    assert found.doppler_width_by_delay_hz[3].doppler_delay_chips.values.tolist() == [0, 0.5]
    assert {name: found[f"waves_{name}"][1].item() for name in SEA_NUMBERS} == SEA_NUMBERS
    assert raised(found.waves_flags) == [{"no_motion"}, set(), set()]
    assert found.waves_spectrum_m2_hz[0].isnull().all()


def test_wavespectra_finds_the_height_and_periods_in_the_spectrum(store):
    exported = xarray.load_dataset(store / "a.nc").waves_spectrum_m2_hz[1:]
    spectra = SpecArray(exported.rename(waves_frequency_hz="freq"))
    peak_hz = np.array([0.124, 0.213])
    np.testing.assert_allclose(spectra.hs(tail=False), [2, 0.7], rtol=1e-4)
    np.testing.assert_allclose(spectra.tm02(), 1 / np.hypot(peak_hz, WIDTH_HZ), rtol=1e-4)
    # The nearest band alone would be 3% and 1.4% off.
    np.testing.assert_allclose(spectra.tp(smooth=True), 1 / peak_hz, rtol=2e-3)


def test_the_file_says_where_it_came_from(store):
    found = xarray.load_dataset(store / "a.nc")
    assert found.seaglint_version == found.run_software[0] == seaglint.__version__
    assert found.run_source.sel(run=found.window_run).values.tolist() == ["a", "a", "a", "b"]
    assert found.run_site_name.values.tolist() == ["Yángjiāng", ""]
    assert found.run_latitude_deg[0] == 21.56
    assert json.loads(found.run_settings[0].item())["station"]["antenna"]["tilt_deg"] == 31
    assert (found.wind_m_s.standard_name, found.wind_m_s.units) == ("wind_speed", "m s-1")


def test_it_round_trips_through_xarray(store, tmp_path):
    """By Unidata's library, which shares no netCDF code with the writer."""
    found = xarray.load_dataset(store / "a.nc", engine="netcdf4")
    found.to_netcdf(tmp_path / "b.nc", engine="netcdf4")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "b.nc", engine="netcdf4"), found)


def test_a_part_or_nothing_at_all(store, tmp_path):
    late = seaglint.read_dataset(store, start="2024-03-04T05:07", series="station")
    assert (late.station_start_s.values.tolist(), late.run.values.tolist()) == ([250], [1])
    assert "window" not in late.sizes
    open_store(tmp_path, writable=True).close()
    empty = seaglint.read_dataset(tmp_path)
    assert (empty.power.shape, empty.station_wind_m_s.shape) == ((0, 1), (0,))
