"""Means on the clock and their quality codes, from made-up updates; and from a simulated sea."""

import math
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

import seaglint
from dsp.timescales import gps_from_utc
from receiver.core.messages import Anchor, End, Window
from receiver.core.results import StationResult
from receiver.estimation.observations import Observer
from receiver.stages.sinks import SinksStage
from receiver.station.config import load_station
from receiver.store import open_store
from tests.receiver.seas import sea
from tests.receiver.tasks.live.test_keeping import RATE_HZ, live_plan
from tests.support import cli
from tools.scenes import at_yangjiang, received

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


def update(start_s, wind_m_s, zero=NOON, from_deg=None, flags=(), duration_s=10.0):
    return StationResult(
        time=zero and zero + timedelta(seconds=start_s),
        start_s=start_s,
        duration_s=duration_s,
        wind_m_s=wind_m_s,
        wind_sigma_m_s=wind_m_s and 1.5,
        wind_direction_deg=from_deg,
        wind_direction_compass_sigma_deg=20.0,
        satellites=[],
        flags=list(flags),
    )


def observed(updates, seas=None):
    observer, seas = Observer(load_station(None)), seas or {}
    due = [observer.see(each, each.start_s + 10, seas.get(each.start_s)) for each in updates]
    return [each for some in [*due, observer.finish()] for each in some]


def of_winds(winds_m_s, **values):
    return observed(update(10.0 * n, wind, **values) for n, wind in enumerate(winds_m_s))


def gusty(*means_m_s):
    return [mean and mean + 0.1 * (-1) ** n for mean in means_m_s for n in range(60)]


def test_periods_keep_to_the_clock_and_share_an_update_that_straddles_them():
    found = of_winds([4.0] * 2 + [8.0] + [10.0] * 62, zero=NOON - timedelta(seconds=24))
    assert [(f"{each.time:%M:%S}", f"{each.end_time:%M:%S}") for each in found] == [
        ("59:36", "00:00"),
        ("00:00", "10:00"),
        ("10:00", "10:26"),
    ]
    assert [each.wind_m_s for each in found] == pytest.approx([112 / 24, 5988 / 600, 10])
    assert [each.highest_wind_m_s for each in found] == [8, 10, 10]
    assert [each.coverage for each in found] == pytest.approx([0.04, 1, 26 / 600], abs=1e-6)
    assert [each.wind_sigma_m_s for each in found] == pytest.approx([1.5] * 3)  # not over √60


@pytest.mark.parametrize("trim_s", [-0.25, 0.25])
def test_a_trimmed_clock_closes_a_period_on_time_and_leaves_no_sliver(trim_s):
    observer, zero = Observer(load_station(None)), NOON + timedelta(seconds=trim_s)
    due = {n: observer.see(update(10.0 * n, 8.0, zero), 10.0 * n + 10) for n in range(120)}
    times = {n: [each.time.minute for each in some] for n, some in due.items() if some}
    assert (times, due[59][0].time, observer.finish()) == ({59: [0], 119: [10]}, NOON, [])


def test_a_time_that_is_learnt_late_dates_what_came_before():
    zero = NOON - timedelta(seconds=20)
    found = observed(update(10.0 * n, 8.0, zero if n > 3 else None) for n in range(6))
    assert [(each.time, each.duration_s) for each in found] == [(zero, 20), (NOON, 40)]
    assert [(each.time, each.start_s) for each in of_winds([8] * 61, zero=None)] == [
        (None, 0),
        (None, 600),
    ]


def test_direction_is_the_mean_vectors_and_is_absent_when_variable_or_seldom_known():
    def direction(*pairs):
        (found,) = observed(update(10.0 * n, u, from_deg=d) for n, (u, d) in enumerate(pairs))
        return found.wind_direction_deg, found.wind_direction_sigma_deg

    assert direction((5, 350), (5, 10)) == pytest.approx((0, math.hypot(20, 10)), abs=0.05)
    assert direction((3, 0), (4, 90))[0] == pytest.approx(math.degrees(math.atan2(4, 3)))
    assert direction((5, 10), (5, 180)) == direction((5, 9), (5, None), (5, None)) == (None, None)


def test_the_sea_state_is_the_latest_and_does_not_linger():
    seas = {590.0: sea(NOON, 0.0, 2.0, duration_s=600.0, flags=["short"])}
    found = observed((update(10.0 * n, 8.0) for n in range(180)), seas)
    assert [each.wave_height_m for each in found] == [2, 2, None]
    assert (found[0].peak_period_s, found[0].wave_flags) == (8, ["short"])


