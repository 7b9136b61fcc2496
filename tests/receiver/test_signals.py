"""The signals beyond B1I and L1 C/A: which are searched, and their way to the reflector."""

import numpy as np
import pytest

import seaglint
from dsp.alignment.monitor import stray_delay_chips
from dsp.alignment.slips import DelayLimits
from dsp.correlators.interface import steady_epochs
from dsp.samples import Samples
from dsp.signals import BEACONS, SIGNALS
from dsp.signals.tuning import Tuning
from dsp.simulation.modulator import Modulator
from dsp.simulation.scene import FrontEnd
from receiver.core.messages import End, EndOfSamples, Gap, Picked, Reflections, Window
from receiver.core.stream import Stream
from receiver.stages.averager import AveragerStage
from receiver.stages.reflector import ReflectorStage
from receiver.stages.tracker import TrackerStage
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tests.dsp.scenes import in_noise, plain_signal
from tests.support import cli
from tools import real_signals

L1, L5, E5B = 1575.42e6, 1176.45e6, 1207.14e6


def plan_of(center_hz, rate_hz, signals=(), satellites=(), **settings):
    facts = {"name": "", "fingerprint": "", "is_complex": True, "sample_count": 0}
    listed = [{"id": each} if isinstance(each, str) else each for each in satellites]
    settings |= {"acquisition.signals": list(signals), "satellites": listed}
    stream = Stream(sample_rate_hz=rate_hz, center_hz=center_hz, **facts)
    return make_plan(load_station(None, settings), stream)


@pytest.mark.parametrize(
    ("center_hz", "signals", "satellites", "searched"),
    [
        (L1, [], [], "L1CA"),
        (1568e6, [], [], "B1I L1CA"),
        (L1, [], ["C04"], "B1I"),  # its alias, as ever
        (L1, [], ["G07", "E11"], "L1CA E1"),
        (L1, ["e1", "sbas l1"], [], "E1 SBAS-L1"),
        (L1, ["ALL"], [], "L1CA E1 B1C SBAS-L1"),
        (L5, [], [], "L5 E5a B2a SBAS-L5"),
        (L5, [], ["G07"], "L5"),
        (E5B, [], ["C20"], "B2b B2I"),
        (None, [], [], "B1I L1CA"),
        (1227.6e6, ["all"], [], ""),
    ],
)
def test_a_new_signal_is_searched_when_named_or_when_no_old_one_is_in_band(
    center_hz, signals, satellites, searched
):
    assert list(plan_of(center_hz, 20e6, signals, satellites).if_hz) == searched.split()


def reflections_of(plan, direct, reflected):
    tracker, reflector = TrackerStage(plan), ReflectorStage(plan)
    sent = list(reflector.handle(reflected))
    for message in (direct, end := EndOfSamples(direct.stop_sample)):
        sent += (each for _, onward in tracker.handle(message) for each in reflector.handle(onward))
    sent += reflector.handle(end)
    return [one for _, each in sent if isinstance(each, Reflections) for one in each.reflections]


@pytest.mark.parametrize("signal", list(SIGNALS.values())[2:], ids=list(SIGNALS)[2:])
def test_the_reflector_gives_a_simulated_leak_at_its_delay_with_every_sign_wiped(signal):
    satellite = {"C": "C20", "E": "E11", "G": "G07", "S": "S31"}[signal.systems[0]]
    listed = [{"id": satellite, "elevation_deg": 30, "azimuth_deg": 108}]
    settings = {
        "satellites": listed,
        "site.height_above_sea_m": 15,
        "frontend.sample_rate_hz": 2.07 * max(signal.chip_rate_hz, 2.046e6),
        "frontend.center_hz": signal.carrier_hz,
        "frontend.format": "ci8",
        "frontend.bandwidth_hz": None,
        "acquisition.signals": [signal.name],
        "acquisition.max_doppler_hz": 500,
        "acquisition.integration_ms": 6,
    }
    scene = {"duration_s": 0.03, "direct_dbhz": 50, "leak_dbhz": 56, "echo_dbhz": None}
    source = jobs.Request("yangjiang", settings).simulation(scene | {"doppler_hz": 200})
    channels = zip(*((each.direct, each.reflected) for each in source.blocks(0)), strict=True)
    samples = (Samples(0, np.concatenate(each)) for each in channels)
    found, *_ = reflections_of(make_plan(source.station, source.stream()), *samples)

    assert BEACONS[found.satellite].signal is signal
    assert len(found.rows) >= 18
    mean = found.rows.reflected.mean(axis=0)
    peak = np.abs(mean).argmax()
    # From 15 m at 30°, the echo's path is 15 m longer than the leak's.
    assert found.delay_chips[peak] == pytest.approx(-15 / signal.chip_length_m, abs=0.17)
    assert abs(mean[peak]) > 0.98 * np.abs(found.rows.reflected[:, peak]).mean()
    snr = found.rows.prompt_power.sum() / found.rows.noise_power.sum()
    assert 10 * np.log10(1e3 * snr) == pytest.approx(49, abs=2.5)


