import errno
import json
import logging
import shutil
import threading
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf

from dsp.timescales import gps_from_utc
from receiver.core.errors import InputError
from receiver.core.messages import Anchor
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.sources.blocks import Block
from receiver.sources.recorder import Recorder, recorder, spool
from receiver.sources.recorder.writer import RecordWriter
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks.jobs import Request
from tests.support import SMALL_STATION, cli

RATE = 1_000_000
START = datetime(2026, 3, 1, 11, 59, 59, 250_001, UTC)
NOISE = np.random.default_rng(0).normal(0, 300, (2, 100_003, 2)).astype(np.int16)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(recorder, "_CLOSE_S", 60)  # a test machine's disk may be busy


def started(folder, keys=None, station=None, start=START, **facts):
    facts = {"sample_rate_hz": RATE, "is_complex": True, "center_hz": 1561.098e6} | facts
    stream = Stream(name="radio", fingerprint="", sample_count=UNKNOWN_LENGTH, **facts)
    station = load_station(station, {"record.folder": str(folder)} | (keys or {}))
    made = Recorder(make_plan(station, stream))
    made.anchor(Anchor(0, gps_from_utc(start)))
    return made


def block(first, stop, noise=NOISE):
    return Block(first, *noise.take(np.arange(first, stop), axis=1, mode="wrap"))


def feed(made, first, stop, size=70_001, noise=NOISE):
    for sample in range(first, stop, size):
        made.add(block(sample, min(sample + size, stop), noise))


def records(folder):
    paths = sorted(folder.glob("*.sigmf-meta"))
    for path in paths:
        sigmf.validate.validate(json.loads(path.read_text()))
    return paths


def read(path, station=None, keys=None):
    """The stream, and each unbroken run of samples."""
    plan, recording = Request(station, keys or {}).open([path])
    return plan.stream, list(recording.blocks(1 << 22))


def spans_s(folder):
    streams = [read(path)[0] for path in records(folder)]
    return [((each.start_time - START).total_seconds(), each.duration_s) for each in streams]


def assert_same(found, wanted):
    assert (found.first_sample, found.direct.dtype) == (wanted.first_sample, wanted.direct.dtype)
    assert np.array_equal(found.direct, wanted.direct)
    assert np.array_equal(found.reflected, wanted.reflected)


@pytest.mark.parametrize("noise", [NOISE, (NOISE >> 4).astype(np.int8), NOISE[:, :, :1]])
def test_samples_gaps_and_time_come_back_exactly(tmp_path, noise):
    made = started(tmp_path, is_complex=noise.shape[2] == 2, center_hz=1560.9e6)
    feed(made, 0, 200_000, noise=noise)
    made.add(block(200_000, 200_000, noise))
    feed(made, 200_007, 300_000, noise=noise)
    made.close()
    (path,) = records(tmp_path)
    stream, (before, after) = read(path)
    assert path.name == "20260301T115959.250Z.sigmf-meta"
    assert (stream.start_time, stream.windows_on_utc, stream.is_live) == (START, True, False)
    assert_same(before, block(0, 200_000, noise))
    assert_same(after, block(200_007, 300_000, noise))


def test_the_sigmf_library_reads_the_same_samples(tmp_path):
    made = started(tmp_path)
    feed(made, 0, 1000)
    feed(made, 3000, 4000)
    made.close()
    theirs = sigmf.fromfile(records(tmp_path)[0], autoscale=False)
    theirs.validate()
    assert [each["core:global_index"] for each in theirs.get_captures()] == [0, 3000]
    wanted = NOISE[:, 3000:4000] @ [1, 1j]
    assert np.array_equal(theirs.read_samples_in_capture(1).T, wanted)


def test_continuous_records_join_up_and_share_no_window(tmp_path):
    made = started(tmp_path, {"record.length_s": 1, "processing.window_s": 0.5})
    feed(made, 0, 2_500_000)
    made.close()
    assert spans_s(tmp_path) == [(0, 1.249999), (1.249999, 1), (2.249999, 0.250001)]
    direct = np.concatenate([each.direct for each in read(records(tmp_path)[1])[1]])
    assert np.array_equal(direct, block(1_249_999, 2_249_999)[1])


@pytest.mark.parametrize("size", [9973, 2_000_000])
def test_a_duty_cycle_keeps_to_multiples_of_utc(tmp_path, size):
    made = started(tmp_path, {"record.length_s": 0.3, "record.every_s": 1})
    feed(made, 0, 2_500_000, size)
    made.close()
    assert spans_s(tmp_path) == [(0, 0.049999), (0.749999, 0.3), (1.749999, 0.3)]


