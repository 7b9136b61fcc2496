"""Other people's logs, against rows of their raw text."""

import csv

import pytest

from receiver.core.errors import InputError
from receiver.station.log_settings import Reference
from receiver.station.reference import read_reference
from tests.receiver.station.reference.logs import read, rows

LOGS = {
    "ndbc_historical_46097h201908qc.txt": (
        {},
        4464,
        [("2019-08-01 00:00", 1.6, 231), ("2019-08-01 00:40", 1.3, 226)],
        ("2019-08-31 23:50", 2.7, 160),
    ),
    "ndbc_realtime2_46097.txt": (
        {},
        6490,
        [("2019-02-16 00:00", 12, 180), ("2019-04-02 13:20", 1, 120)],
        ("2019-04-02 13:50", 2, 120),
    ),
    "coops_web_WrightsvilleBeachPier_2022.csv": (
        {"timezone": "America/New_York"},
        4799,
        [("2022-09-22 04:00", 3.8, 157), ("2022-09-22 04:30", 4.2, 171)],
        ("2022-10-12 03:54", 5.8, 62),
    ),
    "campbell_toa5_treefort_1000x.dat": (
        {"timezone": "-07:00"},
        1500,
        [("2021-10-21 00:00", 3.595, 301.1), ("2021-10-21 00:30", 2.979, 291.4)],
        ("2021-11-05 14:45", 0.608, 199.2),
    ),
    "china_beijing_Dongsi_first2000.csv": (
        {"timezone": "Asia/Shanghai", "unit": "m/s"},
        2000,
        [("2013-02-28 16:00", 5.7, 337.5), ("2013-02-28 19:00", 4.9, 0)],
        ("2013-05-22 23:00", 0.9, 90),
    ),
}


@pytest.mark.parametrize("name", LOGS)
def test_reads_to_the_right_times_and_values(data, name):
    settings, count, (first, other), last = LOGS[name]
    found = rows(read_reference(Reference(file=data / "wind" / name, **settings)))
    assert (len(found), found[0], found[-1]) == (count, first, last)
    assert other in found


@pytest.mark.parametrize(("name", "key"), [(name, key) for name in LOGS for key in LOGS[name][0]])
def test_what_a_file_leaves_out_is_asked_for(data, name, key):
    settings = LOGS[name][0] | {key: None}
    with pytest.raises(InputError, match=rf"--{key} \(reference.{key}\)"):
        read_reference(Reference(file=data / "wind" / name, **settings))


@pytest.mark.parametrize("name", LOGS)
def test_saved_by_a_european_spreadsheet(data, tmp_path, name):
    lines = (data / "wind" / name).read_text("utf-8").splitlines()[:40]
    cells = map(str.split, lines) if name.endswith(".txt") else csv.reader(lines)
    saved = "".join(";".join(row).replace(".", ",") + ";;\r\n" for row in cells)
    expected = rows(read(tmp_path, "\n".join(lines), **LOGS[name][0]))
    assert len(expected) >= 36
    assert (
        rows(read(tmp_path, ("Wind;;\r\n" + saved).encode("utf-16"), **LOGS[name][0])) == expected
    )
