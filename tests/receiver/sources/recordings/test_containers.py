"""Files with a header of their own, and types that are mistaken."""

import bz2
import gzip
import io
import lzma
import os
import struct
import zipfile
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.io import wavfile

from receiver.core.errors import InputError
from tests.receiver.sources.recordings.files import CENTER_HZ, channels, opened, write_sigmf

TRACKS = np.arange(12, dtype="<i2").reshape(3, 4)
AS_PAIRS = [[0, 1], [4, 5], [8, 9]], [[2, 3], [6, 7], [10, 11]]
FMT = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 4, 4_000_000, 32_000_000, 8, 16)


def chunk(name, content, size=None):
    size = len(content) if size is None else size
    return name + struct.pack("<I", size) + content + bytes(len(content) % 2)


def riff(path, *chunks, kind=b"RIFF"):
    path.write_bytes(chunk(kind, b"WAVE" + b"".join(chunks)))
    return path


@pytest.mark.parametrize("name", ["a.wav", "a.bin"])
def test_a_wavs_header_beats_the_station_and_is_not_samples(tmp_path, name):
    wavfile.write(tmp_path / name, 5_000_000, TRACKS)
    stream, recording = opened(tmp_path / name, station="yangjiang")
    assert (stream.sample_rate_hz, channels(recording)) == (5e6, AS_PAIRS)


@pytest.mark.parametrize(
    ("kind", "name"), [("u1", "cu8"), ("i4", "ci32_le"), ("f4", "cf32_le"), ("f8", "cf64_le")]
)
def test_each_type_of_wav(tmp_path, kind, name):
    wavfile.write(tmp_path / "a.wav", 4_000_000, TRACKS.astype(kind))
    stream, recording = opened(tmp_path / "a.wav", center_hz=CENTER_HZ)
    assert (recording.direct_file.format, stream.sample_count) == (name, 3)
    assert (np.diff(np.ravel(channels(recording)[0])) > 0).all()


def test_a_typed_real_format_makes_each_track_a_channel(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 4_000_000, TRACKS[:, :2].copy())
    recording = opened(path, center_hz=CENTER_HZ, format="ri16_le")[1]
    assert channels(recording) == ([[0], [4], [8]], [[1], [5], [9]])


def test_a_header_that_the_user_skips_is_skipped_once(tmp_path):
    wavfile.write(path := tmp_path / "a.wav", 4_000_000, TRACKS)
    keys = {"format": "ci16_le", "layout": {"header_bytes": 44}}
    assert channels(opened(path, station="yangjiang", **keys)[1]) == AS_PAIRS


def test_rf64_with_other_chunks_on_both_sides_and_a_centre(tmp_path):
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, TRACKS.nbytes, 3, 0))
    extensible = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 4, 4_000_000, 0, 8, 16, 22, 16, 0, 1)
    auxi = chunk(b"auxi", struct.pack("<HH28xI", 2024, 3, 1_561_000_000))
    data = chunk(b"data", TRACKS.tobytes(), 2**32 - 1)
    chunks = sizes, chunk(b"JUNK", b"odd"), chunk(b"fmt ", extensible), auxi, data
    stream, recording = opened(
        riff(tmp_path / "a", *chunks, chunk(b"LIST", bytes(9)), kind=b"RF64")
    )
    assert (stream.center_hz, channels(recording)) == (1561e6, AS_PAIRS)


@pytest.mark.parametrize("size", [0, 8, 4000, 2**32 - 1])
def test_a_wav_that_was_never_closed_is_read_to_its_end(tmp_path, caplog, size):
    path = riff(tmp_path / "a.wav", FMT, chunk(b"data", TRACKS.tobytes(), size))
    assert channels(opened(path, center_hz=CENTER_HZ)[1]) == AS_PAIRS
    assert f"counts {size} bytes of samples, and 24 follow" in caplog.text


def test_a_wav_that_cannot_be_read_says_why(tmp_path):
    wide = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 4_000_000, 0, 6, 24))
    data = chunk(b"data", bytes(24))
    for chunks, words in (
        ((wide, data), "24 bits"),
        ((data,), "incomplete"),
        ((FMT,), "cut short"),
    ):
        with pytest.raises(InputError, match=words):
            opened(riff(tmp_path / "a.wav", *chunks), station="yangjiang")


