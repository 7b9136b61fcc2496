import csv
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from compliance_checker.acdd import ACDD1_3Check
from compliance_checker.cf import util
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite

import seaglint
from receiver.core.results import ObservationResult
from receiver.core.stream import Stream
from receiver.station.config import load_station
from receiver.station.config.observations import Metadata
from receiver.station.plan import make_plan
from receiver.store import StoreWriter
from receiver.tasks.export import time_series
from tests.receiver.display.web.stores import get, served
from tests.receiver.tasks.export.stores import update
from tests.support import cli

SIX = datetime(2024, 3, 4, 6, tzinfo=UTC)
OWNERS = {f"metadata.{name}": f"our_{name}" for name in Metadata.model_fields}


def write(folder, winds_m_s, first=0, settings=None, zero=SIX):
    """A run with an observation for each wind, from the `first` period after six o'clock."""
    facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
    stream = Stream(name="a", fingerprint=str(winds_m_s), sample_count=10, **facts)
    plan = make_plan(load_station("yangjiang", settings), stream)
    with closing(StoreWriter(folder, plan)) as store:
        store.add([(update(0.0, 1.0, satellites=[], flags=[]), None)] if zero else [])
        for n, wind_m_s in enumerate(winds_m_s, first):
            time, end = (zero and zero + timedelta(minutes=10 * m) for m in (n, n + 1))
            span = {"time": time, "end_time": end, "start_s": 600.0 * n, "duration_s": 600.0}
            own = {"qc": 1} if wind_m_s else {"flags": ["no_echo", "gap"]}
            store.add([(ObservationResult(**span, wind_m_s=wind_m_s, **own), None)])
    return folder


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The second run is of earlier times, and does one of the first's again."""
    folder = write(tmp_path_factory.mktemp("store"), [7.0, None, 9.0], first=1)
    return write(folder, [5.0, 6.0], settings=OWNERS)


def test_the_cf_and_acdd_checkers_pass_it(store, tmp_path, monkeypatch):
    def no_download(*_):
        raise OSError("the checker's own table of names will do")

    monkeypatch.setattr(util, "download_cf_standard_name_table", no_download)
    outcome = cli("export", store, tmp_path / "a.nc", "--series", "observation")
    assert (outcome.status, outcome.stderr) == (0, "")
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check, "acdd": ACDD1_3Check}
    with suite.load_dataset(str(tmp_path / "a.nc")) as file:
        verdicts = suite.run_all(file, ["cf", "acdd"])
    for name, least_priority, least_points in ("cf", 1, 300), ("acdd", 2, 100):
        results, crashes = verdicts[name]
        assert not crashes
        assert sum(each.value[1] for each in results) > least_points
        missed = (each for each in results if each.value[0] < each.value[1])
        assert [(each.name, each.msgs) for each in missed if each.weight >= least_priority] == []


def test_it_has_each_time_once_and_in_order_from_the_newest_run(store, monkeypatch):
    monkeypatch.setattr(time_series, "_BATCH_ROWS", 3)
    found = seaglint.read_dataset(store, series="observation")
    times = np.datetime64("2024-03-04T06:00") + np.timedelta64(10, "m") * np.arange(5)
    np.testing.assert_array_equal(found.time_bounds, np.column_stack([times[:-1], times[1:]]))
    np.testing.assert_array_equal(found.wind_m_s, [5, 6, np.nan, 9])
    assert (found.qc.values.tolist(), found.flags.values[2]) == ([1, 1, 9, 1], "no_echo gap")
    assert (found.featureType, found.license) == ("timeSeries", "our_license")
    assert seaglint.read_dataset(store, series="observation", run=1).wind_m_s[0] == 7


def test_csv_has_every_run_and_the_api_has_the_newest(store, tmp_path):
    assert cli("export", store, tmp_path / "a.csv", "--series", "observation").status == 0
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["wind_m_s"] for row in rows] == ["7.0", "", "9.0", "5.0", "6.0"]
    with served(store) as url:
        page = get(f"{url}/api/observations?kind=observation&limit=3")[1]
        rows = page["observations"] + get(url + page["next"])[1]["observations"]
    assert [row["wind_m_s"] for row in rows] == [5, 6, None, 9]
    assert rows[0].keys() == next(seaglint.read_observations(store)).to_dict().keys() | {"run"}


def test_what_the_owner_has_not_said_is_asked_for_and_can_be_typed(tmp_path):
    arguments = "export", write(tmp_path, [5.0]), tmp_path / "a.nc", "--series", "observation"
    assert "license" in cli(*arguments, "--set", "metadata.title=Mine").stderr
    outcome = cli(*arguments, "--set", "metadata.license=CC0-1.0")
    assert (outcome.status, "license" in outcome.stderr) == (0, False)
    assert "only metadata" in cli(*arguments, "--set", "site.name=a").stderr


@pytest.mark.parametrize(
    ("runs", "reason"),
    [
        ([{"zero": None}], "needs dated observations"),
        ([{"settings": {"site.latitude_deg": None, "site.longitude_deg": None}}], "site.latitude"),
        ([{}, {"first": 1, "settings": {"site.latitude_deg": 3}}], "of one place"),
    ],
)
def test_what_is_no_time_series_is_refused(tmp_path, runs, reason):
    for run in runs:
        write(tmp_path, [5.0], **run)
    outcome = cli("export", tmp_path, tmp_path / "a.nc", "--series", "observation")
    assert (outcome.status, reason in outcome.stderr) == (2, True)
