import math

from receiver.display.figures import series
from receiver.display.figures.history import MOST_WINDS, History
from receiver.station.reference import WindLog
from receiver.store.schema import unchanging
from receiver.store.timeline import Timeline
from tests.receiver.display.web.stores import START, write_run
from tools.year_store import repeat_rows

ZERO_S = START.timestamp()


def winds(folder, **options):
    with unchanging(folder) as connection:
        rows = Timeline(connection, **options).updates(-math.inf, math.inf)
        return [(round(row["at_s"] % ZERO_S, 4), row["wind_m_s"]) for row in rows]


def test_where_runs_overlap_only_the_newest_is_seen(tmp_path):
    write_run(tmp_path, [1.0] * 2, first_s=100)
    write_run(tmp_path, [2.0] * 6)
    write_run(tmp_path, [3.0] * 2, first_s=15)
    expected = [(0, 2), (10, 2), (15, 3), (25, 3), (40, 2), (50, 2), (100, 1), (110, 1)]
    assert winds(tmp_path) == expected


def test_results_from_before_a_run_learnt_the_time_keep_their_place(tmp_path):
    write_run(tmp_path, [4.0, 5.0, 6.0, 7.0], first_s=0.3, dated_from_s=20)
    assert winds(tmp_path) == [(0.3, 4), (10.3, 5), (20.3, 6), (30.3, 7)]


def test_undated_recordings_share_no_axis(tmp_path):
    write_run(tmp_path, [1.0], first_s=500)
    write_run(tmp_path, [2.0] * 3, dated_from_s=math.inf, name="one")
    write_run(tmp_path, [3.0] * 2, dated_from_s=math.inf, name="another")
    assert winds(tmp_path) == [(0, 3), (10, 3)]
    assert winds(tmp_path, prefer_dated=True) == [(500, 1)]


def test_the_work_of_a_long_period_does_not_grow_with_its_rows(tmp_path):
    def read(days):
        folder, steps = write_run(tmp_path / str(days), [5.0] * 60), []
        repeat_rows(folder, 600, 144 * days)
        with unchanging(folder) as connection:
            connection.set_progress_handler(lambda: steps.append(1), 100)
            timeline = Timeline(connection)
            history = History.read(timeline, timeline.first_s, timeline.stop_s)
        assert 0.8 * MOST_WINDS < len(history.winds) <= MOST_WINDS + 1
        assert history.winds[-1]["at_s"] > ZERO_S + 0.99 * 86400 * days
        return len(steps)

    assert read(days=8) < 1.3 * read(days=1)


def test_no_line_is_drawn_across_a_pause_or_a_lost_wind(tmp_path):
    write_run(tmp_path, [5.0, 6.0, None, 7.0])
    write_run(tmp_path, [8.0, 9.0], first_s=600)
    with unchanging(tmp_path) as connection:
        history = History.read(Timeline(connection), ZERO_S, ZERO_S + 620)
    traces = {trace["name"]: trace for trace in series.wind(history, WindLog.empty())["data"]}
    assert traces["station, ±1σ"]["y"] == [5, 6, None, 7, None, 8, 9]
    assert traces["station, ±1σ"]["x"][0] == "2024-05-17T06:00:05.000"
    assert traces["±1σ"]["y"][:5] == [5.3, 6.3, 5.7, 4.7, None]
