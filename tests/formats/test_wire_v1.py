"""Every message that the first release could send still means the same, in both directions."""

import dataclasses
from datetime import UTC, datetime

import msgpack
import numpy as np
import pytest

from receiver.runtime import wire
from tests.formats.runs import V1

FRAMES = msgpack.unpackb((V1 / "every-message.msgpack").read_bytes())
EVERY_TYPE = pytest.mark.parametrize("name", FRAMES)
EPOCH = [("first_sample", "<i8")] + [
    (name, "<f8") for name in ("fraction", "length", "phase_cycles", "cycles_per_sample")
]


def as_written(frames):
    """Plain maps and lists, read without the decoder."""
    version, message = msgpack.unpackb(frames[0], timestamp=3)
    assert version == 1
    return message


def assert_holds(ours, written):
    """`ours` is a message, or one as written. It may have more fields than the release's."""
    if isinstance(ours, np.ndarray):
        dtype = np.dtype(EPOCH if written["array"] == "epoch" else written["array"])
        assert (ours.dtype, list(ours.shape)) == (dtype, written["shape"])
        assert ours.tobytes() == written["content"]
    elif dataclasses.is_dataclass(ours):
        assert_holds({"type": wire.NAMES[type(ours)]} | vars(ours), written)
    elif isinstance(written, dict):
        for name, value in written.items():
            assert_holds(ours[name], value)
    elif isinstance(written, list):
        for pair in zip(ours, written, strict=True):
            assert_holds(*pair)
    else:
        assert (type(ours), ours) == (type(written), written)


def test_all_44_released_types_are_frozen():
    assert len({as_written(frames)["type"] for frames in FRAMES.values()}) == 44


@EVERY_TYPE
def test_a_released_message_decodes_to_what_was_written(name):
    assert_holds(wire.decode(FRAMES[name], check=True), as_written(FRAMES[name]))


@EVERY_TYPE
def test_what_is_sent_today_has_every_released_field(name):
    assert_holds(as_written(wire.encode(wire.decode(FRAMES[name]))), as_written(FRAMES[name]))


def test_the_json_inside_released_messages_is_read():
    stream = wire.decode(FRAMES["Announcement"]).parsed_stream()
    assert (stream.name, stream.sample_rate_hz, stream.sample_count) == ("海.bin", 4e6, 2**33)
    assert (stream.center_hz, stream.if_hz, stream.start_s) == (1561.098e6, 1e3, 1.5)
    assert (stream.fingerprint, stream.start_time) == ("f00d", datetime(2023, 1, 8, 12, tzinfo=UTC))
    assert (stream.is_complex, stream.is_live, stream.windows_on_utc) == (True, True, True)
    (channel,) = wire.decode(FRAMES["Levels"]).parsed_channels()
    assert (channel.name, channel.rms, channel.clipped_share) == ("reflected", 2.5, 0.125)
    assert (channel.frequency_hz, channel.density_db) == ([-1e6, 1e6], [-3, -4])
    (stage,) = wire.decode(FRAMES["Health"]).parsed_stages()
    assert (stage.name, stage.is_alive, stage.load) == ("tracker", False, 0.75)
    assert (stage.memory_bytes, stage.restarts, stage.rejected_messages) == (2**32, 2, 3)
