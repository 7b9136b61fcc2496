import math
import os
import time
from urllib.request import Request, urlopen

import pytest
from prometheus_client.parser import text_string_to_metric_families

from receiver.core.status import StageStatus, write_status
from receiver.display.web.run_state import StoreWatcher
from receiver.store import STORE_FILE
from tests.receiver.display.web.stores import get, served, status, write_run

WINDS = [5 + place / 10 for place in range(30)]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = write_run(tmp_path_factory.mktemp("store"), WINDS, first_s=0.123456, dated_from_s=70)
    stages = [StageStatus(name="tracker", load=0.25)]
    write_status(folder, status(is_live=False, is_running=False, dropped_s=0.5, stages=stages))
    with served(folder) as address:
        yield address


def pages(url, path):
    while path:
        code, page = get(url + path)
        assert code == 200
        yield page["observations"]
        path = page["next"]


def test_latest_has_the_last_wind_and_windows(url):
    code, latest = get(f"{url}/api/latest")
    assert (code, latest["state"], latest["name"]) == (200, "finished", "sea")
    assert (latest["wind"]["wind_m_s"], latest["wind"]["flags"]) == (7.9, [])
    assert latest["wind"]["time"] == "2024-05-17T06:04:50.123456Z"
    assert [each["satellite"] for each in latest["windows"]] == ["C01", "C04"]


def test_pages_give_every_observation_once(url):
    updates = list(pages(url, "/api/observations?limit=4"))
    assert [each["wind_m_s"] for page in updates for each in page] == WINDS
    assert len(updates) == 8
    assert [len(page) for page in pages(url, "/api/observations?kind=window&limit=5")] == [4, 4, 2]


def test_a_range_includes_its_start_but_not_its_end(url):
    query = "from=2024-05-17T14:02:00.123456%2B08:00&to=2024-05-17T06:04:00.123456&satellite=c4"
    (page,) = pages(url, f"/api/observations?{query}")
    assert [(each["satellite"], each["start_s"]) for each in page] == [("C04", 120), ("C04", 180)]


def test_an_undated_store_is_ranged_in_seconds(tmp_path):
    with served(write_run(tmp_path, WINDS, dated_from_s=math.inf)) as url:
        found = pages(url, "/api/observations?from=20&to=50&limit=2")
        assert [[each["start_s"] for each in page] for page in found] == [[20, 30], [40]]
        assert "undated" in get(f"{url}/api/observations?from=2024-05-17")[1]["error"]
        assert get(f"{url}/api/observations?from=nan")[0] == 400


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("from=yesterday", "from should be a time"),
        ("to=9999-12-31", "to should be a time"),
        ("from=2024-05-18&to=2024-05-17", "from should be before to"),
        ("limit=10001", "from 1 to 10000"),
        ("limit=-1", "from 1 to 10000"),
        ("kind=gap", "station or window"),
        ("satellite=X9", "'X9' is not one of"),
        ("form=2024-05-17", "did you mean from?"),
    ],
)
def test_a_bad_query_is_refused_with_the_reason(url, query, reason):
    code, body = get(f"{url}/api/observations?{query}")
    assert code == 400
    assert reason in body["error"]


def test_metrics_can_be_parsed_by_prometheus(url):
    families = text_string_to_metric_families(get(f"{url}/metrics")[1])
    samples = {(s.name, *s.labels.values()): s.value for each in families for s in each.samples}
    assert samples["seaglint_wind_meters_per_second",] == 7.9
    assert samples["seaglint_dropped_seconds_total",] == 0.5
    assert samples["seaglint_cn0_dbhz", "C04"] == 44
    assert samples["seaglint_stage_load_ratio", "tracker"] == 0.25
    assert samples["seaglint_state", "finished"] == samples["seaglint_healthy",] == 1
    assert ("seaglint_wave_height_meters", "C04") not in samples


def test_only_local_names_are_answered_and_nothing_can_be_posted(url):
    assert get(f"{url}/api/latest", headers={"Host": "localhost:8050"})[0] == 200
    assert get(f"{url}/api/latest", headers={"Host": "localhost.example:8050"})[0] == 403
    assert get(f"{url}/api/observations", data=b"{}")[0] == 405


@pytest.mark.parametrize(
    ("is_live", "idle_s", "told", "state"),
    [
        (True, 0, None, "live"),
        (True, 600, None, "quiet"),
        (False, 0, None, "replaying"),
        (False, 600, None, "finished"),
        (True, 20, {}, "live"),
        (True, 600, {}, "quiet"),
        (True, 40, {"age_s": 40}, "quiet"),
        (False, 40, {"age_s": 40, "is_live": False}, "quiet"),
        (False, 40, {"age_s": 40, "is_live": False, "is_running": False}, "finished"),
        (True, 40, {"age_s": 40, "is_running": False}, "stopped"),
        (False, 0, {"is_live": False, "is_running": False, "is_interrupted": True}, "stopped"),
        (True, 0, {"stages": [StageStatus(name="sinks", is_alive=False)]}, "stage_down"),
        (True, 0, {"age_s": 9000, "is_running": False}, "stopped"),  # a copy of a store
        (True, 0, {"age_s": 9000}, "quiet"),
        (False, 600, {"age_s": 9000}, "finished"),  # a status that an earlier run left
    ],
)
def test_a_quiet_receiver_is_told_from_a_finished_replay(tmp_path, is_live, idle_s, told, state):
    write_run(tmp_path, [5.0], is_live=is_live)
    os.utime(tmp_path / STORE_FILE, (time.time() - idle_s,) * 2)
    if told is not None:
        write_status(tmp_path, status(**told))
    condition = StoreWatcher(tmp_path, {}).present().condition
    assert condition.state == state
    assert condition.is_healthy == (state in ("live", "replaying", "finished"))


@pytest.mark.parametrize(
    ("prepare", "state", "code"),
    [
        (lambda folder: folder.rmdir(), "waiting", 503),
        (lambda folder: (folder / STORE_FILE).touch(), "waiting", 503),
        (lambda folder: (folder / STORE_FILE).write_text("wind" * 500), "unreadable", 503),
        (lambda folder: write_run(folder, []), "replaying", 200),
        (lambda folder: write_run(folder, [None] * 7), "replaying", 200),
    ],
)
def test_a_folder_with_no_wind_is_still_served(tmp_path, prepare, state, code):
    prepare(tmp_path)
    with served(tmp_path) as url:
        found_code, health = get(f"{url}/health")
        assert (found_code, health["state"]) == (code, state)
        for path in ("api/latest", "metrics", "view/headline", "view/echo", "view/spectrum"):
            assert get(f"{url}/{path}")[0] == 200
        assert "no wind" in str(get(f"{url}/view/series?last_s=60")[1]["wind"]).lower()


def test_a_running_replay_of_an_earlier_period_is_followed(tmp_path):
    write_run(tmp_path, [9.0], first_s=5000)
    write_run(tmp_path, [4.0])
    assert StoreWatcher(tmp_path, {}).present().stored.wind["wind_m_s"] == 9
    write_status(tmp_path, status(is_live=False))
    assert StoreWatcher(tmp_path, {}).present().stored.wind["wind_m_s"] == 4


@pytest.mark.parametrize(("is_local", "encoding"), [(True, None), (False, "gzip")])
def test_answers_are_compressed_only_for_other_hosts(tmp_path, is_local, encoding):
    with served(tmp_path, is_local) as url:
        request = Request(f"{url}/static/page.js", headers={"Accept-Encoding": "gzip"})
        with urlopen(request) as response:
            assert response.headers["Content-Encoding"] == encoding
