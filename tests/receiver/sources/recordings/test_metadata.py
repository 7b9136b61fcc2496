"""Metadata as other people's programs write it, and as accidents leave it."""

import copy
import json
import tarfile
from datetime import UTC, datetime

import pytest

from receiver.core.errors import InputError
from tests.receiver.sources.recordings.files import CENTER_HZ, channels, opened, write_sigmf

START = datetime(2024, 3, 4, 5, 6, 7, tzinfo=UTC)
SIGMF = {
    "global": {
        "core:datatype": "ri8",
        "core:sample_rate": 4e6,
        "core:num_channels": 2,
        "core:offset": 0,
        "core:trailing_bytes": 0,
        "core:dataset": "a.sigmf-data",
        "core:extensions": [{"name": "other", "version": "1.0.0"}],
    },
    "captures": [
        {"core:sample_start": 0, "core:frequency": CENTER_HZ, "core:datetime": START.isoformat()},
        {"core:sample_start": 2, "core:header_bytes": 0, "core:global_index": 2},
    ],
    "annotations": [],
}
ION = """<metadata xmlns:ion="urn:ion">
  <file><ion:url>a&amp;b.bin</ion:url><timestamp>2024-03-04T05:06:07Z</timestamp><lane>
    <system><freqbase format="MHz">5</freqbase></system>
    <block><cycles>1</cycles><sizeheader>1</sizeheader><chunk>
      <sizeword>2</sizeword><countwords>2</countwords><endian>Little</endian>
      <lump><stream>
        <ratefactor>1</ratefactor><quantization>16</quantization><packedbits>32</packedbits>
        <format>IQ</format><encoding>TC</encoding>
        <band><centerfreq>1575.42e6</centerfreq><translatedfreq>0</translatedfreq></band>
      </stream></lump>
    </chunk></block>
  </lane></file>
</metadata>"""


def places(node):
    """Every path of keys into a document."""
    children = enumerate(node) if isinstance(node, list) else node.items()
    for key, child in children:
        yield (key,)
        if isinstance(child, list | dict):
            yield from ((key, *rest) for rest in places(child))


def read_or_refused(path, text):
    path.write_text(text)
    try:
        stream, recording = opened(path)
        return stream, channels(recording)
    except InputError:
        return None


@pytest.fixture(scope="module")
def meta_path(tmp_path_factory):
    return write_sigmf(tmp_path_factory.mktemp("damaged") / "a", range(8))


NONSENSE = [None, True, False, -1, -0.5, 0.5, 10**400, 1e300, float("nan")]
NONSENSE += ["", "x", "\0", "\ud800", "..", [], [-1], {"x": -1}]
UNUSED_KEYS = {"core:extensions", "annotations"}
BELIEVED = {
    ("global", "core:offset"): [10**400],  # it only numbers the samples
    ("global", "core:dataset"): [None, ""],
    ("captures", 0, "core:frequency"): [0.5],
    ("captures", 0, "core:datetime"): [None],
    ("captures", 1, "core:global_index"): [None],
}
SAMPLES = [[0], [2], [4], [6]], [[1], [3], [5], [7]]


@pytest.mark.parametrize("place", list(places(SIGMF)), ids=str)
def test_nonsense_is_refused_in_each_sigmf_field_that_matters_and_no_other(meta_path, place):
    accepted = []
    for value in NONSENSE:
        if "core:header_bytes" in place and value == 10**400:
            continue  # a file may end within a header, which is tested below
        node = document = copy.deepcopy(SIGMF)
        for key in place[:-1]:
            node = node[key]
        node[place[-1]] = value
        if reading := read_or_refused(meta_path, json.dumps(document)):
            accepted.append(value)
            stream, samples = reading
            assert (samples, stream.sample_rate_hz, stream.sample_count) == (SAMPLES, 4e6, 4)
            assert stream.center_hz == (value if "core:frequency" in place else CENTER_HZ)
            assert stream.start_time == (None if "core:datetime" in place else START)
    assert accepted == (NONSENSE if UNUSED_KEYS & set(place) else BELIEVED.get(place, []))


@pytest.mark.parametrize(
    ("old", "new", "rate_hz", "direct"),
    [
        ("4000000.0", "4000000.0e1", 4e7, [0, 2, 4, 6]),
        ('bytes": 0, "core:dataset', 'bytes": 2, "core:dataset', 4e6, [0, 2, 4]),
        ('header_bytes": 0', 'header_bytes": 2', 4e6, [0, 2, 6]),
        ('header_bytes": 0', 'header_bytes": 1000', 4e6, [0, 2]),
        ("core:offset", "core:of-set", 4e6, [0, 2, 4, 6]),
    ],
)
def test_damage_that_leaves_sound_sigmf_is_read_as_it_stands(meta_path, old, new, rate_hz, direct):
    stream, samples = read_or_refused(meta_path, json.dumps(SIGMF).replace(old, new))
    assert stream.sample_rate_hz == rate_hz
    assert samples == ([[each] for each in direct], [[each + 1] for each in direct])


