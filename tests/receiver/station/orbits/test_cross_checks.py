from dataclasses import replace

import numpy as np
import pytest

import seaglint
from dsp.correlators.interface import EPOCH
from dsp.geometry.orbits import OrbitBook, TleOrbit
from dsp.signals import SIGNALS
from dsp.timescales import utc_from_gps
from dsp.tracking.track import Track
from receiver.core.messages import Basis
from receiver.core.stream import Stream
from receiver.stages.sky import Sky
from receiver.station.config import load_station
from receiver.station.orbits import load_orbits
from receiver.station.orbits.cross_checks import NameCheck
from receiver.station.plan import make_plan
from receiver.station.siting import place_of
from tests.receiver.station.orbits.files import (
    NOON_GPS_S,
    rinex_header,
    rinex_record,
    sbas_record,
    tle,
)


def test_a_record_that_its_neighbours_outvote_is_left_out(data, caplog):
    book = load_orbits([data / "faulty" / "same_toe_twice.rnx"])
    anomalies = [each.m0 for each in book.orbits("C30", "broadcast")]
    assert anomalies == pytest.approx([-0.68756, -0.2, 0.28756], abs=1e-5)
    assert "disagree with their neighbours: C30 for 2023-01-08 10:00" in caplog.text


@pytest.mark.parametrize(
    ("files", "kept", "words"),
    [
        ([sbas_record() + sbas_record(minute=10), sbas_record(minute=20, x_km=-42e3)], 2, "left"),
        ([sbas_record(), sbas_record(x_km=-42e3) + rinex_record()], 0, "left out"),
        ([sbas_record(), sbas_record(minute=20, x_km=-42e3)], 2, "nothing says which is right"),
    ],
)
def test_neighbours_may_be_in_other_files(tmp_path, caplog, files, kept, words):
    for n, records in enumerate(files):
        (tmp_path / str(n)).write_text(rinex_header() + records, "utf-8")
    assert len(load_orbits([tmp_path]).orbits("S31", "broadcast")) == kept
    assert words in caplog.text


def test_a_title_is_doubted_and_a_broadcast_orbit_overrules_it(data, tmp_path, caplog):
    titled, broadcast = (data / "faulty" / f"stale_title.{kind}" for kind in ("tle", "rnx"))
    assert load_orbits([titled]).satellites == ["C62"]
    assert "only titles say which element sets are C62" in caplog.text
    (labels := tmp_path / "labels").write_text("C04 56564")
    for files in ([titled, broadcast], [titled, labels, broadcast]):
        caplog.clear()
        book = load_orbits(files)
        assert (book.satellites, len(book.orbits("C01", "TLE"))) == (["C01"], 1)
        assert ["is C01's" in each for each in caplog.messages] == [True]


def test_an_ephemeris_from_the_sky_takes_a_name_away(data, caplog):
    (elements,) = load_orbits([data / "faulty" / "stale_title.tle"]).orbits("C62", "TLE")
    (ephemeris,) = load_orbits([data / "faulty" / "stale_title.rnx"]).orbits("C01", "broadcast")
    book = OrbitBook([elements])
    NameCheck(book).by_orbits(replace(ephemeris, satellite="C62", m0=1.0))
    assert book.satellites == []
    assert "labelled C62 is another's" in caplog.text


@pytest.mark.parametrize(
    ("sign", "sent_deg", "bases"),
    [(1, 100, "ORBIT ORBIT ORBIT"), (1, 50, "ORBIT ORBIT AXIS"), (-1, 100, "ORBIT ORBIT ORBIT")],
    ids=["right", "another spacecraft", "a mirrored spectrum"],
)
def test_a_measured_doppler_overrules_a_title(tmp_path, sign, sent_deg, bases):
    titled, sent = {"C20": 10, "C21": 40, "C22": 100}, {"C20": 10, "C21": 40, "C22": sent_deg}
    (path := tmp_path / "orbits").write_text(
        "".join(tle(name, 90_000 + deg, anomaly_deg=deg, revs=2) for name, deg in titled.items())
    )
    stream = Stream(
        name="x", fingerprint="", sample_rate_hz=4e6, is_complex=True, center_hz=1561e6,
        sample_count=10**8, start_time=utc_from_gps(NOON_GPS_S),
    )  # fmt: skip
    station = load_station("yangjiang", {"satellites": None, "sky.orbits": path})
    sky = Sky(plan := make_plan(station, stream))
    tuning, epochs = plan.tuning(SIGNALS["B1I"]), np.zeros(1, EPOCH)
    for name, deg in sent.items():
        orbit = TleOrbit(name, tuple(tle(anomaly_deg=deg, revs=2).splitlines()[1:]))
        ranges_m = place_of(station).look_at(orbit.position_m(NOON_GPS_S + np.arange(2))).range_m
        doppler_hz = 900 - sign * np.diff(ranges_m)[0] / tuning.signal.wavelength_m
        epochs["cycles_per_sample"] = tuning.cycles_per_sample(doppler_hz)
        sky.pointing(name, epochs["first_sample"])
        list(sky.listen(Track(name, epochs, *np.ones((4, 1)), None)))
    found = [sky.pointing(name, epochs["first_sample"]).basis for name in sent]
    assert found == [Basis[each] for each in bases.split()]


def test_a_station_picks_no_galileo_or_sbas_satellite_for_having_its_orbit(data):
    stream = Stream(
        name="x", fingerprint="", sample_rate_hz=20e6, is_complex=True, center_hz=1568e6,
        sample_count=10**8, start_time=utc_from_gps(NOON_GPS_S),
    )  # fmt: skip
    orbits = list((data / "orbits").glob("BRDM*"))
    station = load_station("yangjiang", {"satellites": None, "sky.orbits": orbits})
    assert {each.satellite[0] for each in Sky(make_plan(station, stream)).review(0)} == set("CGJ")


def test_the_presets_made_up_titles_are_not_doubted(caplog, tmp_path):
    seaglint.simulate(tmp_path / "s", station="pier", scene={"duration_s": 0.01})
    assert not caplog.messages
