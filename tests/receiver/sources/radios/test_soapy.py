"""The source on the mock radio, through the real binding. Each sample holds its own number."""

import subprocess
import sys
import time
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from receiver.core.errors import InputError
from receiver.core.stream import UNKNOWN_LENGTH
from receiver.sources.radios import LiveSource, RadioError, reception
from receiver.sources.radios.feed import Tuned
from receiver.sources.radios.soapy import SoapyFeed, load_soapy, open_device
from receiver.station.config import load_station

RATE_HZ, BLOCK = 1_000_000, 10_000
MAX_BLOCKS = 2000


@pytest.fixture(scope="module")
def counting(tmp_path_factory, mock_radio):
    """A sample's number is 1000 Q + I in the first channel, and the opposite in the second."""
    quadrature, in_phase = np.divmod(np.arange(RATE_HZ), 1000)
    path = tmp_path_factory.mktemp("radio") / "counting"
    np.stack([in_phase, quadrature, -in_phase, -quadrature], axis=1).astype("<i2").tofile(path)
    return path


@pytest.fixture
def radio(counting, request):
    def make(settings=None, **args):
        keys = {
            "frontend.sample_rate_hz": RATE_HZ,
            "frontend.center_hz": 1561e6,
            "radio.driver": "seaglint_mock",
            "radio.args": {"file": str(counting), "buffer_s": 60, "serial": request.node.name}
            | args,
        }
        return LiveSource(station=load_station(None, keys | (settings or {})))

    return make


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(reception, "SILENCE_S", 0.3)
    monkeypatch.setattr(reception, "BACK_OFF_S", (0.01, 0.04))


def numbers(values):
    return values.astype(int) @ [1, 1000]


def take(source, until=lambda blocks: len(blocks) >= 6):
    blocks = []
    with closing(source.blocks(BLOCK)) as stream:
        while not (blocks and until(blocks)):
            assert len(blocks) < MAX_BLOCKS
            blocks.append(next(stream))
    return blocks


def gaps(blocks):
    ends = ((a.first_sample + len(a.direct), b.first_sample) for a, b in pairwise(blocks))
    return [(stop, first - stop) for stop, first in ends if first != stop]


def errors(blocks, role="direct"):
    """How far each sample's index is from its true number."""
    return np.concatenate(
        [
            abs(numbers(getattr(each, role))) - each.first_sample - np.arange(len(each.direct))
            for each in blocks
        ]
    )


def test_short_reads_become_whole_fresh_blocks(radio):
    source = LiveSource.model_validate_json(radio(max_read=777).model_dump_json())
    blocks = take(source)
    assert set(errors(blocks)) == {0}
    for block in blocks:
        assert (block.direct.shape, block.direct.dtype) == ((BLOCK, 2), np.int16)
        assert block.direct.flags.c_contiguous
        assert np.array_equal(block.reflected, -block.direct)
        assert not block.flagged


def test_channels_can_be_exchanged_shared_conjugated_and_narrow(radio):
    swapped = {"frontend.direct_channel": 1, "frontend.reflected_channel": 0}
    assert take(radio(swapped))[0].direct[2345].tolist() == [-345, -2]
    shared = take(radio({"frontend.reflected_channel": 0, "frontend.conjugate": True}, channels=1))
    assert shared[0].direct[2345].tolist() == shared[0].reflected[2345].tolist() == [345, -2]
    narrow = take(radio({"radio.wire_format": "CS8"}))[0].direct
    assert (narrow.dtype, narrow[800].tolist()) == (np.int8, [3, 0])


def test_the_stream_has_what_was_read_back(radio, caplog):
    source = radio({"radio.gain_db": 31}, rate_step_hz=1001, frequency_step_hz=3e3, gain_step_db=3)
    stream = source.stream()
    assert (stream.sample_rate_hz, stream.center_hz) == (999_999, 1_560_999_000)
    assert (stream.is_live, stream.windows_on_utc, stream.sample_count) == (
        True,
        True,
        UNKNOWN_LENGTH,
    )
    for words in ("rate 999999 Hz, not 1000000", "centre 1560999000 Hz", "30 dB, not 31"):
        assert words in caplog.text
    assert stream.fingerprint != source.stream().fingerprint


def test_settings_reach_the_device(radio):
    keys = {"gain_db": 20, "reflected_gain_db": 30, "antenna": "RX2", "bias_tee": True}
    keys = {f"radio.{key}": value for key, value in (keys | {"bias_tee_setting": "tee"}).items()}
    station = radio(keys, bias_tee_setting="tee").station
    rx = load_soapy().SOAPY_SDR_RX
    # Within a process, the same arguments give the same device.
    with (
        closing(open_device("seaglint_mock", station.radio.args)) as device,
        closing(SoapyFeed(station, Tuned(RATE_HZ, 1561e6), [0, 1])),
    ):
        assert [device.getGain(rx, channel) for channel in (0, 1)] == [20, 30]
        assert not any(device.getGainMode(rx, channel) for channel in (0, 1))
        assert (device.getAntenna(rx, 1), device.readSetting("tee")) == ("RX2", "true")


