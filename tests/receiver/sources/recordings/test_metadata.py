"""Metadata as other people's programs write it, and as accidents leave it."""

import copy
import json
import tarfile
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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


# Nothing here is a believable value for any field, so the reading may lose a fact but not change.
NONSENSE = st.sampled_from(
    [None, True, False, -1, -0.5, 0.5, 10**400, 1e300, float("nan"), "", "x", "\0", "\ud800", ".."]
)


@settings(max_examples=200)
@given(
    st.sampled_from(list(places(SIGMF))),
    st.recursive(NONSENSE, lambda inner: st.lists(inner) | st.fixed_dictionaries({"x": inner})),
)
def test_nonsense_in_any_sigmf_field_is_refused_or_changes_nothing(meta_path, place, value):
    node = document = copy.deepcopy(SIGMF)
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    if reading := read_or_refused(meta_path, json.dumps(document)):
        stream, samples = reading
        assert samples == ([[0], [2], [4], [6]], [[1], [3], [5], [7]])
        assert (stream.sample_rate_hz, stream.sample_count) == (4e6, 4)
        assert stream.center_hz == CENTER_HZ or abs(stream.center_hz) <= 1  # no signal is there
        assert stream.start_time in (START, None)


@settings(max_examples=150)
@given(st.floats(0, 1), st.integers(0, 9), st.text('0123456789-.e,:"{}[] ', max_size=5))
def test_damaged_sigmf_text_is_refused_or_read_as_it_now_stands(meta_path, share, cut, inserted):
    text = json.dumps(SIGMF)
    at = int(share * len(text))
    text = text[:at] + inserted + text[at + cut :]
    if reading := read_or_refused(meta_path, text):
        stream, (direct, reflected) = reading
        assert stream.sample_rate_hz == float(json.loads(text)["global"]["core:sample_rate"])
        assert direct == sorted(direct)
        assert reflected == [[value + 1] for (value,) in direct]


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
