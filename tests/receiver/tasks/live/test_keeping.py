"""Time, load and the store over the months."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dsp.samples import Samples
from dsp.timescales import gps_from_utc
from receiver.core.clock import Clock
from receiver.core.control import Restart, Stop
from receiver.core.messages import (
    Anchor,
    Backlog,
    Flagged,
    LockChange,
    Reflections,
    Resumed,
    Shed,
    Tracks,
    Window,
)
from receiver.core.results import WindowResult
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.stages.averager import AveragerStage
from receiver.stages.live_source import HostClock
from receiver.stages.reflector import ReflectorStage
from receiver.stages.sinks import SinksStage
from receiver.stages.tracker import Shedder, TrackerStage
from receiver.stages.windows import Grid
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import open_store, read_windows
from receiver.store.live_writer import LiveStoreWriter
from receiver.tasks import jobs
from tests.support import SMALL_STATION

RATE_HZ = 4_100_000
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
LIVE = Stream(
    name="radio",
    fingerprint="1",
    sample_rate_hz=RATE_HZ,
    is_complex=True,
    center_hz=1561.098e6,
    sample_count=UNKNOWN_LENGTH,
    is_live=True,
    windows_on_utc=True,
)


def live_plan(settings=None, out=None):
    return make_plan(load_station("yangjiang", SMALL_STATION | (settings or {})), LIVE, out)


def test_windows_stay_on_utc_for_a_day_of_an_oscillator_20_ppm_fast():
    true_rate_hz, start = RATE_HZ * (1 + 20e-6), NOON + timedelta(seconds=77)
    clock = Clock(LIVE)
    clock.take(Anchor(0, gps_from_utc(start)))
    grid = Grid(live_plan({"processing.window_s": 300}), clock)
    assert grid.number(0) == 7  # the update from 12:01:10
    for window in range(1, 289):
        sample = grid.start(30 * window)
        assert 77 + sample / true_rate_hz == pytest.approx(300 * window, abs=0.01)
        clock.take(Anchor(sample, gps_from_utc(start) + sample / true_rate_hz))
        grid.forget_before(30 * window)


def test_the_hosts_clock_is_followed_but_not_its_delays():
    rng, host, clock = np.random.default_rng(0), HostClock(RATE_HZ), Clock(LIVE)
    anchors = 0
    for second in range(86_400):
        true_s = (second + 1) / (1 + 20e-6)
        late_s = 2.0 if second % 100 == 99 else rng.uniform(0, 0.02)
        unix_s = NOON.timestamp() + true_s + late_s
        if anchor := host.see(second * RATE_HZ, (second + 1) * RATE_HZ, unix_s):
            clock.take(anchor)
            anchors += 1
    assert anchors == 7  # the first, and one for each quarter second of the 1.7
    assert clock.gps_s(86_400 * RATE_HZ) == pytest.approx(gps_from_utc(NOON) + true_s, abs=0.26)


@pytest.mark.parametrize(
    ("hours", "off_s", "is_taken"), [(0.5, 0.3, False), (2, 0.3, True), (2, 3600, False)]
)
def test_the_skys_time_outranks_the_hosts(hours, off_s, is_taken):
    clock = Clock(LIVE)
    clock.take(Anchor(0, 1e9, is_from_sky=True))
    clock.take(from_host := Anchor(round(hours * 3600 * RATE_HZ), 1e9 + hours * 3600 + off_s))
    assert (clock.anchor is from_host) == is_taken


def changes(waits_s, tracked, shed=0):
    shedder = Shedder(1.0)
    return [shedder.change(Backlog(n, each), tracked, shed) for n, each in enumerate(waits_s)]


def test_only_a_growing_backlog_sheds_and_never_the_last_satellite():
    assert changes([0, 0.3, 0.7], tracked=9) == [0, 0, -3]
    assert not any(changes([0, 0, 2.5, 2, 1.2, 0.4], tracked=9))
    assert not any(changes([0, 0.3, 0.7, 1.5], tracked=1))
    assert changes([0] * 100, tracked=1, shed=2).index(1) == 61


def test_an_overloaded_tracker_sets_satellites_aside_and_says_so():
    angles = {"elevation_deg": 31, "azimuth_deg": 108}
    settings = SMALL_STATION | {"satellites": [{"id": name} | angles for name in ("C04", "C01")]}
    source = jobs.Request("yangjiang", settings).simulation({"duration_s": 0.6})
    tracker, sent = TrackerStage(live_plan(settings)), []
    for block in source.blocks(0):
        messages = [Samples(block.first_sample, block.direct)]
        if block.first_sample > 0.25 * RATE_HZ:
            messages.append(Backlog(block.first_sample, 1 + block.first_sample / RATE_HZ))
        sent += [onward for message in messages for _, onward in tracker.handle(message)]
    (lost,) = [each for each in sent if isinstance(each, LockChange) and each.loss]
    assert lost.loss == "overload"
    assert [each for each in sent if isinstance(each, Shed)][-1].satellites == [lost.satellite]
    assert "overload" in {each.flag for each in sent if isinstance(each, Flagged)}
    (kept,) = [each for each in sent if isinstance(each, Tracks)][-1].tracks
    assert kept.satellite != lost.satellite


def window_row(hours):
    time, power = NOON + timedelta(hours=hours), np.random.default_rng(0).random(2000)
    return WindowResult(satellite="C04", time=time, start_s=3600.0 * hours, power=power), None


def test_a_full_disk_is_outlived_and_what_was_held_is_stored(tmp_path, caplog):
    sinks = SinksStage(live_plan(out=tmp_path))
    list(sinks.handle(Anchor(0, gps_from_utc(NOON))))
    connection = sinks._store._opened()._connection

    def flags(numbers):
        updates = (Window(n * RATE_HZ, (n + 1) * RATE_HZ, 0, [], [], True) for n in numbers)
        return [next(sinks.handle(each))[1].flags for each in updates]

    connection.execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full"
    while_full = flags(range(200))
    connection.execute("PRAGMA max_page_count = 100000")
    assert (while_full[-1], flags([200])) == (["no_lock", "unstored"], [["no_lock"]])
    assert connection.execute("SELECT count(*) FROM station_winds").fetchone()[0] == 201
    assert [each.message[:16] for each in caplog.records] == [
        "cannot write to ",
        "the store takes ",
    ]


def test_results_are_kept_by_age(tmp_path):
    with closing(LiveStoreWriter(tmp_path, live_plan({"live.keep_days": 1}))) as writer:
        for hours in range(60):
            writer.add([window_row(hours)])
    assert [each.start_s / 3600 for each in read_windows(tmp_path)] == list(range(36, 60))


def test_a_store_stops_growing_at_its_limit(tmp_path):
    with closing(LiveStoreWriter(tmp_path, live_plan({"live.max_store_gb": 0.001}))) as writer:
        for hours in range(200):
            writer.add([window_row(hours)])
    kept = [each.start_s / 3600 for each in read_windows(tmp_path)]
    assert (len(kept) > 30, kept) == (True, list(range(200 - len(kept), 200)))
    assert (tmp_path / "seaglint.sqlite").stat().st_size < 1.05e6


@pytest.mark.parametrize(
    "limits", [{"keep_arrays_days": 1}, {"keep_arrays_days": 99, "max_store_gb": 0.001}]
)
def test_winds_outlast_their_arrays(tmp_path, limits):
    plan = live_plan({f"live.{key}": value for key, value in limits.items()})
    with closing(LiveStoreWriter(tmp_path, plan)) as writer:
        for hours in range(200):
            writer.add([window_row(hours)])
    has_arrays = [each.power is not None for each in read_windows(tmp_path)]
    assert (len(has_arrays), has_arrays) == (200, sorted(has_arrays))
    assert sum(has_arrays) >= 20 if "max_store_gb" in limits else sum(has_arrays) == 25
    assert (tmp_path / "seaglint.sqlite").stat().st_size < 1.05e6  # of 3.2 MB that were written


def test_commands_and_addresses_stay_out_of_the_store(tmp_path):
    with closing(
        LiveStoreWriter(tmp_path, live_plan({"live.alarm_command": "page secret"}))
    ) as writer:
        writer.add([window_row(0)])
    with closing(open_store(tmp_path)) as connection:
        assert "secret" not in connection.execute("SELECT settings FROM runs").fetchone()[0]


def test_a_clock_that_leaps_ahead_does_not_empty_the_store(tmp_path):
    with closing(LiveStoreWriter(tmp_path, live_plan({"live.keep_days": 1}))) as writer:
        writer.add([window_row(0)])
        writer.add([(replace(window_row(9000)[0], start_s=250.0), None)])
    assert len(list(read_windows(tmp_path))) == 2


def test_a_gap_that_a_restarted_reflector_meets_is_still_declared():
    reflector = ReflectorStage(live_plan())
    gaps = [Flagged("gap", 10, 20), Flagged("gap", 500, 900)]
    messages = [Restart(), *gaps, Tracks([], [], 500)]
    sent = [onward for message in messages for _, onward in reflector.handle(message)]
    assert sent[:2] == [Resumed(500), gaps[1]]


def averaged(*messages):
    averager = AveragerStage(live_plan())
    messages = (Anchor(0, gps_from_utc(NOON)), *messages)
    sent = [onward for message in messages for _, onward in averager.handle(message)]
    return [each for each in sent if isinstance(each, Window) and not each.is_update]


def test_a_days_outage_is_not_a_day_of_empty_windows():
    day = 86_600 * RATE_HZ
    found = averaged(Flagged("gap", RATE_HZ, day), Reflections([], day + 450 * RATE_HZ))
    assert [each.flags for each in found] == [["gap"]] * 5 + [[]]  # ten minutes, and its end


def test_a_stream_that_breaks_off_gives_its_last_window_flagged():
    (window,) = averaged(Reflections([], 30 * RATE_HZ), Stop())
    assert (window.stop_sample, window.flags) == (30 * RATE_HZ, ["restarted"])
