"""Choosing and following satellites on their real orbits, and a cold start."""

from datetime import UTC, datetime, timedelta

import pytest

import seaglint
from tests.support import SMALL_STATION, flags_of_the_signal, windows

START = datetime(2023, 1, 8, 9, 59, 55, tzinfo=UTC)
"""A second before a BeiDou frame begins."""
OPEN_SKY = SMALL_STATION | {"satellites": None, "wind.direction_deg": 128}


@pytest.fixture(scope="module")
def orbits(data):
    return {"sky.orbits": data / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"}


def simulate(path, settings, **scene):
    return seaglint.simulate(
        path, settings=OPEN_SKY | settings, scene={"start_time": START} | scene
    )


def replay(path, settings, **options):
    return list(seaglint.replay(path, station="yangjiang", settings=OPEN_SKY | settings, **options))


@pytest.fixture(scope="module")
def three_satellites(tmp_path_factory, orbits):
    path = tmp_path_factory.mktemp("sky") / "three"
    return simulate(path, orbits, duration_s=2, satellites=["C04", "C23", "C38"])


def test_those_in_the_beam_are_picked_and_steered_to(three_satellites, orbits):
    found = {each.satellite: each for each in windows(replay(three_satellites, orbits))}
    assert {name for name, each in found.items() if "no_lock" not in each.flags} == {"C04", "C23"}
    assert "C38" not in found
    assert "no_lock" in found["C01"].flags
    assert (found["C04"].azimuth_deg, found["C04"].elevation_deg) == pytest.approx((108, 31), abs=1)
    for name in ("C04", "C23"):
        assert abs(found[name].echo_delay_chips) < 0.03
        assert found[name].wind_m_s == pytest.approx(8, abs=3 * found[name].wind_sigma_m_s)


@pytest.mark.parametrize(
    "mask", [{"sky.water_azimuth_deg": [106, 10]}, {"sky.max_elevation_deg": 40}]
)
def test_a_specular_point_off_the_water_is_left_out(three_satellites, orbits, mask):
    results = replay(three_satellites, orbits | mask)
    assert [each.satellite for each in windows(results) if each.cn0_dbhz] == ["C04"]


def test_a_listed_satellite_without_angles_follows_its_orbit(three_satellites, orbits):
    (window,) = windows(replay(three_satellites, orbits | {"satellites": [{"id": "C23"}]}))
    assert window.elevation_deg == pytest.approx(57, abs=1)
    assert window.wind_m_s is not None


def test_both_signals_are_used_when_the_band_holds_both(tmp_path, orbits):
    wide = {"frontend.sample_rate_hz": 20e6, "frontend.center_hz": 1568.2e6, "frontend.bits": 4}
    settings = orbits | wide | {"satellites": [{"id": "C04"}, {"id": "J03"}]}
    settings |= {"antenna.beamwidth_deg": 150}
    path = simulate(tmp_path / "both", settings, duration_s=0.95, coherence_follows="wind")
    found = windows(replay(path, settings))
    assert [(each.satellite, flags_of_the_signal(each)) for each in found] == [
        ("C04", ["short", "few_looks"]),
        ("J03", ["short", "few_looks"]),
    ]
    assert all(abs(each.echo_delay_chips) < 0.05 for each in found)


def test_a_cold_start_gets_time_and_orbits_from_the_samples_and_keeps_them(tmp_path, orbits):
    scene = {"duration_s": 22, "satellites": ["C23", "C38"], "dated": False}
    narrow = {"frontend.sample_rate_hz": 2.1e6, "frontend.bandwidth_hz": 2e6}  # half the work
    orbits = orbits | narrow
    path, store = simulate(tmp_path / "cold", orbits, **scene), tmp_path / "store"
    results = replay(path, narrow, out=store)
    (window,) = windows(results)
    assert window.satellite == "C23"
    assert abs(window.time - START) < timedelta(milliseconds=1)
    assert window.elevation_deg == pytest.approx(57, abs=1)
    assert window.wind_m_s == pytest.approx(8, abs=3 * window.wind_sigma_m_s)
    losses = [(each.satellite, each.cause) for each in results if getattr(each, "cause", None)]
    assert losses == [("C38", "unused")]

    later = simulate(tmp_path / "later", orbits, **scene | {"duration_s": 1.2, "dated": True})
    assert windows(replay(later, narrow))[0].wind_m_s is None
    (window,) = windows(replay(later, narrow, out=store))
    assert (window.satellite, flags_of_the_signal(window)) == ("C23", ["short", "few_looks"])