@pytest.mark.parametrize(
    ("settings", "args", "words"),
    [
        ({}, {"channels": 1}, "has 1 channel"),
        ({"radio.antenna": "RX22"}, {}, "did you mean RX2"),
        ({"radio.bias_tee": True, "radio.bias_tee_setting": "tee"}, {}, "no setting tee"),
        ({"radio.clock_source": "gpsdo"}, {}, "has no gpsdo"),
        ({}, {"rate_step_hz": 1.5e6}, "cannot sample at 1 MS/s"),
        ({}, {"frequency_step_hz": 1e9}, "cannot tune to 1561 MHz"),
        ({"radio.driver": None}, {}, "names no radio"),
        ({"frontend.center_hz": None}, {}, "needs frontend.sample_rate_hz and frontend.center_hz"),
    ],
)
def test_settings_that_cannot_work_are_refused(radio, settings, args, words):
    with pytest.raises(InputError, match=words):
        radio(settings, **args).stream()
    with pytest.raises(InputError, match=words):
        take(radio(settings, **args))


@pytest.mark.parametrize("fault", ["overflow", "jump", "abrupt"])
def test_timestamps_size_a_loss_exactly(radio, fault):
    blocks = take(radio(faults=f"{fault}@0.025:4321"))
    assert gaps(blocks) == [(25_000, 4321)]
    assert not errors(blocks).any()


@pytest.mark.parametrize("fault", ["overflow", "abrupt"])
@pytest.mark.parametrize("timestamps", ["none", "wrong"])
def test_without_good_timestamps_a_loss_is_still_a_gap(radio, fault, timestamps):
    settings = {"radio.trust_timestamps": timestamps == "none"}
    blocks = take(radio(settings, faults=f"{fault}@0.025:4321", timestamps=timestamps))
    assert [place for place, _ in gaps(blocks)] == [25_000]


def test_wrong_timestamps_are_found_out(radio, caplog):
    source = radio(timestamps="wrong", max_read=1000)
    take(source, lambda blocks: len(blocks[-1].direct) == BLOCK)
    assert "radio.trust_timestamps = false" in caplog.text
    assert caplog.text.count("were lost") == 1


@pytest.mark.parametrize("silent_overflow", [False, True])
def test_a_late_reader_overflows_and_the_gap_is_counted(radio, silent_overflow):
    source = radio(buffer_s=0.02, silent_overflow=silent_overflow)
    with closing(source.blocks(BLOCK)) as stream:
        first = next(block for block in stream if len(block.direct))
        time.sleep(0.1)
        second = next(block for block in stream if len(block.direct))
    assert gaps([first, second])[0][1] >= 0.08 * RATE_HZ
    assert len(set(errors([first, second]) % RATE_HZ)) == 1


@pytest.mark.parametrize("timestamps", ["good", "wrapping"])
def test_counters_pass_2_to_the_32(radio, timestamps):
    source = radio(first_count=2**32 - 50_000, timestamps=timestamps, faults="jump@0.07:5")
    blocks = take(source, lambda blocks: len(blocks) >= 9)
    assert gaps(blocks) == [(70_000, 5)]
    assert not errors(blocks).any()


@pytest.mark.parametrize(
    ("fault", "direct", "reflected"),
    [("slip@0.02:1", 1, 1), ("skew@0.02:1020", 0, 1020), ("skew@0:-50000", 50_000, 0)],
)
def test_what_no_radio_announces_is_passed_on_for_the_tracker(radio, fault, direct, reflected):
    blocks = take(radio(faults=fault))
    assert not gaps(blocks)
    assert set(errors(blocks)[20_000:]) == {direct}
    assert set(errors(blocks, "reflected")[20_000:]) == {reflected}


@pytest.mark.parametrize("timed_start", [False, True])
def test_a_radio_that_refuses_an_untimed_start_is_started_on_time(radio, timed_start, caplog):
    source = radio({"radio.timed_start": timed_start}, timed_only=True)
    assert not errors(take(source, lambda blocks: blocks[-1].first_sample > 0)).any()
    assert not caplog.text


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("slow@0:0.7", "fewer than 1 million samples"),
        ("stall@0.025", "no samples came"),
        ("flood@0.025", "no samples came"),
        ("error@0.025", "STREAM_ERROR"),
        ("vanish@0.025:0.2", "cannot open"),
    ],
)
def test_a_failing_radio_is_reopened_and_the_time_is_a_gap(radio, impatient, caplog, fault, words):
    blocks = take(radio(faults=fault, faulty_starts=1), lambda blocks: gaps(blocks[-2:]))
    ((_, lost),) = gaps(blocks)
    assert words in caplog.text
    assert numbers(blocks[-1].direct)[0] == 0  # the mock starts its file again
    assert not len(blocks[-2].direct)
    assert lost > (0.4 * RATE_HZ if "slow" in fault else 0)


