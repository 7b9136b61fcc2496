"""The source against a socket that sends what GNU Radio's ZeroMQ sinks do."""

import struct
from contextlib import ExitStack, closing
from itertools import islice

import numpy as np
import pytest
import zmq

from receiver.core.errors import InputError
from receiver.sources.radios import LiveSource, gnuradio, reception
from receiver.station.config import load_station

BLOCK = 1000
VALUES = np.random.default_rng(0).integers(-700, 700, (2 * BLOCK, 2, 2))
"""By sample, channel, and I or Q."""
RAW = VALUES.astype("<i2").tobytes()


def live(address, settings):
    keys = {"frontend.sample_rate_hz": 1e6, "frontend.center_hz": 1561e6, "radio.address": address}
    return LiveSource(station=load_station(None, keys | settings))


@pytest.fixture
def connected():
    """A sink, and the blocks of a source that has joined it."""
    with ExitStack() as cleanup:
        context = zmq.Context()
        cleanup.callback(context.destroy, linger=0)

        def connect(settings=None, kind="push"):
            sink = context.socket(zmq.PUSH if kind == "push" else zmq.XPUB)
            address = f"tcp://127.0.0.1:{sink.bind_to_random_port('tcp://127.0.0.1')}"
            keys = {"radio.socket": kind, "frontend.format": "ci16_le"} | (settings or {})
            blocks = cleanup.enter_context(closing(live(address, keys).blocks(BLOCK)))
            join(sink, blocks)
            return sink, blocks

        yield connect


def join(sink, blocks):
    event = zmq.POLLOUT if sink.type == zmq.PUSH else zmq.POLLIN
    assert any(sink.poll(0, event) for block in islice(blocks, 40) if not len(block.direct))


def filled(blocks, count):
    return list(islice((block for block in islice(blocks, 40) if len(block.direct)), count))


@pytest.mark.parametrize("kind", ["push", "pub"])
def test_messages_need_not_hold_whole_samples(connected, kind, caplog):
    sink, blocks = connected(kind=kind)
    for start, stop in ((0, 3), (3, 3), (3, 9001), (9001, None)):
        sink.send_multipart([b"key"] * (kind == "pub") + [RAW[start:stop]])
    first, second = filled(blocks, 2)
    assert (first.first_sample, second.first_sample) == (0, BLOCK)
    assert np.array_equal(np.concatenate([first.direct, second.direct]), VALUES[:, 0])
    assert np.array_equal(second.reflected, VALUES[BLOCK:, 1])
    assert ("vector length" in caplog.text) == (kind == "pub")


def test_floats_are_scaled_and_nan_is_flagged(connected):
    sink, blocks = connected({"frontend.format": None})
    values = (VALUES / 2**20).astype("<f4")
    values[1500, 1, 0] = np.nan
    sink.send(values[:BLOCK].tobytes())
    sink.send(values[BLOCK:].tobytes())
    first, second = filled(blocks, 2)
    assert np.array_equal(first.direct, VALUES[:BLOCK, 0])
    assert (first.flagged, [each.flag for each in second.flagged]) == ([], ["invalid_samples"])


def test_real_samples_need_no_peer_to_be_described(connected):
    settings = {"frontend.format": "ri8", "frontend.channels": 3, "frontend.reflected_channel": 2}
    assert not live("tcp://127.0.0.1:5555", settings).stream().is_complex
    sink, blocks = connected(settings)
    sink.send(bytes([1, 2, 3]) * BLOCK)
    (block,) = filled(blocks, 1)
    assert (block.direct.tolist(), block.reflected.tolist()) == ([[1]] * BLOCK, [[3]] * BLOCK)


def test_tags_are_refused_in_words(connected):
    sink, blocks = connected()
    sink.send(struct.pack("<HBQQ", 0x5FF0, 1, 123_456, 0) + RAW)
    with pytest.raises(InputError, match="Pass Tags"):
        filled(blocks, 1)


def test_an_oversized_message_is_a_gap(connected, monkeypatch, caplog):
    monkeypatch.setattr(gnuradio, "MAX_MESSAGE_BYTES", 8 * BLOCK)
    sink, blocks = connected()
    for message in (RAW[: 8 * BLOCK], RAW, RAW[8 * BLOCK :]):
        sink.send(message)
    _, after = filled(blocks, 2)
    assert after.first_sample > BLOCK
    assert np.array_equal(after.direct, VALUES[BLOCK:, 0])
    assert "dropped a message" in caplog.text


def test_a_silent_flow_graph_stays_connected_and_the_time_is_a_gap(connected, monkeypatch, caplog):
    sink, blocks = connected()
    sink.send(RAW[: 8 * BLOCK + 3])
    filled(blocks, 1)
    caplog.clear()
    monkeypatch.setattr(reception, "SILENCE_S", 0.3)
    assert any("no samples came" in caplog.text for _ in islice(blocks, 40))
    sink.send(RAW[8 * BLOCK + 3 :])
    (block,) = filled(blocks, 1)
    assert block.first_sample > 100 * BLOCK
    assert np.array_equal(block.direct, VALUES[BLOCK:, 0])


def test_a_restarted_flow_graph_is_a_gap_and_leaves_no_half_sample(connected, caplog):
    sink, blocks = connected()
    sink.send(RAW[: 8 * BLOCK + 3])
    filled(blocks, 1)
    address, context = sink.last_endpoint, sink.context
    sink.close(linger=0)
    assert any("hung up" in caplog.text for _ in islice(blocks, 40))
    with context.socket(zmq.PUSH) as sink:
        sink.bind(address)
        join(sink, blocks)
        sink.send(RAW)
        (block,) = filled(blocks, 1)
    assert block.first_sample > BLOCK
    assert np.array_equal(block.direct, VALUES[:BLOCK, 0])


@pytest.mark.parametrize(
    ("address", "settings", "words"),
    [
        ("tcp://*:5555", {}, "host and port"),
        ("127.0.0.1:5555", {}, "host and port"),
        ("tcp://127.0.0.1:99999", {}, "host and port"),
        ("tcp://127.0.0.1:5555", {"radio.driver": "seaglint_mock"}, "not both"),
        ("tcp://127.0.0.1:5555", {"frontend.channels": 1}, "no channel 1"),
        ("tcp://127.0.0.1:5555", {"frontend.format": "fc32"}, "unknown sample format"),
    ],
)
def test_bad_settings_are_refused(address, settings, words):
    with pytest.raises(InputError, match=words):
        live(address, settings).stream()
