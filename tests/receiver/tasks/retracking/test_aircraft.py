"""Real waveforms from an aircraft, against the geometry that their own file gives."""

import shutil

import numpy as np
import pytest
from scipy.io import netcdf_file

from receiver.tasks.retracking.records import read_columns, read_records
from tests.support import cli


@pytest.fixture
def flight(data):
    return data / "gnssr" / "GEOHALO_sample.WAVINTGEO.nc"


def edited(flight, tmp_path, name, change):
    copy = shutil.copyfile(flight, tmp_path / "edited.nc")
    with netcdf_file(copy, "a", mmap=False) as file:
        file.variables[name].data[:] = change(file.variables[name].data)
    return copy


def test_path_and_specular_point_are_the_files(flight):
    theirs = {name: column[1] for name, column in read_columns(flight).items()}
    geometry = next(read_records(flight)).geometry
    assert np.linalg.norm(geometry.specular_m - theirs["SpecPosition"]) < 10
    left, right = cli("retrack", flight, "--json").lines("retrack")
    assert (left["link"], right["link"], left["flags"]) == (2, 3, [])
    assert left["time"].startswith("2012-06-08T05:54:40")
    assert left["excess_path_m"] == pytest.approx(theirs["GeometryDelay"], abs=6)
    assert left["measured_excess_path_m"] == pytest.approx(theirs["GeometryDelay"], abs=6)


def test_the_height_is_measured_and_not_taken_from_the_geoid(flight, tmp_path):
    heights_m = [
        cli("retrack", path, "--json").lines("retrack")[0]["sea_height_m"]
        for path in (flight, edited(flight, tmp_path, "Undulation", lambda height_m: height_m - 30))
    ]
    assert heights_m[1] == pytest.approx(heights_m[0], abs=1)


@pytest.mark.parametrize(
    ("name", "value"), [("Waveform", np.nan), ("PRN", 99), ("RcvPosition", 0), ("GPSweek", -1)]
)
def test_an_impossible_record_is_named(flight, tmp_path, name, value):
    outcome = cli("retrack", edited(flight, tmp_path, name, lambda _: value))
    assert (outcome.status, "record 1" in outcome.stderr) == (2, True)


@pytest.mark.parametrize("size", [4, 700, 5500, 6290])
def test_a_cut_file_is_refused(flight, tmp_path, size):
    (tmp_path / "cut.nc").write_bytes(flight.read_bytes()[:size])
    outcome = cli("retrack", tmp_path / "cut.nc")
    assert (outcome.status, "cut or damaged" in outcome.stderr) == (2, True)


def test_complex_waveforms_are_sent_to_replay(data):
    outcome = cli("retrack", data / "gnssr" / "Greenland_sample.WAV.nc")
    assert (outcome.status, "seaglint replay" in outcome.stderr) == (2, True)
