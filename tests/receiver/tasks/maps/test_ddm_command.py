import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray

from dsp.orbital.examples import example
from dsp.orbital.wind_function import TDS1
from receiver.core.errors import InputError
from receiver.tasks.maps.land import read_land_mask
from receiver.tasks.maps.map_file import read_maps, writing_maps
from receiver.tasks.maps.modelled import MapScene, maps_from_model, regular_axes
from tests.support import cli

SMALL = "--delays", 32, "--delay-step", 0.25, "--doppler-span", 2000


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_default_map_is_a_horseshoe(tmp_path):
    outcome = cli("ddm", "a.nc", "--picture", "a.html")
    assert "Wrote 1 simulated map" in outcome.stdout
    assert "heatmap" in (tmp_path / "a.html").read_text()[-200_000:]
    (found,) = read_maps(tmp_path / "a.nc")
    assert (found.power.shape, found.looks, found.axes.coherent_s) == ((33, 128), 1000, 1e-3)
    assert found.axes.doppler_hz[[0, 1, -1]].tolist() == [-8000, -7500, 8000]
    late = found.power[:, -16:].mean(axis=1) - 1
    arms, hollow, outside = min(late[:16].max(), late[17:].max()), late[16], late[:5].max()
    assert arms > 1.25 * hollow > 5 * outside
    assert found.products.wind_m_s == pytest.approx(7, abs=0.7)


def test_given_states_are_an_example_and_a_seed_repeats():
    ends = example("tds1-20")
    receiver, transmitter = (
        ",".join(map(str, np.ravel(e))) for e in (ends.receiver, ends.transmitter)
    )
    given = cli(
        "ddm", "a.nc", "--receiver", receiver, "--transmitter", transmitter, *SMALL, "--json"
    )
    named = cli("ddm", "a.nc", "--example", "tds1-20", *SMALL, "--json")
    other = cli("ddm", "a.nc", "--example", "tds1-20", *SMALL, "--json", "--seed", 1)
    assert given.lines("map") == named.lines("map") != other.lines("map")


def test_a_wind_model_is_fitted_to_maps_and_applied_to_others():
    winds = [each for wind in range(3, 13) for each in ("--wind", wind)]
    cli("ddm", "train.nc", *winds, *SMALL, "--count", 2)
    (model,) = cli("ddm", "m.json", "train.nc", "--fit", "--short-form", "--json").lines(
        "wind_model"
    )
    assert (model["cases"], model["simulated"]) == (20, True)
    assert model["held_out_rmse_m_s"] < 0.6
    cli("ddm", "new.nc", "--wind", 6.5, "--no-noise", *SMALL)
    (found,) = cli("ddm", "again.nc", "new.nc", "--wind-model", "m.json", "--json").lines("map")
    expected = (
        model["a_m_s"] * np.exp(model["b_per_db"] * found["sigma0_short_db"]) + model["c_m_s"]
    )
    assert found["wind_m_s"] == pytest.approx(expected) == pytest.approx(6.5, abs=0.3)


def test_maps_are_matched_to_a_log_by_time(tmp_path):
    start, winds_m_s = datetime(2025, 1, 1, tzinfo=UTC), np.arange(3.0, 13)
    times = [start + timedelta(minutes=10 * n) for n in range(10)]
    scene = MapScene(example("tds1-0"), axes=regular_axes(32, 0.25, 2000))
    with writing_maps(tmp_path / "a.nc") as writer:
        for each, time in zip(maps_from_model(scene, winds_m_s, None), times, strict=True):
            writer.append(replace(each, time=time, true_wind_m_s=None))
    assert "give --reference" in cli("ddm", "m.json", "a.nc", "--fit").stderr
    rows = [f"{time.isoformat()},{2 * wind}" for time, wind in zip(times, winds_m_s, strict=True)]
    (tmp_path / "log.csv").write_text("\n".join(["time,wind speed (m/s)", *rows, ""]))
    assert cli("ddm", "m.json", "a.nc", "--fit", "--reference", "log.csv").status == 0
    found = cli("ddm", "b.nc", "a.nc", "--wind-model", "m.json", "--json").lines("map")
    assert [each["wind_m_s"] for each in found] == pytest.approx(2 * winds_m_s, abs=0.7)


@pytest.mark.parametrize("spelling", ["plain", "spreadsheet"])
def test_a_table_gives_back_its_function(tmp_path, spelling):
    cases = [(each, TDS1.wind_m_s(each)) for each in np.linspace(9.5, 14, 12)]
    if spelling == "plain":
        content = "\n".join(
            ["sigma0_db,wind_m_s", *(f"{s},{u}" for s, u in cases), "nan,4\n"]
        ).encode()
    else:
        rows = [f"{u * 3.6};{s}".replace(".", ",") for s, u in cases]
        content = "\r\n".join(["Matchups", "", "Wind speed (km/h);σ⁰ (dB)", *rows, ";"]).encode(
            "utf-16"
        )
    (tmp_path / "t.csv").write_bytes(content)
    assert "From 12 cases" in cli("ddm", "m.json", "t.csv", "--fit").stdout
    model = json.loads((tmp_path / "m.json").read_text())
    assert (model["a_m_s"], model["b_per_db"], model["c_m_s"]) == pytest.approx(TDS1, rel=1e-4)
    assert model["version"] == 1