@pytest.mark.parametrize(
    ("winds_m_s", "test", "codes"),
    [
        (gusty(39, 41), "range", [1, 3]),
        (gusty(70), "range", [4]),
        (
            [8.0] * 30 + [12.9] + [8.0] * 59 + [13.1] + [8.0] * 59 + [19] * 1 + [8] * 29,
            "spike",
            [1, 3, 4],
        ),
        ([8.0] * 300, "flat_line", [2, 2, 3, 3, 4]),
        (gusty(8, 8, 8), "flat_line", [2, 2, 1]),
        (gusty(5, 14, 25, None, None, None, 5), "rate", [2, 1, 3, 9, 9, 9, 2]),
        ([8.0] * 45 + [None] * 15 + [9.0] * 44 + [None] * 16, "coverage", [1, 3]),
    ],
)
def test_each_test_raises_its_own_code_and_the_verdict(winds_m_s, test, codes):
    found = of_winds(winds_m_s)
    assert [getattr(each, f"qc_{test}") for each in found] == codes
    assert [each.qc for each in found] == [1 if code == 2 else code for code in codes]


def test_only_lasting_flags_against_the_wind_make_it_suspect():
    def judged(flag, count):
        (found,) = observed(update(10.0 * n, 8.0, flags=[flag] * (n < count)) for n in range(60))
        return found.qc, found.flags

    assert judged("disagreement", 15) == (3, ["disagreement"])
    assert judged("disagreement", 14) == (1, [])
    assert judged("overload", 60) == (1, ["overload"])


def test_a_wind_with_nothing_to_compare_it_with_is_not_evaluated():
    (found,) = Observer(load_station(None)).see(update(0.0, 8.0, duration_s=600.0), 600.0)
    assert (found.coverage, found.qc) == (1, 2)


@pytest.mark.parametrize(
    ("is_orderly", "off_s", "spans"),
    [
        (False, 60, [(0, 600, 540)]),
        (True, 60, [(0, 200, 200), (260, 340, 340)]),
        (False, 3660, [(0, 200, 200), (3860, 340, 340)]),
    ],
)
def test_a_restarted_station_observes_every_update_once(
    tmp_path, monkeypatch, is_orderly, off_s, spans
):
    def run(first_s, updates, has_end):
        plan, zero = live_plan(out=tmp_path), NOON + timedelta(seconds=first_s)
        stream = plan.stream.model_copy(update={"fingerprint": str(first_s)})
        sinks = SinksStage(plan.model_copy(update={"stream": stream}))
        results = ((update(10.0 * n, 8.0, zero), None) for n in range(updates))
        monkeypatch.setattr(sinks._estimator, "update_results", lambda *_: next(results))
        edges = [(10 * n * RATE_HZ, 10 * (n + 1) * RATE_HZ) for n in range(updates)]
        messages = [Anchor(0, gps_from_utc(zero)), *(Window(*e, 0, [], [], True) for e in edges)]
        for message in messages + [End(edges[-1][1])] * has_end:
            list(sinks.handle(message))

    run(0, 20, is_orderly)
    run(200 + off_s, 34, True)
    found = [
        ((each.time - NOON).total_seconds(), each.duration_s, round(600 * each.coverage))
        for each in seaglint.read_observations(tmp_path)
    ]
    assert found == spans


def test_updates_from_before_a_restarted_stage_knew_the_time_come_after_the_stored_ones():
    observer, zero = Observer(load_station(None)), NOON + timedelta(seconds=600)
    observer.see(update(0.0, 9.0, None), 10.0)
    (overdue,) = observer.resume(update(10.0, 9.0, zero), [], [update(500.0, 4.0)])
    (last,) = observer.finish()
    assert (overdue.wind_m_s, overdue.start_s, last.wind_m_s, last.time) == (4, -100, 9, zero)


def test_a_simulated_sea_is_observed_and_again_by_reprocess(tmp_path):
    settings = {"processing.window_s": 10, "observations.every_s": 20}
    results = received(at_yangjiang(settings, {"duration_s": 30}), tmp_path)
    winds = [each.wind_m_s for each in results if each.kind == "station"]
    found = [each.to_dict() for each in results if each.kind == "observation"]
    assert [each["wind_m_s"] for each in found] == pytest.approx(
        [sum(winds[:2]) / 2, winds[2]], rel=1e-3
    )
    assert [each.to_dict() for each in seaglint.read_observations(tmp_path)] == found

    with closing(open_store(tmp_path, writable=True)) as connection, connection:
        connection.execute(
            "UPDATE windows SET time = '2026-03-01T12:00:00.000000Z', "
            "statistics = NULL, waveforms = NULL WHERE start_s = 0"
        )
    outcome = cli("reprocess", tmp_path, "--set", "observations.every_s=10", "--json")
    assert "the first 1 windows of run 1 keep their wind" in outcome.stderr
    again = outcome.lines("observation")
    assert [each["start_s"] for each in again] == [10, 20]
    assert [each["wind_m_s"] for each in again] == pytest.approx(
        [each["wind_m_s"] for each in outcome.lines("station")]
    )
