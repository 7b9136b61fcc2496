import re
from pathlib import Path

import pytest

from receiver.sources.simulation.scene import SceneSettings
from receiver.station.config import Station, load_station, parse_overrides
from receiver.station.config.loading import _all_keys, preset_names
from tests.support import cli

TEXT = '# Baía\n[site]\nheight_above_sea_m = 12.5\n[[satellites]]\nid = "c4"\n'


def station_with(*assignments, base="yangjiang"):
    return load_station(base, parse_overrides(assignments))


def refusal(*arguments):
    outcome = cli("replay", "absent.bin", "--json", *arguments)
    assert (outcome.status, outcome.stdout) == (2, "")
    return outcome.stderr


def test_presets_load():
    stations = {name: load_station(name.upper()) for name in preset_names()}
    assert stations["yangjiang"].site.height_above_sea_m == 120
    assert stations["yangjiang"].frontend.center_hz == 1557.102e6
    assert stations["low-orbit"].platform.trajectory.is_file()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text(TEXT.replace(" =", "\u00a0="), encoding, newline=newline)
    station = load_station(tmp_path / "a.toml")
    assert (station.site.height_above_sea_m, station.satellites[0].id) == (12.5, "C04")


def test_values_are_toml_or_bare_words():
    typed = ["a=1e6", "b = true", "c=ci8", 'd=["x"]', "e=none", "f=", "g=x=y"]
    expected = {"a": 1e6, "b": True, "c": "ci8", "d": ["x"], "e": None, "f": None, "g": "x=y"}
    assert parse_overrides(typed) == expected


def test_overrides_change_add_and_remove():
    station = station_with(
        "satellites[0].elevation_deg=40",
        "satellites.1.id=g7",
        "acquisition.signals=l1-c/a",
        "frontend.bits=none",
    )
    assert [(s.id, s.elevation_deg) for s in station.satellites] == [("C04", 40), ("G07", None)]
    assert (station.acquisition.signals, station.frontend.bits) == (("L1CA",), None)
    assert station_with("satellites.0.id=C01", base=None).satellites[0].id == "C01"
    assert station_with("antenna.gain_dbi=none", base=None).antenna is None


def test_a_front_end_preset_is_a_base_for_what_differs():
    typed = "frontend.preset=yangjiang", "frontend.format=ci8", "frontend.bits=none"
    frontend = station_with(*typed, base=None).frontend
    assert (frontend.sample_rate_hz, frontend.format, frontend.bits) == (16.369e6, "ci8", None)


def test_a_preset_file_is_found_beside_the_station(tmp_path):
    (tmp_path / "radio.toml").write_text("[frontend]\nbits = 3")
    (tmp_path / "a.toml").write_text('[frontend]\npreset = "radio.toml"')
    assert load_station(tmp_path / "a.toml").frontend.bits == 3


@pytest.mark.parametrize(
    ("written", "kept"), [("", True), ('format = "CI8"', True), ('format = "ri8"', False)]
)
def test_a_layout_goes_only_with_the_format_that_typing_replaces(tmp_path, written, kept):
    (tmp_path / "radio.toml").write_text(f"[frontend]\n{written}\nlayout.header_bytes = 3")
    (tmp_path / "a.toml").write_text('[frontend]\npreset = "radio.toml"')
    for name in ("radio.toml", "a.toml"):
        station = station_with("frontend.format=ci8", base=tmp_path / name)
        assert bool(station.frontend.layout) == kept


def test_a_tilde_that_names_no_user_is_part_of_the_name():
    assert station_with("reference.file=~mast.csv").reference.file == Path.cwd() / "~mast.csv"
    assert station_with("reference.file=~/mast.csv").reference.file == Path.home() / "mast.csv"
    assert "cannot be the name of a file" in refusal("--set", r'reference.file="a\u0000"')


def test_the_callers_settings_are_left_alone():
    settings = {"frontend": {"preset": "yangjiang"}}
    assert load_station(None, settings).frontend.bits == 2
    assert settings == {"frontend": {"preset": "yangjiang"}}


def test_the_doppler_search_widens_with_the_oscillator():
    assert station_with().max_doppler_hz == 15e3
    wide = station_with("frontend.oscillator_ppm=20")
    assert wide.max_doppler_hz == pytest.approx(5000 + 20 * 1575.42)
    assert station_with("acquisition.max_doppler_hz=900").max_doppler_hz == 900


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("antena.tilt_deg=3", "unknown key antena; did you mean antenna?"),
        ("site.height=3", "did you mean height_above_sea_m?"),
        ("site.window_s=3", "did you mean processing.window_s?"),
        ("satellites.0.elevation=3", "did you mean elevation_deg?"),
        ("frontend.presett=x", "did you mean preset?"),
        ("frontend.bitz=none", "did you mean bits?"),
        ("1=2", "unknown key 1"),
        ("window_s", "--set takes KEY=VALUE"),
        ("satellites.5.id=C01", "no such place"),
        ("site.latitude_deg.x=1", "no such place"),
        ("site=3", "site should be one table"),
        ("site.height_above_sea_m=-1", "greater than or equal to 0"),
        ("site.height_above_sea_m=nan", "finite number"),
        ("site.height_above_sea_m=true", "should be a number"),
        ("site.height_above_sea_m=12,5", "height_above_sea_m = '12,5'"),
        ("antenna.tilt_deg=none", "antenna.tilt_deg is missing"),
        ("satellites.0.id=C64", "'C64' is not one of"),
        ("satellites.1.id=C4", "C04 is listed twice"),
        ("satellites.0.azimuth_deg=none", "both elevation_deg and azimuth_deg"),
        ("acquisition.signals=B1", "did you mean B1I?"),
        ("processing.correlator=fast", "choose from doppler, serial"),
        ("processing.window_s=0.05", "at least two sums"),
        ("processing.doppler_step_hz=300", "must divide 1000"),
        ("wind.threshold1=0.5", "below threshold2"),
        ("wind.threshold1=2", "wind.threshold1 = 2: should be less than 1"),
        ("version=2", "needs a newer seaglint"),
    ],
)
def test_a_bad_key_or_value_is_named(assignment, cause):
    assert cause in refusal("--station", "yangjiang", "--set", assignment)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[site]\nheight_above_sea_m = 12,5\n", "height_above_sea_m = 12,5"),
        ('[satellites]\nid = "C04"', "write [[satellites]]"),
        ("\n", "is empty"),
        ('"a[0]" = 1', "unknown key a[0]"),
        ("[site]\nx = 1\n[wind]\ny = 2", "unknown key wind.y"),
        ('[frontend]\npreset = "a.toml"', "no preset of its own"),
        pytest.param("#" * 2**20 + "\n", "over the limit", id="large"),
        pytest.param("a = " + "[" * 5000, "nested", id="deep"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    assert cause in refusal("--station", tmp_path / "a.toml")


def test_a_station_that_is_not_there():
    assert "did you mean yangjiang?" in refusal("--station", "yanjiang")
    assert "cannot read absent.toml" in refusal("--station", "absent.toml")
    assert "x" * 300 in refusal("--station", "x" * 300)


@pytest.mark.parametrize("model", [Station, SceneSettings])
def test_the_manual_has_every_key(model):
    text = "".join(
        page.read_text("utf-8") for page in (Path(__file__).parents[4] / "docs").glob("*.md")
    )
    assert {key[-1] for key in _all_keys(model)} <= set(re.findall(r"`\[*(\w+)\]*`", text))
