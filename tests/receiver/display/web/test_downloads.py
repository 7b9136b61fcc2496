import csv
import math

import pytest

from receiver.display.web import downloads
from tests.receiver.display.web.stores import get, served, write_run

WINDS = [5 + place / 10 for place in range(30)]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """The run learns the time after 70 s."""
    with served(write_run(tmp_path_factory.mktemp("store"), WINDS, dated_from_s=70)) as address:
        yield address


def starts_s(url):
    code, text = get(url)
    assert code == 200
    return [float(row["start_s"]) for row in csv.DictReader(text.splitlines())]


def test_a_period_has_the_rows_that_the_plot_shows_dated_or_not(url):
    station, windows = get(f"{url}/view/downloads?from=2024-05-17T06:00:55&to=2024-05-17T06:01:30")[
        1
    ]
    assert (station["rows"], windows["rows"]) == (4, 4)
    assert starts_s(f"{url}/{station['paths']['csv']}") == [50, 60, 70, 80]
    assert starts_s(f"{url}/{windows['paths']['csv']}") == [0, 0, 60, 60]
    assert len(starts_s(f"{url}/api/export")) == 30


def test_an_undated_period_is_of_the_recording_that_is_shown(tmp_path):
    write_run(tmp_path, WINDS)
    write_run(tmp_path, [1.0] * 30, dated_from_s=math.inf, name="another")
    with served(write_run(tmp_path, [2.0] * 30, dated_from_s=math.inf)) as url:
        assert starts_s(f"{url}/api/export?from=20&to=50") == [20, 30, 40]


def test_too_many_rows_are_neither_offered_nor_sent(url, monkeypatch):
    monkeypatch.setitem(downloads.SERIES, "station", ("Wind", 29))
    assert get(f"{url}/view/downloads")[1][0] == {
        "label": "Wind",
        "rows": 30,
        "most": 29,
        "paths": {},
    }
    code, body = get(f"{url}/api/export?format=nc")
    assert code == 400
    assert "30 rows, and a download holds 29 at most" in body["error"]
    assert len(starts_s(f"{url}/api/export?from=2024-05-17T06:00:10")) == 29


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("format=xlsx", "csv or nc"),
        ("series=window", "did you mean windows?"),
        ("form=2024-05-17", "unknown parameter 'form'"),
        ("to=noon", "to should be a time"),
    ],
)
def test_a_bad_request_is_refused_with_the_reason(url, query, reason):
    code, body = get(f"{url}/api/export?{query}")
    assert code == 400
    assert reason in body["error"]
