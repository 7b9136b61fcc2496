"""Who gets in over TCP, and what is done with what they send."""

from contextlib import ExitStack, closing, suppress

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from dsp.samples import Samples
from receiver.core.errors import InputError
from receiver.core.messages import Anchor, Picked, Progress, Tracks
from receiver.runtime import wire
from receiver.runtime.job import Job
from receiver.runtime.security import check_access, read_keys, write_keys
from receiver.runtime.transport import Mailbox, Sockets, Tap
from receiver.station.config import load_station
from receiver.station.config.operation import Network
from tests.receiver.tasks.live.test_keeping import live_plan
from tests.receiver.tasks.live.test_run import free_address


@pytest.fixture
def keys(tmp_path):
    for name in ("ours", "theirs"):
        write_keys(tmp_path / name)
    return read_keys(tmp_path / "ours"), read_keys(tmp_path / "theirs")


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


def peer(cleanup, kind, address, own_keys=None, server_key=None):
    socket = cleanup.enter_context(closing(Sockets())).new(kind, 100)
    cleanup.callback(socket.close, 0)
    if own_keys:
        socket.curve_publickey, socket.curve_secretkey = own_keys
        socket.curve_serverkey = server_key
    socket.connect(address)
    return socket


def test_only_the_stations_key_is_heard(cleanup, keys):
    (ours, theirs), address = keys, free_address()
    inbox = cleanup.enter_context(closing(Mailbox("a", {"a": "inproc://a"}, address, ours)))
    for each in ((), (theirs, theirs.public), (theirs, ours.public)):
        stranger = peer(cleanup, zmq.PUSH, address, *each)
        with suppress(zmq.Again):  # it may have been turned away already
            stranger.send_multipart(wire.encode(Progress(1)), zmq.NOBLOCK)
    peer(cleanup, zmq.PUSH, address, ours, ours.public).send_multipart(wire.encode(Progress(2)))
    assert (inbox.receive(60), inbox.receive(0.3)) == (Progress(2), None)


def test_only_the_stations_key_hears_the_tap(cleanup, keys, tmp_path):
    (ours, theirs), address = keys, free_address()
    tap = cleanup.enter_context(closing(Tap(Network(key_file=tmp_path / "ours"), address)))
    offered = ((), (theirs, theirs.public), (theirs, ours.public), (ours, ours.public))
    *strangers, friend = (peer(cleanup, zmq.SUB, address, *each) for each in offered)
    for socket in (*strangers, friend):
        socket.subscribe(b"")
    heard = 0
    while heard < 5:
        tap.publish({"kind": "station"})
        heard += bool(friend.poll(50) and friend.recv_multipart())
    assert not any(each.poll(50) for each in strangers)


def test_a_source_sends_nothing_to_a_listener_with_another_key(cleanup, keys):
    (ours, theirs), address = keys, free_address()
    thief = cleanup.enter_context(closing(Mailbox("a", {"a": "inproc://a"}, address, theirs)))
    endpoints = {"a": address, "b": "inproc://b"}
    source = cleanup.enter_context(closing(Mailbox("b", endpoints, keys=ours)))
    for _ in range(5):
        source.offer("a", Progress(1))
        assert thief.receive(0.05) is None


def test_malformed_and_oversized_messages_are_counted_and_dropped(cleanup):
    address = free_address()
    inbox = cleanup.enter_context(closing(Mailbox("a", {"a": "inproc://a"}, address)))
    wrong = [
        Samples(0, np.zeros((wire.MAX_MESSAGE_BYTES + 1, 1), np.int8)),
        Samples(0, np.zeros((4, 3), np.int8)),
        Samples(0, np.zeros((4, 2))),
        Anchor("now", 0.0),
        Picked("C99", 0, True),
        Tracks([Progress(1)], [], 0),
        [1, 2],
    ]
    bad = [[b""], [b"\x92\x01\xc1"], [msgpack.packb([1, {"type": "Nothing"}])]]
    bad += [wire.encode(each) for each in wrong] + [wire.encode(wrong[0])[:1]]
    socket = peer(cleanup, zmq.PUSH, address)
    for frames in (*bad, wire.encode(Progress(7))):
        socket.send_multipart(frames)
    assert [inbox.receive(60) for _ in range(len(bad) + 1)] == [None] * len(bad) + [Progress(7)]
    assert inbox.rejected_messages == len(bad)


@given(st.data())
def test_a_damaged_header_is_a_message_or_is_refused(data):
    header = bytearray(wire.encode(Samples(5, np.ones((3, 2), np.int16)))[0])
    header[data.draw(st.integers(0, len(header) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert isinstance(wire.decode([bytes(header)], check=True), Samples)
    except wire.MalformedError:
        return


def test_an_address_beyond_loopback_needs_a_key_or_an_opt_out(keys, tmp_path):
    outside = {"tap": "tcp://192.0.2.1:5550"}  # only checked, never opened
    with pytest.raises(InputError, match=r"network\.key_file"):
        check_access(Network(**outside), ["tap"])
    check_access(Network(**outside, insecure=True), ["tap"])
    check_access(Network(**outside, key_file=tmp_path / "ours"), ["tap"])


def test_a_key_is_private_and_never_overwritten(keys, tmp_path):
    assert (tmp_path / "ours").stat().st_mode & 0o077 == 0
    with pytest.raises(InputError, match="exists"):
        write_keys(tmp_path / "ours")


def test_hosts_with_different_settings_are_told_where():
    plan = live_plan()
    announced = Job(station=plan.station, out=None, stages=(), plan=plan).announcement(plan, True)
    other = load_station("yangjiang", {"processing.window_s": 60})
    with pytest.raises(InputError, match=r"\[processing\]"):
        Job(station=other, out=None, stages=(), plan=None).plan_from(announced)


@pytest.mark.parametrize(
    ("text", "reason"),
    [("version = 2", "needs a newer"), ("version = 'a'", "not a key"), ("[", "not a key")],
)
def test_a_key_file_that_cannot_be_used_says_why(tmp_path, text, reason):
    (tmp_path / "key").write_text(text)
    with pytest.raises(InputError, match=reason):
        read_keys(tmp_path / "key")