def test_an_absent_radio_is_awaited_with_back_off_and_one_warning(
    radio, tmp_path, monkeypatch, caplog
):
    (plug := tmp_path / "unplugged").touch()
    source, clock_s, opened_s = radio(unplugged=str(plug)), [0.0], []
    with pytest.raises(RadioError, match="cannot open the seaglint_mock radio"):
        source.stream()

    class Time:
        monotonic = staticmethod(lambda: clock_s[-1])
        sleep = staticmethod(lambda seconds: clock_s.append(clock_s[-1] + seconds))

    def noted(*arguments):
        opened_s.append(clock_s[-1])
        return open_device(*arguments)

    monkeypatch.setattr(reception, "time", Time)
    monkeypatch.setattr("receiver.sources.radios.soapy.open_device", noted)
    with closing(source.blocks(BLOCK)) as stream:
        yielded_s = [clock_s[-1] for _ in range(200) if not len(next(stream).direct)]
        plug.unlink()
        assert next(block for block in stream if len(block.direct)).first_sample == 0
    assert np.diff(opened_s)[:9].tolist() == [0.25, 0.5, 1, 2, 4, 8, 16, 30, 30]
    assert len(yielded_s) == 200
    assert np.diff(yielded_s).max() <= 1
    assert len(caplog.records) == 1


def test_a_radio_that_comes_back_at_another_rate_is_not_used(radio, impatient, caplog):
    source = radio(faults="error@0.01", faulty_starts=1, reopened_rate_error_hz=5)
    blocks = take(source, lambda blocks: len(blocks) >= 10)
    assert sum(len(block.direct) for block in blocks) == 10_000
    assert "came back at 1000005 S/s" in caplog.text


def test_a_change_of_gain_is_flagged_once(radio, monkeypatch):
    monkeypatch.setattr(reception, "GAIN_INTERVAL_S", 0)
    flagged = [each for block in take(radio(faults="gain@0.025:3")) for each in block.flagged]
    assert [each.flag for each in flagged] == ["gain_changed"]
    assert 20_000 <= flagged[0].first_sample <= 30_000


@pytest.mark.parametrize(("full_scale", "flags"), [(2048, []), (1007, []), (950, ["clipped"])])
def test_clipping_is_judged_against_the_radios_own_full_scale(radio, full_scale, flags):
    block = take(radio({"radio.full_scale": full_scale}))[0]
    assert [each.flag for each in block.flagged] == flags


TRANSMITTER = """
import sys, numpy as np
from receiver.sources.radios.soapy import open_device
print({"numba", "SoapySDR"} & set(sys.modules))
device = open_device("seaglint_mock", {"loop": sys.argv[1], "noise": "0"})
stream = device.setupStream(0, "CS16", [0, 1])
device.activateStream(stream)
values = np.arange(1, 20_001, dtype=np.int16).repeat(2)
assert device.writeStream(stream, [values, -values], 20_000).ret == 20_000
"""


def test_the_mock_loops_back_another_process_unless_it_is_broken(radio, tmp_path):
    loop = {"file": "", "loop": str(tmp_path / "loop"), "noise": 0}
    whole, broken = radio(**loop).blocks(BLOCK), radio(**loop, loop_broken=True).blocks(BLOCK)
    command = [sys.executable, "-c", TRANSMITTER, loop["loop"]]
    heard = []
    with closing(whole), closing(broken), subprocess.Popen(command, stdout=-1, text=True) as sender:
        while sum(map(len, heard)) < 20_000:
            assert len(heard) < MAX_BLOCKS
            block = next(whole)
            heard.append(block.reflected[block.direct[:, 0] > 0, 1])
            assert not next(broken).direct.any()
        assert sender.stdout.read().strip() == "set()"
    assert np.array_equal(np.concatenate(heard), -np.arange(1, 20_001))


def test_the_mocks_file_can_play_on_while_the_radio_is_closed(radio, tmp_path):
    np.arange(200, dtype="<i2").repeat(4 * BLOCK).tofile(path := tmp_path / "steps")
    source = radio(file=str(path), file_epoch_s=time.time() - 5, speed=0.05)
    (*_, block) = take(source, lambda blocks: len(blocks[-1].direct))
    assert block.direct[0, 0] >= 5 * 0.05 * RATE_HZ / BLOCK