def test_a_duty_cycle_with_no_rest_is_refused():
    with pytest.raises(InputError, match="less than every_s"):
        load_station(None, {"record.every_s": 250})


def test_wind_starts_a_record_and_it_is_held_afterwards(tmp_path):
    made = started(tmp_path, {"record.wind_above_m_s": 15, "record.hold_s": 0.25})
    for tenth, wind_m_s in enumerate([None, 14, 16, 17, None, 9, 9, 9, 9, 20]):
        made.see_wind(wind_m_s)
        feed(made, tenth * 100_000, (tenth + 1) * 100_000, 100_000)
    made.close()
    assert spans_s(tmp_path) == [(0.2, 0.4), (0.9, 0.1)]


@pytest.mark.parametrize("components", [1, 2])
def test_packing_follows_each_channels_level_and_offset(tmp_path, components):
    noise = (NOISE[:, :, :components] * [[[1]], [[0.1]]] + [[[0]], [[40]]]).astype(np.int16)
    keys = {"record.packed": True}
    made = started(tmp_path, keys, is_complex=components == 2, center_hz=1560.9e6)
    feed(made, 0, 50_001, 16_667, noise)
    feed(made, 60_000, 100_000, 16_667, noise * 3)
    made.close()
    (path,) = records(tmp_path)
    assert path.with_suffix(".sigmf-data").stat().st_size == pytest.approx(
        45_000 * components, 1e-4
    )
    for found in read(path)[1]:
        for values, true in zip(found[1:3], NOISE[:, found.first_sample :], strict=True):
            true = true[: len(values), :components]
            assert np.mean(np.abs(values) == 3) == pytest.approx(0.317, abs=0.015)
            # The textbook efficiency of four levels: 0.881, or 0.55 dB.
            assert np.corrcoef(values.flat, true.flat)[0, 1] ** 2 == pytest.approx(0.881, abs=0.005)


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.parametrize("channels", [(1, 0), (0, 0), (2, 3)])
def test_the_station_that_made_a_record_replays_it(tmp_path, caplog, channels, is_typed):
    keys = {"direct_channel": channels[0], "reflected_channel": channels[1], "channels": 4}
    keys |= {"conjugate": True, "format": "cf32_le", "sample_rate_hz": 1e6, "center_hz": 1561e6}
    station, typed = None, {f"frontend.{key}": value for key, value in keys.items()}
    if not is_typed:
        station, typed = tmp_path / "station.toml", {}
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        station.write_text("[frontend]\n" + "".join(lines))
    made = started(tmp_path, typed, station, sample_rate_hz=1_000_000.3)
    feed(made, 0, 1000)
    made.close()
    stream, (found,) = read(records(tmp_path)[0], station, typed)
    assert_same(found, block(0, 1000))
    assert (stream.sample_rate_hz, stream.center_hz, caplog.messages) == (
        1_000_000.3,
        1561.098e6,
        [],
    )


def test_a_typed_change_of_wiring_names_the_radios_channels(tmp_path, caplog):
    made = started(tmp_path, {"frontend.direct_channel": 1, "frontend.reflected_channel": 0})
    feed(made, 0, 1000)
    made.close()
    (path,) = records(tmp_path)
    keys = {"frontend.direct_channel": 0, "frontend.reflected_channel": 1}
    assert_same(read(path, None, keys)[1][0], block(0, 1000, NOISE[::-1]))
    assert np.array_equal(
        read(path, None, {"frontend.conjugate": True})[1][0].direct, NOISE[0, :1000] * [1, -1]
    )
    with pytest.raises(InputError, match="channels 1 and 0, not 2"):
        read(path, None, {"frontend.direct_channel": 2})
    assert_same(read(path, "yangjiang")[1][0], block(0, 1000))
    assert "recorded with direct_channel = 1" in caplog.text


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "20260301T115959.250Z.sigmf-data").write_text("mine")
    for _ in range(2):
        made = started(tmp_path)
        feed(made, 0, 1000)
        made.close()
    assert (tmp_path / "20260301T115959.250Z.sigmf-data").read_text() == "mine"
    assert [path.stem[-3:] for path in records(tmp_path)] == ["Z-2", "Z-3"]


def test_a_stalled_disk_makes_a_gap_and_never_holds_the_radio(tmp_path, monkeypatch, caplog):
    is_free, is_drained, write = threading.Event(), threading.Event(), RecordWriter.write

    def stalling(self, piece):
        is_free.wait(60)
        write(self, piece)
        assert read(self.meta_path)[0].sample_count  # valid in mid-run, as after a kill
        if piece.first_sample == 30_000:
            is_drained.set()

    monkeypatch.setattr(RecordWriter, "write", stalling)
    monkeypatch.setattr(spool, "MAX_QUEUED_BYTES", 40_000 * 8)
    made = started(tmp_path)
    feed(made, 0, 100_000, 10_000)
    is_free.set()
    is_drained.wait(60)
    feed(made, 100_000, 110_000)
    made.close()
    before, after = read(records(tmp_path)[0])[1]
    assert_same(before, block(0, 40_000))
    assert_same(after, block(100_000, 110_000))
    assert len(caplog.messages) == 1
    assert "cannot keep up" in caplog.text


