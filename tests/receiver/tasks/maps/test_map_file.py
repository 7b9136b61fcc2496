from dataclasses import replace
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import xarray

from dsp.orbital.examples import example
from receiver.core.errors import InputError
from receiver.tasks.maps.map import MEANINGS, DelayDopplerMap, MapFlag
from receiver.tasks.maps.map_file import read_maps, writing_maps
from receiver.tasks.maps.modelled import MapScene, maps_from_model, regular_axes
from receiver.tasks.maps.products import with_products

AXES = regular_axes(24, 0.25, 2000)
TIME = datetime(2025, 3, 4, 5, 6, 7, 123456, UTC)
BARE = DelayDopplerMap(satellite="C04", axes=AXES, power=np.ones((9, 24)), looks=3, flags=("gap",))


@pytest.fixture(scope="module")
def full():
    (each,) = maps_from_model(MapScene(example("tds1-30"), axes=AXES), [9], None)
    return with_products(replace(each, time=TIME, noise_floor=1.0, bandwidth_hz=4e6, refresh_s=1))


def write(path, maps):
    with writing_maps(path) as writer:
        for each in maps:
            writer.append(each)
    return path


def test_maps_come_back_as_written(tmp_path, full):
    path = write(tmp_path / "a.nc", [BARE] * 260 + [full])
    *bare, found = read_maps(path)
    assert found.power == pytest.approx(full.power, rel=1e-6)
    assert found.products.to_dict() == full.products.to_dict()
    assert found.geometry.excess_path_m == full.geometry.excess_path_m
    for name in vars(full).keys() - {"power", "products", "geometry", "axes"}:
        assert getattr(found, name) == getattr(full, name)
        assert getattr(bare[-1], name) == getattr(BARE, name)
    assert (len(bare), bare[0].geometry, bare[0].products) == (260, None, None)

    with xarray.open_dataset(path, engine="h5netcdf") as dataset:
        assert dataset.power.dims == ("map", "doppler_hz", "delay_chips")
        assert abs(dataset.time.values[-1] - np.datetime64("2025-03-04T05:06:07.123456")) < 1000
        assert dataset.wind_m_s[-1] == full.products.wind_m_s


def test_an_interrupted_file_keeps_its_maps_and_an_empty_one_replaces_nothing(tmp_path):
    def interrupted(count):
        yield from [BARE] * count
        raise KeyboardInterrupt

    for count in (2, 0):
        with pytest.raises(KeyboardInterrupt):
            write(tmp_path / "a.nc", interrupted(count))
        assert len(list(read_maps(tmp_path / "a.nc"))) == 2
    assert len(list(tmp_path.iterdir())) == 1


def test_other_files_and_other_axes_are_refused(tmp_path):
    (tmp_path / "mine.nc").write_text("precious")
    with pytest.raises(InputError, match="left alone"):
        write(tmp_path / "mine.nc", [BARE])
    with pytest.raises(InputError, match="share their axes"):
        write(tmp_path / "a.nc", [BARE, replace(BARE, axes=regular_axes(24, 0.5, 2000))])
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:5000])
    with pytest.raises(InputError, match="not a whole map file"):
        next(read_maps(tmp_path / "cut.nc"))


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("power", np.nan, "no power"),
        ("satellite", "X99", "no satellite"),
        ("delay_chips", 5, "rise evenly"),
        ("receiver_position_m", np.nan, "missing"),
        ("version", 2, "has version 2"),
    ],
)
def test_the_reader_checks_what_it_reads(tmp_path, full, name, value, reason):
    with h5py.File(write(tmp_path / "a.nc", [full]), "r+") as file:
        if name == "version":
            file.attrs["seaglint_format_version"] = value
        else:
            file[name][0] = value
    with pytest.raises(InputError, match=reason):
        next(read_maps(tmp_path / "a.nc"))


def test_every_flag_is_explained():
    assert set(MEANINGS) == set(MapFlag)
