"""A log that changes between polls gives each row once."""

from datetime import datetime, timedelta

import pytest

from receiver.core.errors import InputError
from receiver.station.log_settings import Reference
from receiver.station.reference import ReferenceFollower, reading
from tests.receiver.station.reference.logs import rows

HEADER = "time,speed (m/s)\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "wind.csv"


def follow(path, timezone="UTC"):
    return ReferenceFollower(Reference(file=path, timezone=timezone))


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


def lines(*minutes):
    return "".join(f"2024-03-25 14:{minute:02},{minute}\n" for minute in minutes)


def speeds(follower):
    return list(follower.poll().speed_m_s)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
def test_written_a_byte_at_a_time(path, encoding):
    follower = follow(path)
    found = speeds(follower)
    for byte in ("阳江\n时间,风速(m/s)\n" + lines(12, 13)).encode(encoding):
        append(path, bytes([byte]))
        found += speeds(follower)
    assert found == [12, 13]


def test_rewritten_newest_first_then_rotated(path):
    follower = follow(path)
    path.write_text(HEADER + lines(2, 1))
    assert speeds(follower) == [1, 2]
    path.write_text(HEADER + lines(4, 3, 2))
    assert speeds(follower) == [3, 4]
    path.rename(path.with_suffix(".1"))
    assert speeds(follower) == []
    path.write_text(HEADER + lines(5))
    assert speeds(follower) == [5]


def test_a_bad_row_or_a_wild_clock_does_not_stop_it(path):
    follower = follow(path)
    append(path, HEADER + lines(1) + "2024-03-2#,x\n2099-01-01 00:00,9\n")
    log = follower.poll()
    assert (list(log.speed_m_s), log.description[-12:]) == ([1, 9], "1 unreadable")
    append(path, lines(2))
    assert speeds(follower) == [2]


def test_what_is_ambiguous_is_still_refused(path):
    append(path, HEADER + "01/02/2024 10:00,5\n")
    with pytest.raises(InputError, match="--date-order"):
        follow(path).poll()


def test_through_the_repeated_hour(path):
    follower, found = follow(path, "America/New_York"), []
    append(path, HEADER)
    for clock in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00"):
        append(path, f"2023-11-05 {clock},5\n")
        found += [row[0][-5:] for row in rows(follower.poll())]
    assert found == ["04:30", "05:00", "05:30", "06:00", "06:30", "07:00"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
def test_only_the_end_of_a_long_log_is_read_again(path, monkeypatch, encoding):
    for name, size in (("HEAD_BYTES", 256), ("CONTEXT_BYTES", 256), ("REMEMBERED_ROWS", 8)):
        monkeypatch.setattr(reading, name, size)
    times = (datetime(2024, 1, 2) + timedelta(hours=n) for n in range(800))
    text = HEADER + "".join(f"{time:%d/%m/%Y %H:%M},5\n" for time in times)
    append(path, text.encode(encoding))
    follower = follow(path)
    assert len(follower.poll()) == 800
    append(path, "05/02/2024 10:00,7\n".encode(encoding))
    log = follower.poll()
    assert rows(log) == [("2024-02-05 10:00", 7, None)]
    assert int(log.description.split()[0]) < 30
    monkeypatch.delattr(reading, "parse_log")
    assert speeds(follower) == []
