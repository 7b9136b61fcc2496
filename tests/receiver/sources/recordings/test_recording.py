import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.core.errors import InputError
from receiver.core.messages import Flagged
from receiver.sources.kinds import source_from_json
from receiver.sources.recordings.formats import SIGMF_NAMES, SampleFormat
from tests.receiver.sources.recordings.files import channels, opened, write_sigmf


def flags_of(recording):
    return [flagged for block in recording.blocks(10_000) for flagged in block.flagged]


def test_interleaved_and_separate_files_give_the_same_channels(tmp_path):
    both = write_sigmf(tmp_path / "both", [1, 2, 11, 12, 3, 4, 13, 14], "ci8")
    up = write_sigmf(tmp_path / "up", [1, 2, 3, 4], "ci8", num_channels=None)
    sea = write_sigmf(tmp_path / "sea", [139, 140, 141, 142], "cu8", num_channels=1)
    direct, reflected = [[1, 2], [3, 4]], [[11, 12], [13, 14]]
    assert channels(opened(both)[1]) == (direct, reflected)
    assert channels(opened(up, sea)[1]) == (direct, reflected)
    assert channels(opened(both, direct_channel=1, reflected_channel=0)[1]) == (reflected, direct)
    assert channels(opened(both, reflected_channel=0)[1]) == (direct, direct)
    assert channels(source_from_json(opened(both)[1].model_dump_json())) == (direct, reflected)


@pytest.mark.parametrize("name", SIGMF_NAMES)
def test_any_type_and_block_size_gives_the_same_samples(tmp_path, name):
    sample_format = SampleFormat.named(name)
    values = np.random.default_rng(1).choice([-3.0, 3.0], (2, 50, sample_format.components))
    _, recording = opened(write_sigmf(tmp_path / "a", sample_format.encode(values).data, name))
    gain = 1 if sample_format.element.itemsize <= 2 else 128  # 512 * 0.6745 / 3 is 115
    for block_samples in (1, 7, 50, 1000):
        assert list(channels(recording, block_samples)) == (gain * values).tolist()


@pytest.mark.parametrize(
    ("name", "element", "top"), [("ci8", "i1", 127), ("ci16_le", "<i2", 32767)]
)
def test_conjugate_does_not_wrap_at_full_scale(tmp_path, name, element, top):
    content = np.array([-top - 1, -top - 1, top, top, 5, -7], element).tobytes()
    path = write_sigmf(tmp_path / "a", content, name, num_channels=1)
    expected = [[-top - 1, top], [top, -top], [5, 7]]
    assert channels(opened(path, conjugate=True, reflected_channel=0)[1]) == (expected, expected)


@pytest.mark.parametrize(
    ("name", "element", "level"),
    [
        ("rf32_le", "<f4", 2.0**-140),
        ("rf32_le", "<f4", 2.0**127),
        ("rf64_le", "<f8", 2.0**-1060),
        ("rf64_le", "<f8", 2.0**1023),
        ("ri32_le", "<i4", 2**30),
    ],
)
def test_any_level_is_scaled_without_overflow(tmp_path, name, element, level):
    content = np.repeat(np.array([level, -level, 0], element), 2).tobytes()
    _, recording = opened(write_sigmf(tmp_path / "a", content, name))
    assert channels(recording)[0] == [[256], [-256], [0]]
    assert flags_of(recording) == []


def test_nan_is_zeroed_and_a_spike_is_limited_and_both_are_flagged(tmp_path):
    values = np.ones((3000, 2), "<f4")
    values[[10, 12, 2500], 1] = np.nan, -np.inf, np.nan
    values[20, 0] = -3e38
    _, recording = opened(write_sigmf(tmp_path / "a", values.tobytes(), "rf32_le"))
    direct, reflected = channels(recording)
    assert direct[19:22] == [[256], [-32767], [256]]
    assert reflected[9:14] == [[256], [0], [256], [0], [256]]
    assert flags_of(recording) == [
        Flagged("clipped", 20, 21),
        Flagged("invalid_samples", 10, 13),
        Flagged("invalid_samples", 2500, 2501),
    ]


