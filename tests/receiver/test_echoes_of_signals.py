"""From the echoes of the signals beyond B1I and L1 C/A to wind, waves, level, plans and maps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from dsp.measured import Measured
from dsp.orbital.examples import level_flight
from dsp.orbital.peak import noise_floor
from dsp.samples import Samples
from dsp.signals import BEACONS, SIGNALS
from receiver.core.messages import Basis, Window
from receiver.core.results import SeaResult, StationResult, WindowResult
from receiver.estimation.estimator import Estimator
from receiver.runtime.inline import run_inline
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages import SINKS, channels
from receiver.stages.tracker import TrackerStage
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from receiver.tasks.maps.modelled import MapScene, maps_from_model, regular_axes
from receiver.tasks.survey.site_survey import survey
from tests.receiver.test_signals import L5, plan_of
from tests.support import cli
from tools import signal_piers
from tools.scenes import received_by


def on_a_pier(signal, **more):
    return signal_piers.pier_settings(SIGNALS[signal]) | more


@pytest.mark.parametrize("height_m", [3, 15, 120, 400])
@pytest.mark.parametrize("name", SIGNALS)
def test_the_lags_hold_the_leak_and_the_tail_but_a_default_signals_stay(name, height_m):
    signal, site = SIGNALS[name], {"site.height_above_sea_m": height_m}
    lags = plan_of(signal.carrier_hz, 25e6, [name], **site).reflected_lags(signal).delay_chips
    if name in ("B1I", "L1CA"):
        assert lags[[0, -1]] == pytest.approx([-2, 4], abs=0.13)
        return
    first_m, last_m = lags[[0, -1]] * signal.chip_length_m
    assert first_m < -2 * height_m - (1 + signal.is_boc) * signal.chip_length_m
    assert last_m > min(4.5 * height_m, 570)
    assert np.diff(lags)[0] * signal.chip_length_m > 5
    assert np.diff(lags)[0] < 0.5
    assert len(lags) < 130


@pytest.mark.parametrize(("name", "seconds"), [("E1", 2), ("L5", 2)])
def test_a_few_seconds_of_samples_give_the_wind_and_the_waves_velocity(name, seconds):
    wind, sea, _ = signal_piers.streamed(name, seconds)
    assert signal_piers.is_inside(Measured(wind.wind_m_s, wind.wind_sigma_m_s), 11)
    # Elfouhaily's sea of 11 m/s and 150 km.
    velocity = Measured(sea.vertical_velocity_m_s, sea.vertical_velocity_sigma_m_s)
    assert signal_piers.is_inside(velocity, 0.64)


def test_the_ifen_e5_pair_is_a_zero_baseline_whose_leak_is_removed(data):
    options = ["--signal", "L5", "--signal", "E5b", "--max-doppler", 1000, "--single-process"]
    options += ["--set", 'satellites=[{id="G03"},{id="E12"}]', "--set", "processing.coherent_ms=1"]
    path = data / "if/ion/IFEN/SX3_AltBOC_DualRF.smfx"
    windows = cli("replay", path, *options, "--json").lines("window")
    assert [each["signal"] for each in windows] == ["E5b", "L5"]
    for window in windows:
        assert window["delay_chips"][np.argmax(window["total_power"])] == 0
        assert max(window["total_power"]) > 10**1.5 * max(window["power"])
        assert "no_echo" in window["flags"]


def test_blanking_saves_both_channels_from_aircraft_beacons_and_says_so():
    def window(blank=True, **pulses):
        settings = on_a_pier("L5", **{"interference.blank": blank, "frontend.bits": None})
        settings |= {"processing.coherent_ms": 1, "interference.notch": False}
        scene = {"duration_s": 0.06, "direct_dbhz": 55, "leak_dbhz": 55, "echo_dbhz": None}
        source = jobs.Request("pier", settings).simulation(scene | pulses)
        found = next(r for r in received_by(source.station, source) if isinstance(r, WindowResult))
        return np.array([found.cn0_dbhz, 10 * np.log10(found.total_power.max())]), found.flags

    pulses = {"dme_db": 18, "dme_pairs_hz": 15e3}
    (clean_db, quiet), (blanked_db, flags) = window(), window(**pulses)
    assert np.all(window(False, **pulses)[0] < clean_db - 6)
    assert np.all(blanked_db > clean_db - 3)  # a third of the samples go
    assert "blanked" in set(flags) - set(quiet)


@pytest.fixture(scope="module")
def b2a_windows():
    settings = on_a_pier("B2a", **{"acquisition.signals": ["B2a", "B2b", "B3I"]})
    scene = SceneSettings(duration_s=40, wind_m_s=11, slopes="elfouhaily", seed=2)
    settings["frontend.bandwidth_hz"] = 18e6
    one = load_station("pier", settings | {"acquisition.signals": ["B2a"]})
    source = SimulatedWaveforms(station=one, settings=scene)
    sent = run_inline(make_plan(one, source.stream()), source, until=SINKS)
    return settings, source.stream(), [each for each in sent if isinstance(each, Window)]


def results_of_copies(b2a_windows, names, method="sea"):
    """Of one echo, given to the estimator under each of these names."""
    settings, stream, windows = b2a_windows
    station = load_station("pier", settings | {"wind.method": method, "wind.pointing_sigma_deg": 0})
    estimator, results = Estimator(make_plan(station, stream), None), []
    for window in windows:
        parts = [replace(window.satellites[0], satellite=n, basis=Basis.ORBIT) for n in names]
        window = replace(window, satellites=parts)
        if window.is_update:
            results += estimator.update_results(window, None, None)
        else:
            estimator.window_results(window, None)
    results.append(estimator.finish())
    return [[r for r in results if isinstance(r, kind)][-1] for kind in (StationResult, SeaResult)]


def test_a_satellites_second_signal_is_not_a_second_satellite(b2a_windows, monkeypatch):
    # The same code and carrier under other names, so that only the counting differs.
    for name in "C20/B2b", "C21/B2a":
        monkeypatch.setitem(BEACONS, name, replace(BEACONS["C20/B2a"]))
        vars(BEACONS[name])["name"] = name
    cases = ["C20/B2a"], ["C20/B2a", "C20/B2b"], ["C20/B2a", "C21/B2a"]
    one, two, apart = (results_of_copies(b2a_windows, each)[1] for each in cases)
    assert two.wave_height_m == pytest.approx(one.wave_height_m, rel=0.03)
    assert "no_direction" in two.flags
    assert two.sea_level_sigma_m == pytest.approx(one.sea_level_sigma_m, rel=0.02)
    sigmas = [each.vertical_velocity_sigma_m_s for each in (one, two, apart)]
    assert sigmas[0] >= sigmas[1] > sigmas[2]

    one, two, apart = (results_of_copies(b2a_windows, each, "shape")[0] for each in cases)
    assert two.wind_sigma_m_s > apart.wind_sigma_m_s


def test_a_live_station_with_no_orbits_searches_one_wide_code_a_second(monkeypatch):
    searches = []

    def absent(samples, tuning, beacons, *_):
        searches.extend((samples.first_sample, each.name) for each in beacons)
        return [None] * len(beacons)

    monkeypatch.setattr(channels, "acquire", absent)
    rate_hz = 100_000
    plan = plan_of(L5, rate_hz)
    live = plan.stream.model_copy(update={"is_live": True, "windows_on_utc": True})
    tracker = TrackerStage(plan.model_copy(update={"stream": live}))
    for second in range(180):
        list(tracker.handle(Samples(second * rate_hz, np.zeros((rate_hz, 2), np.int8))))
    assert len({name for _, name in searches}) == 42 + 36 + 63 + 39
    assert min(b - a for a, b in pairwise(sorted(sample for sample, _ in searches))) >= rate_hz


@pytest.mark.parametrize("radio", ["usrp-b210", "bladerf-2", "limesdr"])
@pytest.mark.parametrize(("band", "signals"), [("l5", "L5 E5a B2a SBAS-L5"), ("b3i", "B3I")])
def test_each_two_channel_radio_has_wide_presets(radio, band, signals):
    station = load_station(f"{radio}-{band}")
    plan = plan_of(station.frontend.center_hz, station.frontend.sample_rate_hz)
    assert list(plan.if_hz) == signals.split()
    for tuning in plan.tunings:
        assert 0 < tuning.if_hz < (tuning.sample_rate_hz - station.frontend.bandwidth_hz) / 2
        assert tuning.locked_samples_per_chip is None
    assert station.radio == load_station(radio).radio


@pytest.mark.parametrize("name", ["E1", "L5"])
def test_a_plan_is_made_for_the_signal(name):
    signal, listed = SIGNALS[name], on_a_pier(name)["satellites"]
    keys = {"satellites": listed, "sky.orbits": [], "acquisition.signals": [name]}
    keys |= {"frontend.sample_rate_hz": None, "frontend.bandwidth_hz": None, "wind.method": "shape"}
    (found,) = survey(load_station("pier", keys)).passes
    assert found.excess_delay_chips * signal.chip_length_m == pytest.approx(27.19, abs=0.01)
    # A quarter of a chip parts a pier's tail from its peak only if the chip is short.
    assert (found.tail_near_m < 50) == (name == "L5")
    assert np.isfinite(found.modelled_sigma_direction_given_m_s).all()


def test_a_modelled_map_of_a_boc_signal_has_its_side_peak_clear_of_the_floor():
    axes = regular_axes(delays=96, span_hz=0)
    scene = MapScene(level_flight(10, 0.0, 80, 0), "E11/E1", axes, antenna=None)
    (found,) = maps_from_model(scene, [3.0], None)
    echo = np.interp([-2.5, -1, 0], axes.delay_chips, found.power[0] - 1)
    assert echo / echo[-1] == pytest.approx([0, 0.25, 1], abs=0.02)
    assert noise_floor(found.power, axes, 0, side_chips=1) == pytest.approx(1, abs=1e-3)
