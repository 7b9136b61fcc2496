import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.sources.kinds import SimulatedSource, SimulatedWaveforms, source_from_json
from receiver.sources.simulation.satellites import transmitters_of
from receiver.sources.simulation.scene import DISAGREEING_SEA, SceneSettings, readings_of
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tests.support import SMALL_STATION, windows
from tools.scenes import ASSUMED_FADING, SHAPE_METHOD, received_by

START = "2024-03-04T08:00:00+08:00"


def simulated(settings=None, **scene):
    station = load_station("yangjiang", settings or {})
    return SimulatedWaveforms(station=station, settings=SceneSettings(**scene))


def test_the_receiver_finds_the_wind_of_the_reference_scene():
    settings = SHAPE_METHOD | {"wind.direction_deg": 128, "processing.window_s": 100}
    source = simulated(settings, duration_s=100, wind_m_s=6, **ASSUMED_FADING)
    source = source_from_json(source.model_dump_json())
    (window,) = windows(jobs.run(make_plan(source.station, source.stream()), source, False))
    assert window.wind_m_s == pytest.approx(6, abs=0.4)
    assert window.cn0_dbhz == pytest.approx(43.6, abs=0.3)
    assert window.coherence_time_s == pytest.approx(0.139, rel=0.12)


def test_a_mispointed_antenna_is_not_what_the_station_says():
    source = simulated(azimuth_error_deg=0, tilt_error_deg=19)
    (transmitter,) = transmitters_of(source.station, source.settings)
    assert transmitter.geometry(0).specular_gain == pytest.approx(0.5)


def test_the_echo_is_sought_where_a_mistaken_station_expects_it():
    angles = [{"id": "C04", "elevation_deg": 20, "azimuth_deg": 108}]
    stated = load_station("yangjiang", {"satellites": angles, "frontend.cable_delay_m": 10})
    (window,) = windows(received_by(stated, simulated(duration_s=20, **ASSUMED_FADING)))
    late_m = 2 * 120 * (np.sin(np.radians(31)) - np.sin(np.radians(20))) - 10
    assert window.elevation_deg == 20
    assert window.echo_delay_chips * 146.53 == pytest.approx(late_m, abs=2)


def test_the_anemometer_does_not_share_the_seas_gusts():
    source = simulated(duration_s=300_000, gust_share=0.1)
    at_mast = readings_of(source.station, source.settings).speed_m_s
    at_sea = source.truth.speed_m_s(np.arange(0, 300_000, 5)).reshape(-1, 60).mean(axis=1)
    assert at_mast.std() == pytest.approx(at_sea.std(), rel=0.15)
    assert abs(np.corrcoef(at_mast, at_sea)[0, 1]) < 0.12


def test_the_anemometers_log(tmp_path):
    source = simulated(
        duration_s=600, wind_m_s=[4, 8], wind_direction_deg=[350, 10], start_time=START
    )
    source.write_anemometer(tmp_path / "mast.csv")
    assert (tmp_path / "mast.csv").read_text().splitlines() == [
        "time,wind_speed_m_s,wind_direction_deg",
        "2024-03-04T00:02:30Z,5.00,355",
        "2024-03-04T00:07:30Z,7.00,5",
    ]


def test_a_recording_gets_the_log_beside_it(tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedSource, "_as_recorded", lambda _: iter(()))
    monkeypatch.setattr("receiver.sources.simulation.sources._make_room", lambda *_: None)
    scene = {"duration_s": 300, "anemometer": True, "start_time": START}
    jobs.Request("yangjiang", SMALL_STATION).simulation(scene).write(tmp_path / "a")
    assert (tmp_path / "a.anemometer.csv").read_text().endswith("T00:02:30Z,8.00,128\n")


def test_only_a_simulated_log_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedSource, "_as_recorded", lambda _: iter(()))
    monkeypatch.setattr("receiver.sources.simulation.sources._make_room", lambda *_: None)
    scene = {"duration_s": 300, "anemometer": True, "start_time": START}
    source = jobs.Request("yangjiang", SMALL_STATION).simulation(scene)
    (log := tmp_path / "a.anemometer.csv").write_text("a real mast's")
    with pytest.raises(InputError, match="is not a simulation"):
        source.write(tmp_path / "a")
    assert (list(tmp_path.iterdir()), log.read_text()) == ([log], "a real mast's")
    for _ in range(2):
        source.write(tmp_path / "b")


def test_the_disagreeing_sea_reaches_the_samples_sea_channel_only():
    plain, other = (
        next(jobs.Request("yangjiang", SMALL_STATION).simulation(scene).blocks(0))
        for scene in ({}, DISAGREEING_SEA)
    )
    assert np.array_equal(plain.direct, other.direct)
    assert 0.005 < np.mean(plain.reflected != other.reflected) < 0.3


@pytest.mark.parametrize(
    ("settings", "scene", "cause"),
    [
        ({"processing.coherent_ms": 20}, ASSUMED_FADING, "50 ms long, which must divide coherent"),
        ({"processing.coherent_ms": 25}, {}, "10 ms long, which must divide coherent"),
        ({"site.height_above_sea_m": 3}, {"tide_amplitude_m": 4}, "under water"),
        ({}, {"fetch_m": 1e4, **ASSUMED_FADING}, "slopes=elfouhaily"),
    ],
)
def test_mistakes_are_named(settings, scene, cause):
    with pytest.raises(InputError, match=cause):
        simulated(settings, **scene).stream()


@pytest.mark.parametrize(
    ("scene", "cause"), [({}, "needs --scene start_time"), ({"start_time": START}, "300 s or more")]
)
def test_a_log_needs_a_date_and_a_whole_mean(tmp_path, scene, cause):
    with pytest.raises(InputError, match=cause):
        simulated(**scene).write_anemometer(tmp_path / "mast.csv")