WRITERS = {
    "gzip": lambda file: file.write(gzip.compress(b"samples")),
    "bzip2": lambda file: file.write(bz2.compress(b"samples")),
    "xz": lambda file: file.write(lzma.compress(b"samples")),
    "a zip": lambda file: zipfile.ZipFile(file, "w").writestr("a", b"samples"),
    "NumPy": lambda file: np.save(file, TRACKS),
    "MATLAB": lambda file: scipy.io.savemat(file, {"a": TRACKS}),
    "HDF5": lambda file: h5py.File(file, "w").close(),
    "_data.bin": lambda file: file.write(b"\x2bDRT0" + bytes(40)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_other_containers_are_named_whatever_they_are_called(tmp_path, name):
    WRITERS[name](content := io.BytesIO())
    (tmp_path / "a.bin").write_bytes(content.getvalue())
    with pytest.raises(InputError, match=name):
        opened(tmp_path / "a.bin", station="yangjiang")


def test_a_wav_in_a_pipe_is_refused(tmp_path):
    reading, writing = os.pipe()
    os.write(writing, riff(tmp_path / "a", FMT, chunk(b"data", bytes(80))).read_bytes())
    os.close(writing)
    with os.fdopen(reading), pytest.raises(InputError, match="the pipe carries a WAV"):
        channels(opened(f"/dev/fd/{reading}", station="yangjiang")[1])


def cygnss(path, data_format, content):
    header = struct.pack(">4sHIB", b"DRT0", 2304, 86_400 + 18, data_format).ljust(35, b"\0")
    path.write_bytes(header + bytes(content))
    return path


@pytest.mark.parametrize("count", [2, 3, 4])
def test_cygnss_has_its_channels_and_date_in_its_header(tmp_path, count):
    path = cygnss(tmp_path / "a_data.bin", count - 1, [0b00_01_10_11, 255, 0, 0][:count] * 6)
    stream, recording = opened(path)
    assert channels(recording) == ([[-1], [-3], [1], [3]] * 6, [[3]] * 24)
    assert stream.start_time == datetime(2024, 3, 4, tzinfo=UTC)
    assert stream.sample_rate_hz == 16_036_200


def test_cygnss_of_i_and_q_says_what_is_assumed(tmp_path, caplog):
    recording = opened(cygnss(tmp_path / "a.bin", 4, [0, 85, 170, 255]))[1]
    assert channels(recording) == ([[-1, -3]] * 4, [[1, 3]] * 4)
    assert "assuming two channels" in caplog.text
    with pytest.raises(InputError, match="unknown data format 5"):
        opened(cygnss(tmp_path / "a.bin", 5, [0] * 4))


def test_pocketsdr_with_three_bits(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes(n + 16 * (15 - n) for n in range(16)))
    tag = "FMT = RAW8\nF_S = 24\nF_LO = 1568,1568\nIQ = 1,1\nBITS = 3,3\n"
    (tmp_path / "a.bin.tag").write_text(tag)
    table = [[n] for n in (1, 5, -1, -5, 1, 5, -1, -5, 3, 7, -3, -7, 3, 7, -3, -7)]
    assert channels(opened(tmp_path / "a.bin")[1]) == (table, table[::-1])
    (tmp_path / "a.bin.tag").write_text(tag.replace("IQ = 1,1", "IQ = 2,2"))
    with pytest.raises(InputError, match="IQ 2, BITS 3"):
        opened(tmp_path / "a.bin")


@pytest.mark.parametrize(
    ("stored", "rms", "right", "wrong"),
    [
        ("i1", 2, "ci8", "cu8"),
        ("i1", 40, "ci8", "cu8"),
        ("u1", 20, "cu8", "ci8"),
        ("<u2", 500, "cu16_le", "ci16_le"),
        (">i2", 500, "ci16_be", "ci16_le"),
        ("i1", 300, "ci8", None),
        ("<i2", 50_000, "ci16_le", None),
    ],
)
def test_a_mistaken_type_is_named_and_mere_clipping_is_not(
    tmp_path, caplog, stored, rms, right, wrong
):
    limits = np.iinfo(stored)
    noise = np.random.default_rng(0).normal((limits.min + limits.max + 1) / 2, rms, 8000)
    content = noise.round().clip(limits.min, limits.max).astype(stored).tobytes()
    opened(write_sigmf(tmp_path / "a", content, right))
    assert not caplog.text
    if wrong:
        opened(write_sigmf(tmp_path / "a", content, wrong))
        assert f"try --format {right}" in caplog.text


def test_a_negative_centre_is_refused(tmp_path):
    with pytest.raises(InputError, match="-1 Hz is no radio's centre"):
        opened(write_sigmf(tmp_path / "a", [1, 2], captures=[{"frequency": -1}]))


def test_a_captures_header_past_the_end_is_a_warning(tmp_path, caplog):
    captures = {}, {"sample_start": 1, "header_bytes": 100}
    assert channels(opened(write_sigmf(tmp_path / "a", [1, 2, 3, 4], captures=captures))[1])[0] == [
        [1]
    ]
    assert "capture at sample 1 runs past its end" in caplog.text
