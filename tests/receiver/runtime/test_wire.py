import dataclasses
import gc
import weakref
from datetime import UTC, datetime
from typing import get_args, get_type_hints

import msgpack
import numpy as np
import pytest

from dsp.correlators.interface import EPOCH
from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.statistics import WindowStatistics
from dsp.samples import Samples
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from dsp.tracking.track import Track
from receiver.core import control, results
from receiver.core import messages as m
from receiver.core.flags import Flag
from receiver.runtime import wire
from tests.dsp.scenes import REFERENCE

RANDOM = np.random.default_rng(0)
TIME = datetime(2019, 3, 4, 5, 6, 7, 890123, tzinfo=UTC)
LATE_SAMPLE = 2**62 + 1  # neither 32 bits nor a float can hold it


def array(dtype, *shape):
    """Random bits, so that every byte matters."""
    size = np.dtype(dtype).itemsize * int(np.prod(shape))
    return np.frombuffer(RANDOM.bytes(size), dtype).reshape(shape)


TRACK = Track(
    "C04", array(EPOCH, 9), array("i1", 9), array("c8", 9, 5), array("f8", 9), array("f4", 9), 1
)
POINTING = m.Pointing(m.Basis.ORBIT, array("f8", 9), 108.0, 31.0)
ROWS = WaveformSimulator(REFERENCE, Wind.steady(8, 0)).next_rows(100).summed(50)
STATISTICS = WindowStatistics(
    delay_chips=array("f8", 49),
    coherent_s=0.05,
    looks=5000,
    mean=array("c16", 49),
    covariance=array("c16", 49, 49),
    noise_covariance=array("c16", 49, 49).T,
    autocorrelation=array("c16", 0),
    autocorrelation_step_s=0.002,
    direct_delay_chips=array("f8", 20)[::2],
    direct_mean=array("c16", 10),
)
MESSAGES = [
    control.Start(),
    Samples(LATE_SAMPLE, array("i2", 50_000, 2)),
    Samples(0, array("i1", 0, 1)),
    m.Flagged(Flag.GAP, 3, LATE_SAMPLE),
    m.EndOfSamples(7),
    m.Tracks([TRACK, TRACK], [POINTING, POINTING], np.int64(LATE_SAMPLE)),
    m.LockChange("G12", 5, None),
    m.Reflections([m.Reflection("C04", ROWS, *array("f8", 2, 9), "axis", None, None, 0, None)], 8),
    m.Window(
        0, 9, 1, [Flag.SHORT], [m.SatelliteWindow("C04", [], 44.1, -20.5, statistics=STATISTICS)]
    ),
    m.Anchor(LATE_SAMPLE, 1.3e9 + 1e-6),
    m.Picked("C04", 5, None),
    m.Gap(5, 160, False),
    m.Progress(4),
    m.End(6),
    control.Failure("source", "cannot read 海.bin", True),
    results.WindowResult(satellite="C04", time=TIME, start_s=0.1, power=array("f8", 49)),
    results.ObservationResult(time=TIME, end_time=TIME, start_s=0.0, duration_s=1.0, qc=3),
    results.LockResult(satellite="C04", time=None, start_s=0.02, locked=False, cause="gap"),
]


def assert_same(received, sent):
    if dataclasses.is_dataclass(sent):
        assert type(received) is type(sent)
        assert_same(list(vars(received).values()), list(vars(sent).values()))
    elif isinstance(sent, list):
        for pair in zip(received, sent, strict=True):
            assert_same(*pair)
    elif isinstance(sent, np.ndarray):
        assert (received.dtype, received.shape) == (sent.dtype, sent.shape)
        assert received.tobytes() == sent.tobytes()
    else:
        assert received == sent


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_message_arrives_as_it_was_sent(message):
    assert_same(wire.decode([bytes(frame) for frame in wire.encode(message)]), message)


def test_every_message_and_every_part_of_one_is_listed():
    def classes_in(kind):
        parts = get_type_hints(kind).values() if dataclasses.is_dataclass(kind) else get_args(kind)
        inner = set().union(*map(classes_in, parts))
        return inner | {kind} if dataclasses.is_dataclass(kind) else inner

    defined = [each for module in (control, m, results) for each in vars(module).values()]
    wanted = set().union(*(classes_in(each) for each in defined if isinstance(each, type)))
    assert wanted | {Ephemeris} == set(wire._KINDS.values())


def decoded(content):
    return wire.decode([msgpack.packb([wire.WIRE_VERSION, content])], check=True)


@pytest.mark.parametrize("new", [1.5, {"type": "Buoy"}, [{"array": "float16"}], {"a": 1}])
@pytest.mark.parametrize("name", ["new", "array"])
def test_an_unknown_field_is_passed_over_whatever_it_holds(name, new):
    end = {"type": "End", "stop_sample": 6, name: new}
    wrapped = {"type": "OfStream", name: new, "fingerprint": "f", "message": end}
    assert decoded(wrapped) == control.OfStream("f", m.End(6))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ({"type": "End", "stop": 6}, "stop_sample"),
        ({"type": "Health", "stages": ["{}"]}, "StageStatus"),
        ({"type": "Levels", "channels": ["["]}, "ChannelStatus"),
        ({"type": "Announcement", "stream": "", "settings": [], "is_first": True}, "Stream"),
    ],
)
def test_a_missing_field_or_bad_json_is_refused(content, complaint):
    with pytest.raises(wire.MalformedError, match=complaint):
        decoded(content)


def test_samples_are_not_copied_on_either_side():
    sent = Samples(0, array("i1", 100_000, 1))
    frames = wire.encode(sent)
    assert len(frames[0]) < 100
    assert np.shares_memory(wire.decode(frames).data, sent.data)


def test_a_message_frees_its_frames_without_waiting_for_the_collector():
    header, data = wire.encode(Samples(0, np.ones((100_000, 1), np.int8)))
    frame = np.array(data)
    kept = weakref.ref(frame)
    gc.disable()
    try:
        wire.decode([header, frame])
        del frame
        assert kept() is None
    finally:
        gc.enable()


def test_a_file_name_that_is_not_utf8_can_be_named_in_a_failure():
    failure = control.Failure("source", "cannot read caf\udce9.bin", True)
    assert wire.decode(wire.encode(failure)) == failure


def test_another_version_is_refused_as_such_whatever_it_holds():
    header = msgpack.packb([wire.WIRE_VERSION + 1, {"type": "Progress", "new_field": 1}])
    with pytest.raises(ValueError, match=f"wire version {wire.WIRE_VERSION + 1}"):
        wire.decode([header])


@pytest.mark.parametrize(
    "content", [{"type": "Path"}, {"array": "object", "shape": [1], "content": bytes(8)}]
)
def test_only_messages_and_plain_arrays_are_built(content):
    with pytest.raises(wire.MalformedError, match=r"Path|object"):
        wire.decode([msgpack.packb([wire.WIRE_VERSION, content])])