def test_closing_does_not_wait_for_a_hung_disk(tmp_path, monkeypatch, caplog):
    is_free = threading.Event()
    monkeypatch.setattr(RecordWriter, "write", lambda *_: is_free.wait(60))
    monkeypatch.setattr(recorder, "_CLOSE_S", 0.01)
    made = started(tmp_path)
    feed(made, 0, 1000)
    made.close()
    is_free.set()
    assert "ends a little early" in caplog.text


def test_recording_pauses_once_while_the_disk_is_nearly_full(tmp_path, monkeypatch, caplog):
    free_gb = iter([2, 2, 1, 0.5, 1.05, 2, 2])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=next(free_gb) * 1e9))
    monkeypatch.setattr(recorder, "_RETRY_S", 0.02)
    made = started(tmp_path)
    with caplog.at_level(logging.WARNING, "seaglint"):
        feed(made, 0, 100_000, 10_000)
        made.close()
    assert spans_s(tmp_path) == [(0, 0.02), (0.08, 0.02)]
    assert len(list(tmp_path.iterdir())) == 4
    assert ["record.min_free_gb" in each for each in caplog.messages] == [True]


def test_a_write_that_fails_half_way_leaves_whole_samples(tmp_path, monkeypatch, caplog):
    append = RecordWriter._append

    def failing(self, encoded):
        if self.samples:
            self._file.write(b"odd")
            raise OSError(errno.ENOSPC, "No space left on device")
        append(self, encoded)

    monkeypatch.setattr(RecordWriter, "_append", failing)
    made = started(tmp_path)
    feed(made, 0, 1000)
    feed(made, 2000, 3000)
    made.close()
    (found,) = read(records(tmp_path)[0])[1]
    assert_same(found, block(0, 1000))
    assert ["No space left" in each for each in caplog.messages] == [True]


def test_a_folder_that_cannot_be_made_is_one_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    made = started(tmp_path / "file" / "records")
    for second in range(20):
        feed(made, second * RATE, second * RATE + 10)
    made.close()
    assert ["recording is paused" in each for each in caplog.messages] == [True]


def test_the_cap_deletes_the_oldest_of_its_own_and_nothing_else(tmp_path):
    made = started(tmp_path, start=START - timedelta(days=1))
    feed(made, 0, 1000)
    made.close()
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("0-storm"))
    (tmp_path / "20200101T000000.000Z.sigmf-meta").write_text(
        '{"global": {"core:datatype": "ci8"}}'
    )
    (tmp_path / "20200101T000000.000Z.sigmf-data").write_bytes(bytes(500_000))
    others = set(tmp_path.iterdir())
    made = started(tmp_path, {"record.length_s": 0.1, "record.max_gb": 0.0025})
    feed(made, 0, 600_000)
    made.close()
    kept = {path.stem[-7:] for path in set(tmp_path.iterdir()) - others}
    assert (kept, others - set(tmp_path.iterdir())) == ({"59.650Z", "59.750Z"}, set())

    before = set(tmp_path.iterdir())
    made = started(tmp_path, {"record.max_gb": 0.0004})  # no deleting could meet this
    feed(made, 0, 1000)
    made.close()
    assert set(tmp_path.iterdir()) == before


def test_a_folder_of_records_replays_like_the_samples_themselves(tmp_path):
    source = Request("yangjiang", SMALL_STATION).simulation({"duration_s": 1.2})
    keys = SMALL_STATION | {"record.length_s": 0.6, "processing.window_s": 0.6}
    options = ["--station=yangjiang", "--json", "--single-process"]
    options += [f"--set={key}={value}" for key, value in keys.items()]
    on_a_window = START.replace(second=0, microsecond=0)
    made = started(tmp_path / "live", keys, "yangjiang", on_a_window, sample_rate_hz=4.1e6)
    for each in source.blocks(300_000):
        made.add(each)
    made.close()
    first, second = cli("replay", tmp_path / "live", *options).lines("window")
    path = source.write(tmp_path / "whole", lambda _: None)
    (wanted,) = cli("replay", path, "--duration=0.6", *options).lines("window")
    assert first["power"] == wanted["power"]
    assert (first["time"][17:], second["time"][17:]) == ("00.000000Z", "00.600000Z")
