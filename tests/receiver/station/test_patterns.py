"""Expected gains are closed forms: an elliptical Gaussian beam that squints right and up."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.geometry.curved import specular_gain
from dsp.orbital.examples import level_flight
from receiver.core.errors import InputError
from receiver.estimation.calibration.setup import differences, setup_of
from receiver.runtime.job import Job
from receiver.station.config import load_station
from receiver.station.patterns import read_pattern
from receiver.station.siting import antenna_of, view_of
from tests.support import cli
from tools.scenes import in_the_shapes_model, received

DB_PER_WIDTH2 = 40 * np.log10(2)
ROUND = "angle_deg,gain_db\n" + "".join(
    f"{angle},{9 - DB_PER_WIDTH2 * (angle / 70) ** 2:.3f}\n" for angle in range(0, 181, 10)
)
CUT_DEG = np.arange(-180.0, 180, 5)
THETA_DEG, PHI_DEG = (each.ravel() for each in np.mgrid[0:181:7.5, 0:360:7.5])
SINE = np.sin(np.radians(THETA_DEG))
X, Y = SINE * np.cos(np.radians(PHI_DEG)), SINE * np.sin(np.radians(PHI_DEG))
Z = np.cos(np.radians(THETA_DEG))


def beam_db(right_deg, up_deg):
    return -DB_PER_WIDTH2 * (((right_deg - 6) / 70) ** 2 + ((up_deg - 3) / 40) ** 2)


def along_db(ahead, right, up):
    off_deg, around = np.degrees(np.arccos(np.clip(ahead, -1, 1))), np.arctan2(up, right)
    return beam_db(off_deg * np.cos(around), off_deg * np.sin(around))


def rows(*columns, form="{:.6g}", between=" "):
    return "".join(between.join(map(form.format, row)) + "\n" for row in zip(*columns, strict=True))


def nec(gain_db, lead_deg=90, mhz=1575):
    """E(φ) leads E(θ) by 90° in a row that NEC marks LEFT."""
    size, zero = 10 ** (gain_db / 20), 0 * gain_db
    numbers = THETA_DEG, PHI_DEG, *[zero] * 5, size, zero, size, zero + lead_deg
    title = f" FREQUENCY : {mhz:.4E} MHz\n ---- RADIATION PATTERNS ----\n THETA PHI\n"
    return title + rows(*numbers, form="{:.4E}") + "\n DATA CARD\n"


def cst_source():
    """With a right-handed part of another shape."""
    left, right, zero = 10 ** (along_db(Z, -X, Y) / 20), 0.3 * SINE, 0 * Z
    return (
        "// CST Farfield Source File\n// Radiated/Accepted/Stimulated Power , Frequency\n"
        "1\n1\n1\n1.575e9\n// >> Total #phi samples, total #theta samples\n48 25\n"
    ) + rows(PHI_DEG, THETA_DEG, left + right, zero, zero, left - right)


MSI = (
    f"NAME x\nFREQUENCY 1575\nHORIZONTAL 72\n{rows(CUT_DEG % 360, -beam_db(CUT_DEG, 3))}"
    f"VERTICAL 72\n{rows(CUT_DEG % 360, -beam_db(6, -CUT_DEG))}"
)
FILES = {
    "two cuts": "angle_deg horizontal_db vertical_db\n"
    + rows(CUT_DEG, beam_db(CUT_DEG, 0), beam_db(0, CUT_DEG)),
    "cuts by phi": "theta,0,90\n"
    + rows(CUT_DEG, beam_db(-CUT_DEG, 0), beam_db(0, CUT_DEG), between=","),
    "grid": "theta phi rhcp_dbi lhcp_dbi\n" + rows(THETA_DEG, PHI_DEG, Z - 20, along_db(Z, -X, Y)),
    "azimuth and elevation": "azimuth_deg elevation_deg gain_db\n"
    + rows(PHI_DEG, 90 - THETA_DEG, along_db(X, Y, Z)),
    "MSI": MSI,
    "NEC along y": nec(0 * Z, mhz=1200) + nec(along_db(Y, X, Z)) + nec(0 * Z, mhz=2400),
    "CST source": cst_source(),
    "CST export": "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]  Abs(Left )[dBi   ]  "
    "Abs(Right)[dBi   ]\n-----\n" + rows(THETA_DEG, PHI_DEG, Z, along_db(Z, -X, Y), Z - 20),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "beam").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_pattern(tmp_path / "beam", 1575.42e6)

    return read


@pytest.mark.parametrize("kind", FILES)
def test_every_kind_of_file_puts_the_beam_the_right_way_round(read, kind, caplog):
    pattern = read(FILES[kind])
    assert pattern.beamwidth_deg == pytest.approx(np.sqrt(70 * 40), abs=0.7)
    level = Antenna(100, 0, pattern.beamwidth_deg, pattern)
    right_deg, up_deg = np.array([[30, -30, 0, 0, 20], [0, 0, 20, -20, -15]])
    found_db = 10 * np.log10(level.specular_gain(100 + right_deg, -up_deg))
    assert found_db == pytest.approx(beam_db(right_deg, up_deg), abs=0.2)
    assert not caplog.text


def test_the_coast_and_the_curved_earth_see_a_tilted_pattern_alike(read):
    pattern = read(FILES["grid"])
    antenna = Antenna(100, 30, pattern.beamwidth_deg, pattern)
    assert 10 * np.log10(antenna.specular_gain(100, 50)) == pytest.approx(beam_db(0, -20), abs=0.05)
    coast = Geometry(15, 45, 130, antenna)
    assert coast.gain(coast.to_satellite * [1, 1, -1]) == pytest.approx(coast.specular_gain)
    curved = specular_gain(level_flight(15, 0, 45, 130), antenna)
    assert curved == pytest.approx(coast.specular_gain, rel=1e-3)


@pytest.mark.parametrize("width_deg", [70, 50])
def test_a_gaussian_table_is_the_gaussian_beam_and_stretches_like_it(read, width_deg):
    pattern, sky_deg = read(ROUND), np.mgrid[40:141:10, 10:71:10]
    assert pattern.beamwidth_deg == pytest.approx(70, abs=0.15)
    gaussian = Antenna(90, 31, width_deg)
    table = replace(gaussian, pattern=pattern)
    for one, other in ((table, gaussian), (table.over_the_echo, gaussian.over_the_echo)):
        assert one.specular_gain(*sky_deg) == pytest.approx(other.specular_gain(*sky_deg), abs=0.01)


@pytest.mark.parametrize(
    "saved",
    [
        ROUND.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Helix, 6 turns\n\nAngle (°)\tGain (dBi)\n" + ROUND[18:].replace(",", "\t"),
        gzip.compress(ROUND.replace("-", "−").encode(), mtime=0),
        "".join(reversed(ROUND.splitlines(keepends=True)[1:])).replace(",", "e0 "),
    ],
    ids=range(4),
)
def test_a_table_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(ROUND)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "empty"),
        (b"PK\3\4\0\0", "not text"),
        ("0,1\n" * 300_001, "limit of 300,000 lines"),
        (ROUND.replace("8.754", "8.7x"), "line 3: gain_db is '8.7x'"),
        (ROUND[:48], "cut short"),
        (ROUND + "10,2\n", "two gains at 10°"),
        (ROUND.replace(",-", ",+").replace("0,9.000", "0,-9"), "losses"),
        ("angle,gain\n0,1\n30,0.5\n60,0.1\n90,0.01\n", "not to be in dB"),
        ("angle,gain_a,gain_b\n0,1,1\n", "which of"),
        ("time,speed\n0,1\n", "needs angle_deg and gain_db"),
        (MSI[:-200], "should have 72"),
        (nec(Z)[:60_000], "cut short"),
        (FILES["CST source"][:20_000], "should have 1200"),
    ],
    ids=range(13),
)
def test_a_broken_file_is_refused_with_the_reason(read, content, reason):
    with pytest.raises(InputError, match=reason):
        read(content)


def test_elevations_count_from_the_horizon_of_an_upright_antenna(read):
    by_elevation = "elevation_deg,gain_db\n0,-9\n30,-3\n60,-1\n90,0\n"
    assert read(by_elevation).gain_db[[0, 60], 0].tolist() == [0, -3]


def test_a_right_handed_antenna_and_a_blank_gain_are_warned_of(read, caplog):
    read(ROUND + "5,NaN\n")
    assert "no gain in 1 direction" in caplog.text
    read(nec(along_db(Z, -X, Y), lead_deg=-80))
    assert "right-handed antenna" in caplog.text


@pytest.mark.parametrize(
    ("name", "warning", "widths_deg"),
    [
        ("SV460-SF2SNM_0920_00T.msi", "920 MHz", (14.5, 29)),  # as its header states
        ("anonymous.msi", "2450 MHz", None),
        ("Lofar-dipole-FREE.out.gz", "240 MHz", None),
        ("farfield.ffs.gz", "10000 MHz", None),
        ("directivity_patch_sim.txt", "", (79.5, 80)),  # where its rows pass −3 dB
        ("LEIAR25__NONE__L1__RHCP__GAIN.DAT", "", (122, 122)),
        ("LEIAR25__NONE__L1__LHCP__GAIN.DAT", "other polarisation", None),
    ],
)
def test_real_files_open(data, caplog, name, warning, widths_deg):
    pattern = read_pattern(data / "antennas" / name, 1575.42e6)
    assert warning in caplog.text if warning else not caplog.text
    if widths_deg:
        edges_deg = pattern.edge_deg(3, np.radians([0, 90, 180, 270]))
        assert edges_deg[:2] + edges_deg[2:] == pytest.approx(widths_deg, abs=1.5)


def station_in(folder, content):
    folder.mkdir()
    (folder / "beam.csv").write_text(content)
    (folder / "a.toml").write_text('[antenna]\nazimuth_deg=90\ntilt_deg=31\npattern="beam.csv"')
    return load_station(folder / "a.toml")


def test_hosts_and_calibrations_compare_the_gains_and_not_the_files(tmp_path):
    contents = {"here": ROUND, "there": ROUND.replace(",", ";"), "other": ROUND + "5,8.5\n"}
    here, there, other = (station_in(tmp_path / name, each) for name, each in contents.items())
    digests = [
        Job(station=s, out=None, stages=(), plan=None)._digests() for s in (here, there, other)
    ]
    assert digests[0] == digests[1] != digests[2]
    assert not differences(setup_of(here), setup_of(there))
    assert "antenna.pattern was" in differences(setup_of(here), setup_of(other))
    assert "pattern" not in load_station("pier").model_dump_json()


def test_a_stored_station_keeps_its_pattern_until_another_beam_is_typed(tmp_path):
    station = station_in(tmp_path / "a", FILES["two cuts"])
    stored, moved = station.model_dump(mode="json"), (tmp_path / "a").rename(tmp_path / "b")
    assert antenna_of(load_station(None, {}, stored)) == antenna_of(station)
    assert antenna_of(load_station(None, {"antenna.beamwidth_deg": 9}, stored)) == Antenna(
        90, 31, 9
    )
    typed = {"antenna.pattern": str(moved / "beam.csv")}
    assert antenna_of(load_station("pier", typed)) == antenna_of(station)
    with pytest.raises(InputError, match="not both"):
        load_station("pier", typed | {"antenna.beamwidth_deg": 9})


def test_the_stations_own_band_is_read_and_another_is_warned_of(tmp_path, caplog):
    (path := tmp_path / "beam.out").write_text(FILES["NEC along y"])
    typed = {"antenna.pattern": path, "frontend.center_hz": 1176e6}
    assert load_station("pier", typed).antenna.beamwidth_deg == 360
    assert not caplog.text
    load_station("pier", typed | {"acquisition.signals": "B3I"})
    assert "is for 1200 MHz, another band: at the station's 1269 MHz" in caplog.text


def test_a_fan_beam_picks_satellites_beside_its_axis_and_not_those_below(tmp_path):
    view = view_of(station_in(tmp_path / "a", FILES["two cuts"]))
    assert view.is_usable(np.array([160, 90]), np.array([20, 85])).tolist() == [True, False]


def test_the_fit_uses_the_pattern_and_a_store_is_refitted_without_its_file(tmp_path):
    fan_db = [-DB_PER_WIDTH2 * (CUT_DEG / width_deg) ** 2 for width_deg in (30, 60)]
    (path := tmp_path / "fan.txt").write_text(
        "angle horizontal vertical\n" + rows(CUT_DEG, *fan_db)
    )
    settings = {"antenna.pattern": path, "wind.direction_deg": 128, "processing.window_s": 60}
    scene = {"duration_s": 60, "wind_m_s": 8, "wind_direction_deg": 128}
    received(in_the_shapes_model(settings, scene), tmp_path / "store")
    path.unlink()

    def refitted_m_s(change):
        outcome = cli("reprocess", tmp_path / "store", "--set", change, "--json")
        return outcome.lines("window")[0]["wind_m_s"]

    assert refitted_m_s("antenna.gain_dbi=9") == pytest.approx(8, abs=0.7)
    assert refitted_m_s("antenna.beamwidth_deg=42.3") > 10
