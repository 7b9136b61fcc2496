"""Packed files, metadata, pipes, excerpts and folders."""

import itertools
import json
import subprocess
import sys
import tarfile
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seaglint
from receiver.core.errors import InputError
from receiver.sources.recordings import ion, pocketsdr
from receiver.sources.recordings.formats import PACKED_NAMES, SampleFormat
from tests.receiver.sources.recordings.files import channels, opened, write_sigmf
from tests.support import SMALL_STATION, cli, windows

USUAL = [1, 3, -1, -3]
# The values of 00, 01, 10, 11; the bytes in a frame; each channel's pairs of bits, from the left.
WRITTEN_OUT = {
    "yangjiang": (USUAL, 1, [[0, 2], [1, 3]]),
    "max2769": (USUAL, 1, [[0, 1, 2, 3]]),
    "max2769-iq": (USUAL, 1, [[0, 1, 2, 3]]),
    "max2771": (USUAL, 1, [[0, 1, 2, 3]]),
    "max2771-iq": (USUAL, 1, [[0, 1], [2, 3]]),
    "nt1065": ([-1, 1, -3, 3], 1, [[0], [1], [2], [3]]),
    "ifen-sx3": ([1, 3, -3, -1], 1, [[3, 2, 1, 0]]),
    "pocketsdr-raw8": (USUAL, 1, [[3, 2], [1, 0]]),
    "pocketsdr-raw16": (USUAL, 2, [[3, 2], [1, 0], [7, 6], [5, 4]]),
    "pocketsdr-raw16i": (USUAL, 2, [[3], [2], [1], [0], [7], [6], [5], [4]]),
    "pocketsdr-raw32": (USUAL, 4, [[n, n - 1] for n in (3, 1, 7, 5, 11, 9, 15, 13)]),
    "cygnss": ([-1, -3, 1, 3], 3, [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]),
}
TAG = "TIME = 2024/03/04 05:06:25.000\nFMT = RAW8\nF_S = 4\nF_LO = 1575.42,1575.42\nIQ = 2,2\n"


@pytest.mark.parametrize("name", PACKED_NAMES)
def test_all_256_bytes_of_each_layout(name):
    values, size, places = WRITTEN_OUT[name]
    raw = ((np.arange(256)[:, None] + 37 * np.arange(size)) % 256).astype(np.uint8).ravel()
    pairs = np.array(list(itertools.product(values, repeat=4)))[raw].reshape(256, -1)
    layout = SampleFormat.named(name)
    decoded = np.array([layout.decode(raw, len(places), n) for n in range(len(places))])
    assert [each.ravel().tolist() for each in decoded] == [
        pairs[:, p].ravel().tolist() for p in places
    ]
    assert layout.encode(decoded).tobytes() == raw.tobytes()


@given(st.sampled_from(PACKED_NAMES), st.binary(min_size=50, max_size=70), st.integers(1, 9))
def test_packed_samples_do_not_depend_on_block_size(tmp_path_factory, name, content, size):
    (path := tmp_path_factory.mktemp("packed") / "a.bin").write_bytes(content)
    _, recording = opened(path, format=name, sample_rate_hz=4e6, if_hz=1e6, reflected_channel=0)
    assert channels(recording, size) == channels(recording)


def test_a_stated_layout_with_blocks(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes.fromhex("ee ff 1234 dd ff 5670 dd"))
    layout = {"values": list(range(16)), "word_bytes": 2, "fields": "I0 I1", "header_bytes": 1}
    layout |= {"block_bytes": 2, "block_header_bytes": 1, "block_footer_bytes": 1}
    _, recording = opened(tmp_path / "a.bin", station="yangjiang", format="packed", layout=layout)
    assert channels(recording) == ([[3], [1], [7], [5]], [[4], [2], [0], [6]])


def test_a_tag_gives_layout_mirroring_and_utc(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes([0b11_10_01_00]))
    (tmp_path / "a.bin.tag").write_text(TAG)
    for name in ("a.bin", "a.bin.tag"):
        stream, recording = opened(tmp_path / name)
        assert channels(recording) == ([[1, -3]], [[-1, 3]])
        assert stream.start_time == datetime(2024, 3, 4, 5, 6, 7, tzinfo=UTC)


@given(st.floats(0, 1), st.integers(0, 9), st.text("0123456789-.e,<>/ \n", max_size=5))
def test_damaged_metadata_is_read_or_refused(tmp_path_factory, data, share, cut, inserted):
    path = tmp_path_factory.mktemp("damaged") / "a.tag"
    for reader, text in ((pocketsdr, TAG), (ion, (data / "if/ion/FITWDP/estec.xml").read_text())):
        at = int(share * len(text))
        path.write_text(text[:at] + inserted + text[at + cut :])
        with suppress(InputError):
            assert reader.read(path)[0].channels == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>" * 100_000 + "</a>" * 100_000, "nested"),
        (" " * 2**21, "over the limit"),
    ],
    ids=["entities", "deep", "huge"],
)
def test_hostile_xml_is_refused(tmp_path, text, cause):
    (tmp_path / "a.xml").write_text(text)
    with pytest.raises(InputError, match=cause):
        opened(tmp_path / "a.xml")


def test_an_archive_is_read_in_place(tmp_path):
    write_sigmf(tmp_path / "a", [1, 2, 3, 4])
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for name in ("a.sigmf-data", "a.sigmf-meta"):
            archive.add(tmp_path / name, f"b/{name}")
    assert channels(opened(tmp_path / "b.sigmf")[1]) == ([[1], [3]], [[2], [4]])


def simulate(path, start_time="2024-01-01T00:00:00Z", sample_format="ci8"):
    settings = SMALL_STATION | {"frontend.format": sample_format}
    return seaglint.simulate(
        path, settings=settings, scene={"duration_s": 0.2, "start_time": start_time}
    )


def test_an_excerpt_of_a_packed_simulation_keeps_its_times(tmp_path):
    path = simulate(tmp_path / "a", sample_format="max2769-iq")
    (window,) = windows(seaglint.replay(path, station="yangjiang", start_s=0.05, duration_s=0.11))
    assert (window.start_s, window.time.microsecond, window.duration_s) == (0.05, 50_000, 0.1)
    assert window.doppler_hz == pytest.approx(20, abs=5)


def test_standard_input_reaches_the_worker_processes(tmp_path):
    path = simulate(tmp_path / "a").with_suffix(".sigmf-data")
    options = ["--station", "yangjiang", "--json", "--start-time", "2024-01-01"]
    options += [f"--set={key}={value}" for key, value in SMALL_STATION.items()]
    command = [sys.executable, "-m", "seaglint", "replay", "-", *options]
    piped = subprocess.run(command, input=path.read_bytes(), capture_output=True, check=True)
    lines = [json.loads(line) for line in piped.stdout.splitlines()]
    (expected,) = cli("replay", path, *options, "--single-process").lines("window")
    assert [each for each in lines if each["kind"] == "window"] == [expected]


def test_a_folder_replays_in_time_order_past_a_bad_file_and_only_once(tmp_path):
    simulate(tmp_path / "a", "2024-01-01T00:05:00Z")
    simulate(tmp_path / "b")
    (tmp_path / "0.bin").touch()
    for _ in range(2):
        outcome = cli(
            "replay", tmp_path, "--station", "yangjiang", "--out", tmp_path / "o", "--json"
        )
        assert [each["time"][14:16] for each in outcome.lines("window")] == ["00", "05"]
        assert outcome.status == 2
        assert "0.bin is empty" in outcome.stderr
    assert len(list(seaglint.read_windows(tmp_path / "o"))) == 2
