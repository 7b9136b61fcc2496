import os
import shutil
from datetime import UTC, datetime

import pytest

from receiver.core.errors import InputError
from receiver.sources.recordings import sigmf
from tests.receiver.sources.recordings.files import channels, opened, write_sigmf
from tests.support import cli


def refusal(*arguments):
    outcome = cli("replay", "--json", *arguments)
    assert (outcome.status, outcome.stdout) == (2, "")
    return outcome.stderr


def test_either_file_or_the_stem_opens_a_pair(tmp_path):
    write_sigmf(tmp_path / "a", [1, 2])
    for name in ("a", "a.sigmf-meta", "a.sigmf-data"):
        assert channels(opened(tmp_path / name)[1]) == ([[1]], [[2]])


def test_metadata_beats_the_station_and_typing_beats_both(tmp_path, caplog):
    path = write_sigmf(tmp_path / "a", range(8))
    assert opened(path, station="yangjiang")[0].sample_rate_hz == 4e6
    assert "sample_rate_hz = 4000000; using that, not the station's 16369000" in caplog.text
    assert opened(path, station="yangjiang", sample_rate_hz=5e6)[0].sample_rate_hz == 5e6
    assert "sample_rate_hz = 4000000; using 5000000 as typed" in caplog.text
    stream, _ = opened(path, if_hz=-1e6, center_hz=None)
    assert (stream.center_hz, stream.if_hz) == (None, -1e6)
    assert "using --if, not its centre of 1561098000 Hz" in caplog.text


def test_agreement_is_silent_in_any_spelling(tmp_path, caplog):
    opened(write_sigmf(tmp_path / "a", range(8), "ci8_le"), format="CI8", sample_rate_hz=4_000_000)
    assert caplog.text == ""


def test_the_station_fills_in_a_headerless_file(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes([1, 253, 3, 255]))
    stream, recording = opened(tmp_path / "a.bin", station="yangjiang")
    assert (stream.sample_rate_hz, stream.center_hz) == (16.369e6, 1557.102e6)
    assert channels(recording) == ([[1], [3]], [[-3], [-1]])


def test_lost_metadata_is_reported(tmp_path, caplog):
    write_sigmf(tmp_path / "a", [1, 2]).unlink()
    opened(tmp_path / "a.sigmf-data", station="yangjiang")
    assert "has no .sigmf-meta beside it" in caplog.text


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"content": []}, "is empty"),
        ({"content": [1]}, "does not hold one whole sample"),
        ({"datatype": "ci12_le"}, "unknown sample format 'ci12_le'"),
        ({"datatype": None}, "core:datatype is missing"),
        ({"sample_rate": None}, "give --rate"),
        ({"sample_rate": 0}, "outside 1 to 250 MS/s"),
        ({"sample_rate": float("nan")}, "finite number"),
        ({"num_channels": 0}, "core:num_channels = 0"),
        ({"num_channels": 1}, "frontend.reflected_channel is 1; name a second file"),
        ({"num_channels": 65}, "the limit is 64"),
        ({"dataset": "../b"}, "in the same folder"),
        ({"dataset": "b"}, "there is no file"),
        ({"captures": []}, "give --center or --if"),
        ({"captures": [{"frequency": 1e8}]}, "no signal"),
        ({"captures": [{}, {}]}, "not in order"),
        ({"captures": [{}, {"sample_start": 2, "frequency": 1e9}]}, "retuned"),
        ({"captures": [{}, {"sample_start": 2, "global_index": 1}]}, "before the previous"),
        ({"captures": [{}, {"sample_start": 2, "global_index": 2**60}]}, "over a week"),
        ({"captures": [{"datetime": "noon"}]}, "core:datetime = 'noon'"),
        ({"captures": [{"datetime": "9999-12-31T23:59:59Z"}]}, "the year 9999"),
        ({"captures": [{"sample_start": 10**30}]}, "core:sample_start"),
    ],
)
def test_bad_recordings_are_refused(tmp_path, written, cause):
    assert cause in refusal(write_sigmf(tmp_path / "a", **{"content": range(8)} | written))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "not valid JSON"), ("[]", "should be one table"), ("[" * 100_000, "nested too deeply")],
    ids=["empty", "list", "deep"],
)
def test_what_is_not_metadata_is_refused(tmp_path, text, cause):
    (tmp_path / "a.sigmf-meta").write_text(text)
    assert cause in refusal(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([".", "a"], "not a regular file"),
        (["a", "--start", 1], "lasts 1e-06"),
        (["a", "--duration", 0], "a microsecond or more"),
        (["a", "--start-time", "noon"], "ISO 8601"),
        (["absent.bin"], "there is no file absent.bin"),
        (["absent.sigmf-meta"], "there is no file absent.sigmf-meta"),
        (["x" * 300], "x" * 300),
        (["b.bin"], "give --format, --rate, --center or --if"),
        (["b.sigmf", "--station", "yangjiang"], "unpack it first"),
        (["b.csv", "--station", "yangjiang"], "not named like a file of samples"),
        ([os.fsdecode(b"\xe9.bin")], "is not UTF-8"),
        (["a", "--conjugate"], "ri8 is real"),
        (["a", "--center", 1e9, "--if", 0], "not both"),
        (["a", "--if", "nan"], "not a possible frequency"),
        (["a", "--rate", 16.369], "sample_rate_hz = 16.369"),
        (["a", "complex"], "both be real or both complex"),
        (["a", "faster"], "different sample rates"),
    ],
)
def test_mistakes_on_the_command_line_are_named(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_sigmf(tmp_path / "a", range(8))
    write_sigmf(tmp_path / "complex", range(8), "ci8")
    write_sigmf(tmp_path / "faster", range(8), sample_rate=5e6)
    for name in ("b.bin", "b.sigmf", "b.csv"):
        (tmp_path / name).write_bytes(b"1234")
    assert cause in refusal(*arguments)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_metadata_saved_by_another_editor(tmp_path, encoding):
    path = write_sigmf(tmp_path / "a", [1, 2], captures=[{"datetime": "2024-03-04T05:06:07"}])
    path.write_text(path.read_text(), encoding)
    assert opened(path)[0].start_time == datetime(2024, 3, 4, 5, 6, 7, tzinfo=UTC)


def test_headers_written_by_other_tools(data, tmp_path):
    beacon = sigmf.read(data / "metadata/sigmf/V16-beacon-NB-IoT-uplink.sigmf-meta")
    assert (beacon.format, beacon.channels) == ("ci16_le", 1)
    assert (beacon.sample_rate_hz, beacon.center_hz) == (640e3, 832_344_126)
    assert beacon.captures[0].time == datetime(2025, 11, 15, 17, 34, 32, 232_000, UTC)

    path = shutil.copy(data / "metadata/sigmf/sigmf_logo.sigmf-meta", tmp_path)
    (tmp_path / "sigmf_logo.sigmf-data").write_bytes(bytes([1, 0, 0, 1]))
    with pytest.raises(InputError, match="a rate of 48000 Hz is outside"):
        opened(path, if_hz=1e6)
    assert channels(opened(path, if_hz=1e6, sample_rate_hz=4e6)[1]) == ([[1]], [[256]])