def grid(name, values, engine="h5netcdf"):
    """Land, if `values` is (1, 0), lies north of 29°S."""
    axes = {"lon": np.arange(325, 340, 0.25), "time": [0], "lat": np.arange(-20, -40, -0.25)}
    cells = np.broadcast_to(np.where(axes["lat"] >= -29, *values), (60, 1, 80))
    xarray.DataArray(cells, axes, list(axes), name).to_netcdf("mask.nc", engine=engine)


@pytest.mark.parametrize(
    ("name", "values", "engine"), [("lsm", (0.9, 0.1), "scipy"), ("ocean_mask", (0, 1), "h5netcdf")]
)
def test_a_land_mask_gives_the_distance_to_the_coast(name, values, engine):
    grid(name, values, engine)
    outcome = cli("ddm", "a.nc", *SMALL, "--land-mask", "mask.nc", "--min-coast", 80, "--json")
    (found,) = outcome.lines("map")
    assert (found["coast_distance_km"], found["flags"]) == (pytest.approx(64, abs=1), ["near_land"])


def test_a_grid_of_heights_is_no_mask(tmp_path):
    grid("elevation", (300, -4000))
    with pytest.raises(InputError, match="0 on water to 1 on land"):
        read_land_mask(tmp_path / "mask.nc")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("recording.bin", "should end in .nc"),
        ("no/a.nc", "cannot write"),
        ("a.nc a.nc", "both OUT and INPUT"),
        ("a.nc --wind nan", "--wind nan is outside"),
        ("a.nc --doppler-step 1", "at most 513"),
        ("a.nc --example tds1-15", "did you mean"),
        ("a.nc --slopes coxmunk", "did you mean cox-munk"),
        ("a.nc --receiver 1,2,3", "both --receiver and --transmitter"),
        ("a.nc --receiver 7e6,0,0,0,0,0 --transmitter 2e4,0,0,0,0,0", "in metres"),
        ("a.nc --receiver 7e6,0,0,0,0,0 --transmitter -2e7,1,0,0,0,0", "the Earth is between"),
        ("a.nc --trajectory t.csv", "--trajectory is for a recording"),
        ("a.nc recording.bin --wind 5", "--wind is for the model"),
        ("a.nc --wind-model cygnss", "neither a file nor"),
        ("a.nc --wind-model t.csv", "not JSON"),
        ("a.nc --land-mask t.csv", "no land mask"),
        ("a.nc --picture a.jpg", "should end in .html"),
        ("m.json --fit", "needs an INPUT"),
        ("m.json t.csv --fit", "there are 1 of 1"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(tmp_path, arguments, reason):
    (tmp_path / "t.csv").write_text("sigma0_db,wind_m_s\n12,5\n")
    outcome = cli("ddm", *arguments.split())
    assert (outcome.status, reason in outcome.stderr) == (2, True), outcome.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["t.csv"]


def test_a_coastal_station_is_modelled_at_its_own_site_with_its_own_pattern(tmp_path):
    (tmp_path / "beam.csv").write_text("angle_deg,gain_db\n0,0\n20,-3\n40,-12\n")
    settings = "--station", "yangjiang", "--set", "antenna.pattern=beam.csv"
    cli("ddm", "a.nc", *SMALL, *settings)
    (found,) = read_maps(tmp_path / "a.nc")
    assert found.satellite == "C04"
    assert found.geometry.excess_path_m == pytest.approx(240 * np.sin(np.radians(31)), abs=0.05)
    assert found.geometry.latitude_deg == pytest.approx(21.56, abs=0.01)
    assert found.antenna.pattern.gain_db[[20, 40], 0].tolist() == [-3, -12]
    refused = cli("ddm", "b.nc", *settings, "--set", "site.latitude_deg=none")
    assert "needs site.latitude_deg" in refused.stderr


def test_a_coastal_map_has_no_echo_from_where_there_is_no_water(tmp_path):
    def echo(name, *settings):
        cli("ddm", name, "--station", "yangjiang", "--no-noise", "--delays", 32, *settings)
        (found,) = read_maps(tmp_path / name)
        return (found.power - 1).sum(axis=found.power.shape.index(33))

    aside = "--set", "antenna.azimuth_deg=128"
    whole = echo("a.nc", *aside)
    left = echo("b.nc", *aside, "--set", "sky.water_azimuth_deg=[288,108]")
    right = echo("c.nc", *aside, "--set", "sky.water_azimuth_deg=[108,288]")
    assert left + right == pytest.approx(whole, abs=1e-3 * whole.max())
    assert right.max() > 1.5 * left.max()
