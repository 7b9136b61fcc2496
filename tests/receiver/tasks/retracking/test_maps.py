"""`retrack` on maps of the model, which are smeared here look by look."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import State, reflect
from dsp.orbital.examples import example
from dsp.sea.map_noise import MapNoise
from dsp.sea.maps import MapAxes
from dsp.signals import SIGNALS
from receiver.core.errors import InputError
from receiver.tasks.maps.map_file import writing_maps
from receiver.tasks.maps.modelled import MapScene, maps_from_model
from receiver.tasks.maps.wind_model import read_model, save_model
from receiver.tasks.retracking.products import retrack_record
from receiver.tasks.retracking.records import Record
from receiver.tasks.retracking.training import train_wind_model
from tests.support import cli

AXES = MapAxes(np.arange(-48, 80) / 8, np.array([-500.0, 0, 500]))
GEOMETRY, CHIP_M, LOOKS = example("tds1-20"), SIGNALS["L1CA"].chip_length_m, 16_000


@cache
def smeared_map(wind_m_s=7.0, sea_height_m=0.0, geometry=GEOMETRY):
    """The delay is held for a second, and the map's geometry has the sea on the ellipsoid."""
    times_s = np.linspace(0, 1, 100)
    ends = geometry.transmitter, geometry.receiver
    moved = (State(at[:, None] + np.outer(speed, times_s), speed) for at, speed in ends)
    late_chips = (reflect(*moved, sea_height_m).excess_path_m - geometry.excess_path_m) / CHIP_M
    fine = MapAxes(np.arange(-64, 640) / 32, AXES.doppler_hz)
    scene = MapScene(geometry, axes=fine, looks=LOOKS, reference_cn0_dbhz=68)
    (pure,) = maps_from_model(scene, [wind_m_s], None)
    delays = AXES.delay_chips[:, None] - late_chips
    mean = np.array([np.interp(delays, fine.delay_chips, row).mean(1) for row in pure.power])
    power = MapNoise(AXES).draw(mean - 1, LOOKS, np.random.default_rng(0))
    return replace(pure, axes=AXES, power=power, refresh_s=1.0)


def saved(path, *maps):
    with writing_maps(path) as writer:
        for each in maps:
            writer.append(each)
    return path


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    path = tmp_path_factory.mktemp("retrack") / "maps.nc"
    return saved(path, smeared_map(4.0, 30.0), smeared_map(12.0, -50.0))


@pytest.fixture(scope="module")
def model():
    return train_wind_model([Record(smeared_map())], cases=160)


@pytest.mark.parametrize(("method", "within_m"), [("fit", 6), ("cls", 10), ("tsvd", 15)])
def test_the_height_of_the_sea_is_found(maps, method, within_m):
    found = cli("retrack", maps, "--method", method, "--json").lines("retrack")
    assert [each["sea_height_m"] for each in found] == pytest.approx([30, -50], abs=within_m)
    assert [each["flags"] for each in found] == [[], []]


def test_an_unknown_smear_spoils_the_height(maps):
    first, _ = cli("retrack", maps, "--refresh", 0, "--json").lines("retrack")
    assert abs(first["sea_height_m"] - 30) > 30


@pytest.mark.parametrize(("refresh_s", "mean_age_s"), [(0.001, 0), (1.0, 0.4995)])
def test_the_steering_ages_within_a_long_look_too(refresh_s, mean_age_s):
    timing = {"looks": 50, "start_s": 0.51, "refresh_s": refresh_s}
    record = Record(replace(smeared_map(), axes=replace(AXES, coherent_s=0.02), **timing))
    assert record.offsets_chips.mean() / record.rate_chips_s == pytest.approx(mean_age_s, abs=1e-6)


def test_a_saved_model_gives_the_wind(maps, model, tmp_path):
    save_model(path := tmp_path / "wind.json", model)
    found = cli("retrack", maps, "--wind-model", path, "--json").lines("retrack")
    assert model.held_out_rmse_m_s < 1
    assert [each["wind_m_s"] for each in found] == pytest.approx([4, 12], abs=1)
    assert [each["flags"] for each in found] == [[], []]


@pytest.mark.parametrize("change", [{"wind_m_s": 60.0}, {"geometry": example("tds1-10")}])
def test_what_the_model_never_saw_is_flagged(model, change):
    assert retrack_record(Record(smeared_map(**change)), "fit", model).flags == ["extrapolated"]


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"geometry": None}, "no_geometry"),
        ({"power": np.ones((3, 128))}, "no_echo"),
        ({"power": np.zeros((3, 128))}, "no_floor"),
        ({"reference_cn0_dbhz": None}, "no_reference"),
        (
            {"axes": replace(AXES, delay_chips=AXES.delay_chips - 3), "noise_floor": 1.0},
            "off_centre",
        ),
        ({"antenna": Antenna(0, -90, 1)}, "out_of_range"),
    ],
)
def test_a_missing_wind_has_its_reason(model, change, flag):
    result = retrack_record(Record(replace(smeared_map(), **change)), "fit", model)
    assert (result.wind_m_s, result.flags) == (None, [flag])


def test_training_repeats_with_its_seed_and_can_do_without_a_reference():
    records = [Record(replace(smeared_map(), reference_cn0_dbhz=None))]
    first, again, other = (train_wind_model(records, "cls", seed, cases=30) for seed in (1, 1, 2))
    assert first == again
    assert first.hidden != other.hidden
    assert "peak_db" not in first.inputs


def test_the_command_trains_tabulates_and_draws(tmp_path):
    path = saved(tmp_path / "<b>.nc", smeared_map())
    model, page = tmp_path / "wind.json", tmp_path / "page.html"
    outcome = cli("retrack", path, "--train", model, "--cases", 100, "--picture", page)
    assert float(outcome.stdout.splitlines()[2].split()[-1]) == pytest.approx(7, abs=1)
    assert "simulated" in outcome.stdout
    assert json.loads(model.read_text())["version"] == 1
    assert "Retracking of &lt;b&gt;.nc" in page.read_text(encoding="utf-8")


def test_a_model_with_no_format_is_refused(model, tmp_path):
    (path := tmp_path / "wind.json").write_text(model.model_dump_json(exclude={"format"}))
    with pytest.raises(InputError, match="is not a"):
        read_model(type(model), path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "has version 2"),
        ({"format": "seaglint wind model"}, "retrack --train"),
        ({"output": [1.0]}, "a weight for each"),
        ({"method": "cls"}, "--method cls"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(maps, model, tmp_path, change, words):
    (path := tmp_path / "wind.json").write_text(json.dumps(model.model_dump() | change))
    outcome = cli("retrack", maps, "--wind-model", path)
    assert (outcome.status, words in outcome.stderr) == (2, True)


def test_mistakes_are_explained_and_spoil_nothing(maps):
    before = maps.read_bytes()
    for arguments, words in [
        ((maps, "--train", maps), "left alone"),
        ((maps, "--picture", maps), ".html"),
        ((maps, "--method", "svd"), "did you mean tsvd"),
        ((maps, "--refresh", "nan"), "refresh period"),
        ((maps.with_name("absent.nc"),), "cannot read"),
        ((__file__,), "neither"),
    ]:
        outcome = cli("retrack", *arguments)
        assert (outcome.status, words in outcome.stderr) == (2, True), outcome.stderr
    assert maps.read_bytes() == before