def test_sigmf_that_is_cut_anywhere_or_loses_any_bracket_or_quote_is_refused(meta_path):
    text = json.dumps(SIGMF)
    damaged = [text[:at] for at in range(len(text))]
    damaged += [text[:at] + text[at + 1 :] for at, mark in enumerate(text) if mark in '{}[]",']
    assert [each for each in damaged if read_or_refused(meta_path, each)] == []


@pytest.mark.parametrize("time", [20240304, "20240304", 12.5])
def test_a_date_in_bare_digits_is_not_taken_for_1970(tmp_path, time):
    with pytest.raises(InputError, match="should be a time such as"):
        opened(write_sigmf(tmp_path / "a", [1, 2], captures=[{"datetime": time}]))


def test_a_date_for_a_sample_past_the_end_dates_nothing(tmp_path, caplog):
    capture = {"sample_start": 4 * 10**9, "datetime": START.isoformat()}
    assert opened(write_sigmf(tmp_path / "a", [1, 2], captures=[capture]))[0].start_time is None
    assert "undated" in caplog.text


def test_no_spelling_of_a_type_lets_in_the_stations_header(tmp_path):
    (tmp_path / "a.toml").write_text("[frontend.layout]\nheader_bytes = 2")
    path = write_sigmf(tmp_path / "a", [1, 2, 3, 4], "ri8_le")
    assert channels(opened(path, station=tmp_path / "a.toml")[1]) == ([[1], [3]], [[2], [4]])


def test_a_data_file_finds_the_metadata_that_names_it(tmp_path):
    write_sigmf(tmp_path / "notes", [], dataset="baía.bin")
    (tmp_path / "baía.bin").write_bytes(bytes([1, 2]))
    assert opened(tmp_path / "baía.bin", station="yangjiang")[0].sample_rate_hz == 4e6


def test_a_mistyped_name_does_not_open_another_recording(tmp_path):
    write_sigmf(tmp_path / "storm", [1, 2])
    assert opened(tmp_path / "storm.sigmf-")[0].name == "storm.sigmf-data"
    with pytest.raises(InputError, match="there is no file"):
        opened(tmp_path / "storm.2")


@pytest.mark.parametrize("name", ["A.SIGMF-META", "A.BIN.TAG", "a.sigmf-collection", "a.usbx"])
def test_metadata_is_never_read_as_samples(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError):
        opened(tmp_path / name, station="yangjiang")


def test_an_archive_as_tar_makes_it_on_macos(tmp_path):
    write_sigmf(tmp_path / "a", [1, 2])
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for name in ("a.sigmf-data", "a.sigmf-meta"):
            archive.add(tmp_path / name, f"./b/._{name}")
            archive.add(tmp_path / name, f"./b/{name}")
    assert channels(opened(tmp_path / "b.sigmf")[1]) == ([[1]], [[2]])


def opened_ion(folder, old="", new=""):
    (folder / "a&b.bin").write_bytes(bytes.fromhex("ee 0100 feff ee 0002 0300"))
    (folder / "NOTES.XML").write_text(ION.replace(old, new))
    return opened(folder / "a&b.bin", station="yangjiang", reflected_channel=0)


@pytest.mark.parametrize(
    ("old", "new", "samples"),
    [
        ("", "", [[1, -2], [512, 3]]),
        ("IQ", "IQn", [[1, 2], [512, -3]]),
        ("Little", "Big", [[256, -257], [2, 768]]),
        ("TC", "OB", [[-32767, 32766], [-32256, -32765]]),
    ],
)
def test_ion_streams_of_16_bits(tmp_path, old, new, samples):
    stream, recording = opened_ion(tmp_path, old, new)
    assert (stream.sample_rate_hz, stream.center_hz, stream.start_time) == (5e6, 1575.42e6, START)
    assert channels(recording)[0] == samples


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("IQ", "QI", "give --format"),
        (">2</sizeword><countwords>2", ">4</sizeword><countwords>1", "give --format"),
        ("<lump>", "<wordshift>Right</wordshift><lump>", "give --format"),
        (">16<", ">12<", "should be 1, 2, 4, 8 or 16"),
        ("<translatedfreq>0", '<translatedfreq format="GHz">1e300', "no radio's centre"),
    ],
)
def test_ion_streams_that_would_be_misread_are_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        opened_ion(tmp_path, old, new)


def test_an_ion_timestamp_in_words_leaves_the_recording_undated(tmp_path, caplog):
    stream, _ = opened_ion(tmp_path, "2024-03-04T05:06:07Z", "04-Mar-2024 05:06:07")
    assert stream.start_time is None
    assert "undated without --start-time" in caplog.text