@pytest.mark.parametrize(
    ("byte", "flags"), [(0, []), (255, [Flagged("invalid_samples", 0, 4)] * 2)]
)
def test_all_zeros_or_all_nan(tmp_path, byte, flags):
    _, recording = opened(write_sigmf(tmp_path / "a", [byte] * 32, "rf32_le"))
    assert channels(recording) == ([[0]] * 4, [[0]] * 4)
    assert flags_of(recording) == flags


@given(st.sampled_from(SIGMF_NAMES), st.binary(min_size=64, max_size=64))
def test_any_bytes_can_be_read_as_any_type(tmp_path_factory, name, content):
    stream, recording = opened(write_sigmf(tmp_path_factory.mktemp("any") / "a", content, name))
    assert len(channels(recording)[1]) == stream.sample_count
    assert channels(recording, 1) == channels(recording)


def test_a_file_cut_in_mid_sample_gives_its_whole_samples(tmp_path, caplog):
    _, recording = opened(write_sigmf(tmp_path / "a", [1, 2, 3, 4, 5, 6, 7], "ci8"))
    assert channels(recording) == ([[1, 2]], [[3, 4]])
    assert "its last 3 byte(s) are not a whole sample" in caplog.text


def test_unequal_files_give_what_both_have(tmp_path, caplog):
    up = write_sigmf(tmp_path / "up", [1, 2, 3], num_channels=1)
    stream, recording = opened(up, write_sigmf(tmp_path / "sea", [4, 5], num_channels=1))
    assert (stream.sample_count, channels(recording)) == (2, ([[1], [2]], [[4], [5]]))
    assert "differ in length, 3 and 2 samples" in caplog.text


def test_a_file_that_shrinks_is_named(tmp_path):
    _, recording = opened(write_sigmf(tmp_path / "a", range(8)))
    (tmp_path / "a.sigmf-data").write_bytes(b"12")
    with pytest.raises(InputError, match="became shorter"):
        channels(recording)


def test_the_fingerprint_follows_the_samples_and_not_the_name(tmp_path):
    contents = {"a": [1, 2], "b": [1, 2], "c": [1, 3]}
    a, b, c = (opened(write_sigmf(tmp_path / k, v))[0].fingerprint for k, v in contents.items())
    assert a == b != c


@pytest.mark.parametrize(
    ("captures", "starts"),
    [
        ([{}, {}, {}], [0, 2, 4]),
        ([{"global_index": 2**32 - 1}, {"global_index": 2**32 + 9}, {}], [0, 10, 12]),
        ([{}, {"global_index": 10}, {"global_index": 12}], [0, 10, 12]),
        ([{"global_index": 100}, {}, {"global_index": 110}], [0, 2, 10]),
        (
            [{"datetime": f"2024-01-01T00:00:{s}Z"} for s in ("00", "00.001", "01.001")],
            [0, 2, 4_000_002],  # a millisecond is the clock's jitter; a second is a gap
        ),
    ],
)
def test_captures_place_their_samples_after_any_gap(tmp_path, captures, starts):
    captures = [each | {"sample_start": 2 * n} for n, each in enumerate(captures)]
    stream, recording = opened(write_sigmf(tmp_path / "a", range(12), captures=captures))
    assert [block.first_sample for block in recording.blocks(100)] == starts
    assert stream.sample_count == starts[-1] + 2
    assert channels(recording)[0] == [[0], [2], [4], [6], [8], [10]]


def test_a_gap_in_one_file_keeps_the_pair_aligned(tmp_path):
    up = write_sigmf(tmp_path / "up", range(6), num_channels=1)
    captures = [{}, {"sample_start": 2, "global_index": 4}]
    sea = write_sigmf(tmp_path / "sea", [10, 11, 14, 15], captures=captures, num_channels=1)
    assert channels(opened(up, sea)[1]) == ([[0], [1], [4], [5]], [[10], [11], [14], [15]])


def test_headers_and_trailers_are_not_samples(tmp_path):
    (tmp_path / "a.dat").write_bytes(bytes([99, 99, 99, 1, 2, 99, 3, 4, 99, 99]))
    captures = [{"header_bytes": 3}, {"sample_start": 1, "header_bytes": 1}]
    meta = write_sigmf(tmp_path / "a", [], captures=captures, dataset="a.dat", trailing_bytes=2)
    for path in (meta, tmp_path / "a.dat"):
        assert channels(opened(path)[1]) == ([[1], [3]], [[2], [4]])
