import shutil
import threading

import pytest

from dsp.geometry.orbits import MAX_ADDED
from dsp.timescales import utc_from_gps
from receiver.core.errors import InputError
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.stages.sky import Sky
from receiver.station.config import load_station
from receiver.station.orbits import OrbitFiles, loading
from receiver.station.plan import make_plan
from tests.receiver.station.orbits.files import (
    NOON_GPS_S,
    complaints,
    rinex_header,
    rinex_record,
    tle,
)

LATER_GPS_S = NOON_GPS_S + 40 * 86_400
"""When the first TLE no longer serves."""
LATER = tle(epoch="23048.50000000")


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setattr(loading, "LOOK_INTERVAL_S", 0)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "orbits").write_text(tle())
    return tmp_path / "orbits"


def refresh(files, times=3):
    """A change is seen by the first look, read by the second, and in the book at the third."""
    for _ in range(times):
        files.refresh()
        files._looking.join(60)


def test_a_replaced_file_is_taken_up_and_what_was_known_stays(path, caplog):
    files = OrbitFiles([path])
    assert files.book.orbit("C04", LATER_GPS_S) is None
    path.with_name("download").write_text(LATER)
    path.with_name("download").replace(path)
    refresh(files)
    assert files.book.orbit("C04", LATER_GPS_S).lines == tuple(LATER.splitlines()[1:])
    assert files.book.orbit("C04", NOON_GPS_S).lines == tuple(tle().splitlines()[1:])
    assert not complaints(caplog)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("<html>Too many requests</html>", "is not a RINEX"),
        (LATER.replace("87.8", "88.8"), "checksum"),
        (tle("G13", 90002) + LATER[:-20], "cut short"),
        (None, "No such file"),
    ],
    ids=["empty", "web page", "damaged", "cut", "deleted"],
)
def test_a_bad_file_is_one_warning_and_may_be_mended(path, caplog, content, words):
    files = OrbitFiles([path])
    before = files.book.orbit("C04", NOON_GPS_S)
    path.unlink()
    if content is not None:
        path.write_text(content)
    refresh(files, 6)
    assert [words in each for each in complaints(caplog)] == [True]
    assert files.book.orbit("C04", NOON_GPS_S) is before
    assert files.book.orbit("C04", LATER_GPS_S) is None
    path.write_text(LATER + "\n")
    refresh(files)
    assert files.book.orbit("C04", LATER_GPS_S)


@pytest.mark.parametrize(("is_live", "picked"), [(True, ["C04"]), (False, [])])
def test_a_live_run_picks_by_the_new_orbit_and_a_replay_does_not(path, is_live, picked):
    stream = Stream(
        name="radio", fingerprint="", sample_rate_hz=4e6, is_complex=True, center_hz=1561e6,
        sample_count=UNKNOWN_LENGTH, start_time=utc_from_gps(LATER_GPS_S), is_live=is_live,
    )  # fmt: skip
    station = load_station("yangjiang", {"satellites": None, "sky.orbits": path})
    sky, picks = Sky(make_plan(station, stream)), []
    path.write_text(tle(epoch="23048.50000000", anomaly_deg=127.2) + "\n")
    for minute in range(3):
        picks += sky.review(minute * 60 * 4_000_000)
        if is_live:
            sky._orbit_files._looking.join(60)
    assert [each.satellite for each in picks if each.is_usable] == picked


def test_a_bad_file_is_still_refused_at_the_start(path):
    path.write_text("")
    with pytest.raises(InputError, match="is empty"):
        OrbitFiles([path])


@pytest.mark.parametrize("spoil", [lambda path: path.write_text(""), lambda path: path.unlink()])
def test_a_restart_passes_over_a_bad_file_until_it_is_mended(path, caplog, spoil):
    spoil(path)
    files = OrbitFiles([path], is_restart=True)
    assert caplog.text.count("passed over") == 1
    path.write_text(tle())
    refresh(files)
    assert files.book.orbit("C04", NOON_GPS_S)


def test_a_file_is_not_read_while_it_grows(path, caplog):
    files = OrbitFiles([path])
    for length in (0, 30, 100, len(LATER)):
        path.write_text(LATER[:length])
        refresh(files, 1)
    refresh(files)
    assert files.book.orbit("C04", LATER_GPS_S)
    assert not complaints(caplog)


def test_only_the_new_files_of_a_folder_are_read_and_it_may_vanish(path, caplog):
    path.with_name("notes").write_text("fetched on Monday")
    files = OrbitFiles([path.parent])
    path.with_name("tuesday").write_text(rinex_header() + rinex_record(), encoding="utf-8")
    refresh(files)
    shutil.rmtree(path.parent)
    refresh(files, 6)
    assert files.book.satellites == ["C04", "G05"]
    assert ["notes" in each for each in complaints(caplog)] == [True, False]


@pytest.mark.parametrize(
    ("labels", "satellite"),
    [(None, "C59"), ("C60 90001 # moved", "C60"), ("C60 90001\nC61", "C59")],
)
def test_the_last_good_labels_name_a_new_tle(path, labels, satellite):
    (label_path := path.with_name("labels")).write_text("C59 90001")
    files = OrbitFiles([path, label_path])
    if labels:
        label_path.write_text(labels)
    path.write_text(LATER + "\n")
    refresh(files)
    book = files.book
    assert [name for name in book.satellites if book.orbit(name, LATER_GPS_S)] == [satellite]


def test_a_slow_disk_does_not_hold_the_caller(path, monkeypatch):
    files, is_free, files_at = OrbitFiles([path]), threading.Event(), loading.files_at
    monkeypatch.setattr(loading, "files_at", lambda each: is_free.wait(60) and files_at(each))
    for _ in range(3):
        files.refresh()
    assert [each.name for each in threading.enumerate()].count("orbits") == 1
    is_free.set()
    files._looking.join(60)


def test_months_of_new_files_keep_the_book_bounded(path):
    files = OrbitFiles([path])
    for first in (10, 130, 250):
        path.write_text("".join(tle(epoch=f"23{first + n:03}.00000000") for n in range(100)))
        refresh(files)
    assert len(files.book.validities()) == 1 + MAX_ADDED
    assert files.book.orbit("C04", NOON_GPS_S + 360 * 86_400)
