"""Stored files and real recordings give the numbers that the first release gave. See runs.py."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.formats.runs import (
    ON_REAL_INPUT,
    ON_STORED_FILES,
    assert_as_released,
    copy_v1_to,
    frozen,
    results_of,
    stored_results,
)

FITTED, READ = 1e-3, 1e-6
"""Relative tolerances: for single-precision sums on another processor, and for seven digits."""
STORE = "coast/store"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    copy_v1_to(tmp_path)
    monkeypatch.chdir(tmp_path)


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(statement)]


def tables_of(folder):
    path = f"{folder}/seaglint.sqlite"
    names = [each["name"] for each in query(path, "SELECT * FROM sqlite_master WHERE type='table'")]
    return {name: query(path, f"SELECT * FROM {name} ORDER BY rowid") for name in names}


@pytest.mark.parametrize("name", ON_STORED_FILES)
def test_stored_files_give_the_released_numbers(name):
    results, released = results_of(ON_STORED_FILES[name]), frozen(name)
    if name.startswith("calibrated"):
        # The release adjusted the last update by a short window, paired with the wrong winds.
        for wrong in "wind_m_s", "wind_sigma_m_s":
            del released[-1][wrong]
    assert_as_released(results, released, FITTED)


@pytest.mark.parametrize("name", ["replay", "calibrated"])
def test_an_unverified_pointing_widens_uncalibrated_sigmas_and_changes_nothing_else(name):
    results = results_of(ON_STORED_FILES[name], settings=["wind.method=shape"])
    released = [each for each in frozen(name) if each.get("wind_m_s")]
    kinds = {each["kind"] for each in released}
    results = [each for each in results if each["kind"] in kinds and each["wind_m_s"]]
    if name == "calibrated":  # as above
        results, released = results[:-1], released[:-1]
    for ours, theirs in zip(results, released, strict=True):
        if name == "replay" or ours["kind"] == "window":
            assert ours["wind_sigma_m_s"] > 1.01 * theirs.pop("wind_sigma_m_s")
    assert_as_released(results, released, FITTED)


@pytest.mark.parametrize("name", ON_REAL_INPUT)
def test_real_input_gives_the_released_numbers(data, name):
    # Tracking loops feed rounding back: without AVX and FMA, these waveforms move by up to 0.6%.
    power_error = 0.015 if name == "PocketSDR replay" else None
    assert_as_released(results_of(ON_REAL_INPUT[name], data), frozen(name), FITTED, power_error)


def test_a_store_reads_as_it_did_and_is_left_alone(tmp_path):
    before = (tmp_path / STORE / "seaglint.sqlite").read_bytes()
    assert_as_released(stored_results(STORE), frozen("stored"), READ)
    assert (tmp_path / STORE / "seaglint.sqlite").read_bytes() == before


def test_a_store_that_is_added_to_keeps_every_row_of_every_table():
    before = tables_of(STORE)
    assert [bool(rows) for rows in before.values()] == [True] * 8
    results_of(f"replay sea.waveforms --single-process --out {STORE}")
    after = tables_of(STORE)
    assert len(after["runs"]) == len(before["runs"]) + 1
    for table, rows in before.items():
        kept = [{name: row[name] for name in rows[0]} for row in after[table][: len(rows)]]
        assert kept == rows, table
    old_windows = frozen("stored")[:-1]
    assert_as_released(stored_results(STORE)[: len(old_windows)], old_windows, READ)


def test_every_kind_of_entry_of_a_waveform_file_is_read_and_saved_again(tmp_path):
    def events(path):
        entries = query(path, "SELECT kind, fields FROM entries WHERE kind != 'rows'")
        return [{"kind": each["kind"]} | json.loads(each["fields"]) for each in entries]

    released = events("coast/sea.waveforms")
    kinds = {"settled", "flagged", "lock", "gap", "anchor", "picked", "end"}
    assert {each["kind"] for each in released} == kinds
    results_of(f"{ON_STORED_FILES['replay']} --out again --save-waveforms-ms 50")
    assert_as_released(events(next(tmp_path.glob("again/waveforms/*"))), released, rel=0)
