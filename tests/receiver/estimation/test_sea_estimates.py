"""Waves, sea level and calm water on window results, against a simulation's truth."""

from dataclasses import replace

import numpy as np
import pytest

import seaglint
from receiver.core.messages import End, SatelliteWindow, Window
from receiver.estimation.window import estimate_window
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages.satellite_sums import Digest, SatelliteSums
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from tests.dsp.scenes import B1I_CHIP_M, YANGJIANG
from tests.dsp.sea_state.seas import sea_windows, with_cable
from tests.support import windows

TIDE = {"start_time": "2023-01-08T10:00:00Z", "tide_amplitude_m": 1, "tide_period_s": 1500}


def estimated(source, part):
    plan = make_plan(source.station, source.stream())
    return estimate_window(plan, Window(0, 1, 0, [], [part]), None, part)


def simulated(settings=None, **scene):
    station = load_station("yangjiang", {"wind.direction_deg": 128} | (settings or {}))
    return SimulatedWaveforms(
        station=station, settings=SceneSettings(**{"duration_s": 250} | scene)
    )


def parts(source):
    """One for each 250 s, with none of the station's updates between."""
    sums, epoch = None, 0
    for message in source.messages():
        if isinstance(message, End):
            return
        (reflection,) = message.reflections
        sums = sums or SatelliteSums(
            source.station.processing, source.stream().sample_rate_hz, reflection
        )
        sums.note(reflection)
        sums.add(epoch, Digest(source.station.processing, reflection, reflection.rows))
        epoch = (epoch + len(reflection.rows) * reflection.rows.epochs_each) % 250_000
        if not epoch:
            yield sums.finish([], 0, source.stream().sample_count)
            sums = None


def only_result(source):
    (part,) = parts(source)
    return estimated(source, part)


def on_orbit(data, name):
    orbits = data / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"
    return {"sky.orbits": orbits, "satellites": [{"id": name}]}


def level_errors_m(source, cable_m):
    results = [
        estimated(
            source, replace(part, statistics=with_cable(part.statistics, cable_m / B1I_CHIP_M))
        )
        for part in parts(source)
    ]
    truth_m = source.truth.tide_m(np.arange(250 * len(results))).reshape(-1, 250).mean(axis=1)
    return np.array([each.sea_level_m for each in results]) - truth_m, results


@pytest.mark.parametrize(("name", "duration_s"), [("C04", 1500), ("C23", 500)])
def test_a_tide_is_followed_despite_a_cable_that_nobody_told_of(data, name, duration_s):
    source = simulated(on_orbit(data, name), duration_s=duration_s, **TIDE)
    errors_m, results = level_errors_m(source, cable_m=30)
    assert np.sqrt(np.mean(errors_m**2)) < 0.4
    for result in results:
        assert (result.flags, result.sea_flags) == ([], [])
        assert 0.05 < result.sea_level_sigma_m < 0.35


def test_with_no_leak_the_level_rests_on_the_cable_setting(data):
    source = simulated(on_orbit(data, "C04"), leak_dbhz=None, **TIDE)
    (error_m,), (result,) = level_errors_m(source, cable_m=5)
    assert error_m == pytest.approx(-5 / (2 * np.sin(np.radians(result.elevation_deg))), abs=0.7)
    assert (result.flags, result.sea_flags) == ([], ["no_leak"])


def test_wave_height_is_that_of_the_sea_and_follows_the_settings():
    scene = {"wind_m_s": 5, "coherence_follows": "waves"}
    source = simulated(**scene)
    (part,) = parts(source)
    result = estimated(source, part)
    assert result.wave_height_m == pytest.approx(source.truth.wave_height_m(0), rel=0.1)
    assert result.wave_height_sigma_m == pytest.approx(0.05 * result.wave_height_m, rel=0.5)
    doubled = estimated(simulated({"sea.correlation_offset_s": 0.334}, **scene), part)
    assert doubled.wave_height_m == pytest.approx(2 * result.wave_height_m)


def test_a_typhoon_at_fixed_angles_has_no_waves_or_level_and_yet_no_flags():
    result = only_result(simulated(wind_m_s=37, coherence_follows="wind"))
    assert (result.wave_height_m, result.sea_level_m, result.flags) == (None, None, [])
    assert result.sea_flags == ["waves_saturated", "no_orbit"]
    assert result.doppler_width_hz == pytest.approx(4.5, abs=0.2)


def by_hand(**scene):
    (statistics,) = sea_windows(1, 250, **scene)
    steering = {"azimuth_deg": 108, "elevation_deg": 31, "excess_path_m": YANGJIANG.excess_path_m}
    return estimated(simulated(), SatelliteWindow("C04", [], statistics=statistics, **steering))


@pytest.mark.parametrize("line_hz", [0, 0.002, 0.15])
def test_the_coherent_ratio_is_the_same_in_the_mean_and_out_of_it(line_hz):
    result = by_hand(coherent_dbhz=43, line_hz=line_hz)
    assert result.coherent_ratio == pytest.approx(0.41, abs=0.09)
    assert result.coherent_ratio_sigma == pytest.approx(0.035, abs=0.01)


def test_a_steady_mirror_is_calm_and_a_leak_alone_is_no_echo():
    mirror, leak = by_hand(echo_dbhz=None, coherent_dbhz=47), by_hand(echo_dbhz=None)
    assert (mirror.flags, mirror.wind_m_s, mirror.sea_flags[0]) == (["calm"], None, "no_diffuse")
    assert (leak.flags, leak.wind_m_s, leak.doppler_centroid_hz) == (["no_echo"], None, None)


@pytest.mark.parametrize(("link", "coherent_ms"), [(2, 50), (3, 50), (2, 1)])
def test_the_real_greenland_echo_is_calm_and_turns_as_known(data, tmp_path, link, coherent_ms):
    path = data / "gnssr" / "Greenland_sample.WAV.nc"
    settings = {"frontend.reflected_channel": link - 1, "processing.coherent_ms": coherent_ms}
    (window,) = windows(seaglint.replay(path, settings=settings, out=tmp_path))
    assert window.doppler_centroid_hz == pytest.approx(-0.82, abs=0.05)
    assert ("calm" in window.flags, window.wind_m_s, window.wave_height_m) == (True, None, None)
    assert window.coherent_ratio > 1 + window.coherent_ratio_sigma  # 5 s is little to judge by
    (stored,) = seaglint.read_windows(tmp_path)
    assert stored.sea_flags == window.sea_flags
    assert stored.doppler_centroid_hz == window.doppler_centroid_hz
