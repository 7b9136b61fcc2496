"""What goes wrong with signals, and must be survived or named."""

import tracemalloc

import numpy as np
import pytest

import seaglint
from dsp.samples import Samples
from dsp.signals import SIGNALS
from dsp.signals.tuning import Tuning
from receiver.core.messages import LockChange
from receiver.core.stream import Stream
from receiver.stages.tracker import TrackerStage
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from tests.dsp.scenes import in_noise, plain_signal
from tests.support import SMALL_STATION, cli, flags_of_the_signal, windows


def replay(path, settings=None):
    return list(
        seaglint.replay(path, station="yangjiang", settings=SMALL_STATION | (settings or {}))
    )


@pytest.mark.parametrize("leak_dbhz", [57, 47, 40, None])
def test_swapped_channels_are_named_and_give_no_wind(tmp_path, leak_dbhz):
    scene = {"duration_s": 3, "leak_dbhz": leak_dbhz}
    path = seaglint.simulate(tmp_path / "scene", settings=SMALL_STATION, scene=scene)
    (window,) = windows(
        replay(path, {"frontend.direct_channel": 1, "frontend.reflected_channel": 0})
    )
    assert "swapped" in window.flags
    assert window.wind_m_s is None
    assert windows(replay(path))[0].flags == ["short"]


def test_geos_with_2_ms_bits_and_a_meo_with_its_overlay_are_all_held_at_4_ms_s(tmp_path):
    names = ["C23", "C59", "C60"]
    listed = [{"id": name, "elevation_deg": 31, "azimuth_deg": 108} for name in names]
    settings = {"frontend.sample_rate_hz": 4e6, "satellites": listed}
    path = seaglint.simulate(
        tmp_path / "s", settings=SMALL_STATION | settings, scene={"duration_s": 1.5}
    )
    results = replay(path, settings)
    assert [(each.satellite, each.locked) for each in results if each.kind == "lock"] == [
        (name, True) for name in names
    ]
    assert [flags_of_the_signal(each) for each in windows(results)] == [["short", "few_looks"]] * 3


def test_samples_lost_unannounced_are_found_and_counted(tmp_path):
    path = seaglint.simulate(tmp_path / "scene", settings=SMALL_STATION, scene={"duration_s": 2})
    frames = np.fromfile(path.with_suffix(".sigmf-data"), np.int32)
    np.delete(frames, slice(5_000_000, 5_001_020)).tofile(path.with_suffix(".sigmf-data"))
    results = replay(path)
    (gap,) = (each for each in results if each.kind == "gap")
    assert not gap.declared
    assert gap.start_s == pytest.approx(5e6 / 4.1e6, abs=0.005)
    assert gap.missing_s * 4.1e6 == pytest.approx(1020, abs=1)
    assert "gap" in windows(results)[0].flags


@pytest.mark.parametrize(
    ("name", "options", "expected_ms"),
    [
        (
            "L1_20211201_054600_24MHz_I.bin",
            ["--format", "ri8", "--rate", 24e6, "--center", 1569.42e6],
            [(42, 0.143), (88, 0.245)],
        ),
        ("150408_125245_UTC.dat", [], [(21, 0.032)]),
    ],
)
def test_real_gaps_are_noticed(recordings, name, options, expected_ms):
    settings = ["--set", "frontend.reflected_channel=0", "--max-doppler", 4000, "--single-process"]
    outcome = cli("replay", recordings[name]["path"], *options, *settings, "--json")
    found = [(1e3 * each["start_s"], 1e3 * each["missing_s"]) for each in outcome.lines("gap")]
    assert found == [
        (pytest.approx(at, abs=3), pytest.approx(missing, abs=0.001)) for at, missing in expected_ms
    ]
    assert "gap" in outcome.lines("station")[0]["flags"]


def test_a_signal_that_goes_off_and_on_200_times_is_regained_each_time_in_flat_memory():
    settings = {"satellites": [{"id": "G07"}], "acquisition.max_doppler_hz": 1000}
    facts = {"name": "", "fingerprint": "", "is_complex": True, "sample_count": 0}
    stream = Stream(sample_rate_hz=1.3e6, center_hz=1575.42e6, **facts)
    tracker = TrackerStage(make_plan(load_station(None, settings), stream))
    signal = plain_signal(Tuning(SIGNALS["L1CA"], 1.3e6, 0), "G07", 0.5, 46, 300)
    signal[len(signal) * 3 // 5 :] = 0
    cycle, gains, memory = in_noise(signal).data, [], []
    for number in range(200):
        if number == 150:
            tracemalloc.start()
        sent = tracker.handle(Samples(number * len(cycle), cycle))
        gains.append(sum(isinstance(each, LockChange) and not each.loss for _, each in sent))
        memory.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert gains == [1] * 200
    assert memory[-1] - memory[160] < 100_000