@pytest.mark.parametrize(
    ("name", "data_over_pilot"),
    [("E11/E1", -1), ("C20/B1C", -1j * (11 / 29) ** 0.5), ("G07/L5", 1j), ("C20/B2a", -1j)],
)
def test_the_simulated_data_part_has_its_power_and_phase(name, data_over_pilot):
    beacon = BEACONS[name]
    signal, count = beacon.signal, beacon.signal.epoch_chips
    rate_hz = 4 * signal.chip_rate_hz
    modulator = Modulator(beacon, FrontEnd(rate_hz, signal.carrier_hz, 2 * rate_hz), 0.0)
    arrival, block = (
        modulator.arrival(lambda _: 0.0, 0, 4 * count),
        np.zeros((1, 4 * count, 2), "f4"),
    )
    chips = modulator.chips(arrival, lambda _, symbols: np.ones(symbols, int))
    modulator.add(block, 0, arrival, chips, modulator.pulses(np.zeros(1), 0))
    middles = block[0, 2::4] @ [1, 1j]
    data, pilot = (
        middles @ (beacon.code_of(part)[:count] * beacon.overlay_of(part)[0].item()) / count
        for part in (signal.data, signal.pilot)
    )
    assert pilot == pytest.approx(1, abs=0.07)
    assert data / pilot == pytest.approx(data_over_pilot, abs=0.07)


def test_one_satellites_signals_come_with_one_motion(tmp_path):
    settings = {"frontend.sample_rate_hz": 20e6, "frontend.center_hz": 1568.3e6}
    settings |= {"frontend.format": "ci8", "acquisition.signals": ["B1I", "B1C"]}
    settings |= {"acquisition.max_doppler_hz": 2000, "acquisition.integration_ms": 5}
    scene = {"duration_s": 0.007, "doppler_hz": 1500, "direct_dbhz": 54}
    source = jobs.Request("yangjiang", settings).simulation(scene)
    assert [each.satellite.name for each in source.scene().transmitters] == ["C04", "C04/B1C"]
    old, new = seaglint.acquire(source.write(tmp_path / "both"), settings=settings)
    assert [(each.satellite, each.signal) for each in (old, new)] == [
        ("C04", "B1I"),
        ("C04", "B1C"),
    ]
    assert new.doppler_hz / old.doppler_hz == pytest.approx(1575.42 / 1561.098, abs=0.005)
    assert new.code_offset_ms == pytest.approx(old.code_offset_ms + 8, abs=1e-4)


def test_a_picked_satellite_is_expected_on_each_of_its_signals():
    averager = AveragerStage(plan_of(E5B, 20e6))
    sent = [each for m in (Picked("C20", 0, True), End(10**7)) for _, each in averager.handle(m)]
    (window,) = (each for each in sent if isinstance(each, Window) and not each.is_update)
    assert [each.satellite for each in window.satellites] == ["C20/B2I", "C20/B2b"]


def test_a_sea_channel_that_is_milliseconds_late_shows_in_a_long_code():
    tuning = Tuning(SIGNALS["E1"], 4.1e6, 0)
    samples = in_noise(plain_signal(tuning, "E11/E1", 0.04, 46, 300, offset_ms=1.8))
    starts = steady_epochs(tuning, 0.3 * 4100, 300, 32)[::4]
    late_chips = stray_delay_chips(samples, BEACONS["E11/E1"], starts, 0, DelayLimits(-1, -1, 1))
    assert late_chips == pytest.approx(1.5 * 2046, abs=1)


def test_lost_samples_are_counted_by_the_longest_code():
    names, rate_hz = ("G07", "E11/E1"), 4.1e6
    tunings = (Tuning(BEACONS[name].signal, rate_hz, 0) for name in names)
    signal = sum(plain_signal(*each, 0.3, 47, 300) for each in zip(tunings, names, strict=True))
    samples = in_noise(np.delete(signal, np.s_[600_000:609_000]))
    plan = plan_of(L1, rate_hz, [], ["G07", "E11"], **{"acquisition.max_doppler_hz": 500})
    sent = [each for _, each in TrackerStage(plan).handle(samples)]
    (gap,) = (each for each in sent if isinstance(each, Gap))
    assert gap.missing_samples == pytest.approx(9000, abs=1)


def entry_of(data, name, signal):
    entries = real_signals.entries_of(data)
    return next(each for each in entries if name in each["file"] and signal in each["searched"])


@pytest.mark.parametrize(("name", "signal"), [("CTTC", "E1"), ("iq_16", "SBAS-L1"), ("B3I", "B3I")])
def test_a_real_sky_is_found_as_listed(data, name, signal):
    entry = entry_of(data, name, signal)
    reach = {"acquisition.max_doppler_hz": 2100} if signal == "B3I" else {}
    found = list(jobs.search(*real_signals.opened(entry, [signal], **reach)))
    assert found
    assert not real_signals.faults(entry, [signal], found)


@pytest.mark.parametrize(
    ("name", "beacons"),
    [
        ("estec", ["E02/E5a", "C34/B2a", "S36/SBAS-L5"]),
        ("gps_L5", ["G03/L5"]),  # mirrored, so its code slides 54 chips a second from its carrier
        ("4MHz_IQ", ["E27/E1", "C36/B1C", "S43/SBAS-L1"]),
    ],
)
def test_real_signals_are_tracked_and_their_secondary_codes_found(data, name, beacons):
    entry = entry_of(data, name, BEACONS[beacons[0]].signal.name)
    listed = [
        each for each in entry["satellites"] if "{satellite}/{signal}".format(**each) in beacons
    ]
    assert len(listed) == len(beacons)
    assert not real_signals.tracking_faults(entry, listed)


def test_inspect_names_the_signal(data):
    path = entry_of(data, "CTTC", "E1")["path"]
    options = "--format", "cf32_le", "--rate", 4e6, "--center", L1, "--signal", "E1", "--json"
    found = cli("inspect", path, *options).lines("acquisition")
    assert {(each["satellite"], each["signal"]) for each in found} == {("E11", "E1"), ("E12", "E1")}
