"""A window that was averaged only in part is paired with the wind of that part."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from dsp.calibration.models import score
from receiver.core.messages import Reflections
from receiver.core.results import StationResult, WindowResult
from receiver.display.reporting.availability import PeriodTotals
from receiver.estimation.calibration.online import STATE_FILE
from receiver.estimation.calibration.samples import matched_samples
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import load_station
from receiver.station.reference import WindLog
from receiver.store import STORE_FILE
from receiver.store.reader import read_windows_by_start
from receiver.store.schema import unchanging
from receiver.store.timeline import Timeline
from tests.dsp.calibration.made_up import START_S, made_up
from tests.receiver.estimation.calibration.station import utc
from tests.receiver.estimation.calibration.test_calibrator import run
from tools.scenes import received

SECONDS = np.arange(0.0, 61)
RAMP = WindLog(START_S + SECONDS, 5 + SECONDS / 10, 0 * SECONDS)
"""Its mean over any span is its value at the middle."""
HEARD_S = {"C01": (24, 37), "C04": (13, 60)}


class HeardInPart(SimulatedWaveforms):
    def messages(self):
        for message in super().messages():
            if isinstance(message, Reflections):
                cut = map(self.heard, message.reflections)
                message = replace(message, reflections=[each for each in cut if len(each.rows)])
            yield message

    def heard(self, reflection):
        ends = np.multiply(HEARD_S[reflection.satellite], self.stream().sample_rate_hz) - 1
        first, stop = np.searchsorted(reflection.rows.first_sample, ends)
        return replace(reflection, rows=reflection.rows[first:stop])


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Two windows of 40 s. The second is cut short by the end, before the log reaches it."""
    folder = tmp_path_factory.mktemp("partial")
    rows = (f"{utc(t).isoformat()},{v}\n" for t, v in zip(RAMP.time_s, RAMP.speed_m_s, strict=True))
    (folder / "mast.csv").write_text("time,wind_speed_m_s\n" + "".join(rows))
    angles = {"elevation_deg": 31, "azimuth_deg": 108}
    settings = {"processing.window_s": 40, "reference.file": folder / "mast.csv"}
    settings |= {"satellites": [{"id": name} | angles for name in HEARD_S]}
    scene = SceneSettings(duration_s=60, wind_m_s=[5, 11], start_time=utc(START_S))
    source = HeardInPart(station=load_station("yangjiang", settings), settings=scene)
    return folder, received(source, folder)


def physical_m_s(results, *starts_s):
    winds = {e.start_s: e.physical_wind_m_s for e in results if isinstance(e, StationResult)}
    return np.mean([winds[start_s] for start_s in starts_s])


def report_pairs(folder):
    with unchanging(folder) as connection:
        period = START_S, START_S + 60
        updates = Timeline(connection).updates(*period)
        totals = PeriodTotals(updates, *period, {"window_s": 40, "update_s": 10})
    return totals.paired_with(RAMP)[0]


def test_windows_and_updates_say_what_was_averaged(store):
    def spans(kind):
        chosen = (each for each in store[1] if isinstance(each, kind) and each.duration_s)
        return [(each.start_s, each.averaged_start_s, each.averaged_stop_s) for each in chosen]

    assert spans(WindowResult) == [(0, 24, 37), (0, 13, 40), (40, 40, 60)]
    assert spans(StationResult) == [(10, 13, 20), *((s, s, s + 10) for s in range(20, 60, 10))]
    inputs = [stored for rows in read_windows_by_start(store[0], 1) for _, stored in rows]
    assert [inputs[n].window_samples for n in (0, -1)] == [40 * 16_369_000, 20 * 16_369_000]


def test_calibrate_takes_both_winds_from_that_span(store):
    folder, results = store
    samples = matched_samples(folder, RAMP)
    assert samples["reference_m_s"] == pytest.approx([8.05, 7.65, 10])
    assert samples["physical_m_s"] == pytest.approx(
        [physical_m_s(results, *starts_s) for starts_s in ((20, 30), (10, 20, 30), (40, 50))]
    )


def test_online_calibration_learns_the_same_pairs(store):
    folder, results = store
    learnt = json.loads((folder / STATE_FILE).read_text())["previous"]
    assert [each["reference_m_s"] for each in learnt] == pytest.approx([8.05, 7.65])
    assert [each["physical_m_s"] for each in learnt] == pytest.approx(
        [physical_m_s(results, 20, 30), physical_m_s(results, 10, 20, 30)]
    )


def test_a_report_compares_over_that_span(store):
    assert report_pairs(store[0]) == pytest.approx([7.65, 10])


def test_short_rows_with_no_span_are_left_out(store, tmp_path, caplog):
    with (
        closing(sqlite3.connect(store[0] / STORE_FILE)) as source,
        closing(sqlite3.connect(tmp_path / STORE_FILE, isolation_level=None)) as copy,
    ):
        source.backup(copy)
        for table in ("windows", "station_winds"):
            copy.execute(f"UPDATE {table} SET averaged_start_s = NULL, averaged_stop_s = NULL")
        copy.execute("UPDATE windows SET flags = '[]' WHERE start_s = 40")
        # Version 1 called an update short if any of its satellites was.
        copy.execute("""UPDATE station_winds SET flags = '["short"]' WHERE start_s < 40""")
    assert matched_samples(tmp_path, RAMP)["reference_m_s"] == pytest.approx([10])
    assert "leaving out 2 short window(s)" in caplog.text
    assert report_pairs(tmp_path) == pytest.approx([10])  # every update before 40 s is short too


@pytest.mark.parametrize(("version", "durations_s"), [(1, [250, 250]), (2, [100, 250, 250])])
def test_a_state_of_version_1_gives_up_its_short_waiting_windows(tmp_path, version, durations_s):
    (tmp_path / "mast.csv").write_text("time,wind_speed_m_s\n")
    settings, samples = {"reference.file": tmp_path / "mast.csv"}, made_up(3)[0]
    run(settings, samples[:2], tmp_path)
    state = json.loads((tmp_path / STATE_FILE).read_text()) | {"version": version}
    state["waiting"][0]["duration_s"] = 100
    (tmp_path / STATE_FILE).write_text(json.dumps(state))
    run(settings, samples[2:], tmp_path)
    waiting = json.loads((tmp_path / STATE_FILE).read_text())["waiting"]
    assert [each["duration_s"] for each in waiting] == durations_s


def test_a_mean_over_satellites_is_scored_against_the_mean_of_their_references():
    samples = made_up(2)[0]
    samples["time_s"], samples["reference_m_s"] = START_S, [6, 8]
    assert score(samples, np.array([7.0, 7.0])).rmse_m_s == 0
