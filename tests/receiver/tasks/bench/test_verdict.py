"""A made-up receiver that behaves, and then misbehaves in one way at a time."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

from receiver.core.results import GapResult, LockResult, SeaResult, StationResult
from receiver.tasks.bench.playback import Transmission
from receiver.tasks.bench.run import LoopOutcome, judge
from receiver.tasks.bench.verdict import Verdict, as_junit
from tests.receiver.tasks.bench.scenarios import scenario, small_station

SCENARIO = scenario(
    40,
    {"wind_m_s": 5},
    gaps=[{"at_s": 6, "duration_s": 4, "must_flag": "gap"}],
    wind_steps=[{"at_s": 20, "wind_m_s": 15}],
    fades=[{"at_s": 30, "duration_s": 1, "direct_db": 30, "must_not_flag": "no_echo"}],
    limits={
        "max_wind_error_m_s": 1,
        "settling_s": 4,
        "min_availability": 0.9,
        "max_reacquire_s": 1,
        "max_dropped_s": 0,
        "must_not_flag": "gap",
    },
)
SENT = Transmission(to="", duration_s=39, underflows=0, late_s=0, untaken_s=0)
DELAY_S = 107.3


def stream_s(time_s):
    return DELAY_S + time_s - 4 * (time_s > 6)


def lock(time_s, is_locked):
    cause = None if is_locked else "faded"
    facts = {"satellite": "C04", "time": None, "locked": is_locked, "cause": cause}
    return LockResult(start_s=stream_s(time_s), **facts)


def gap(time_s, declared):
    return GapResult(time=None, start_s=stream_s(time_s), missing_s=3e-4, declared=declared)


def update(time_s, **changes):
    wind_m_s = 5.5 if time_s < 23 else 14.5  # it takes 3 s to follow the step
    flags = {-1: ["gap"], 5: ["gap"]}.get(time_s, [])
    facts = {"time": None, "duration_s": 2, "wind_sigma_m_s": 1, "satellites": ["C04"]}
    usual = StationResult(start_s=stream_s(time_s), wind_m_s=wind_m_s, flags=flags, **facts)
    return replace(usual, **changes)


TIMES_S = [-1, 1, 3, 5, *range(11, 41, 2)]
MARKER = [lock(-9, True), lock(-8.99, False), lock(-2.6, True), lock(-0.5, False)]
LOCKS = [lock(0.2, True), lock(6, False), lock(10.1, True), lock(30, False), lock(31.4, True)]


def findings(changes=None, locks=MARKER + LOCKS, times_s=TIMES_S, more=(), sent=SENT):
    updates = [update(each, **(changes or {}).get(each, {})) for each in times_s]
    results = [*locks, lock(40, False), gap(6, False), *updates, *more]
    return judge(SCENARIO, small_station(), 2, LoopOutcome(results, sent))


def test_a_good_receiver_passes_whatever_the_delay():
    values = {each.name: each.value for each in findings() if each.passed}
    assert values == pytest.approx(
        {
            "loop": DELAY_S,
            "underflows": 0,
            "results": 17,
            "wind error, 4 to 20 s": 0.5,
            "wind error, 24 to 40 s": 0.5,
            "availability": 1,
            "lock at the start": 0.2,
            "lock after the gap at 6 s": 0.1,
            "lock after the fade at 30 s": 0.4,
            "gap around the gap at 6 s": 1,
            "no_echo around the fade at 30 s": 0,
            "gap away from events": 0,
            "samples dropped": 0,
        }
    )


LATE_WIND = "wind error, 24 to 40 s"
AFTER_FADE = "lock after the fade at 30 s"


@pytest.mark.parametrize(
    ("fault", "failed"),
    [
        ({"changes": {27: {"wind_m_s": 16.1}}}, {LATE_WIND}),
        ({"changes": {t: {"wind_m_s": None} for t in (13, 15)}}, {"availability"}),
        ({"changes": {t: {"wind_m_s": None} for t in TIMES_S[10:]}}, {"availability", LATE_WIND}),
        ({"changes": {5: {"flags": []}}}, {"gap around the gap at 6 s"}),
        ({"changes": {15: {"flags": ["gap"]}}}, {"gap away from events"}),
        ({"changes": {31: {"flags": ["no_echo"]}}}, {"no_echo around the fade at 30 s"}),
        ({"locks": [*MARKER, *LOCKS[:-1], lock(32.1, True)]}, {AFTER_FADE}),
        ({"locks": [*MARKER, *LOCKS[:-1]]}, {AFTER_FADE}),
        ({"locks": [*MARKER, *LOCKS, lock(31.5, False), lock(35, True)]}, {AFTER_FADE}),
        ({"more": [gap(15, False)]}, {"samples dropped"}),
        ({"more": [gap(6, True)]}, {"samples dropped", "overload"}),
        ({"sent": replace(SENT, underflows=1)}, {"underflows", "overload"}),
        ({"sent": None}, {"underflows"}),
        ({"locks": LOCKS}, {"loop"}),
        ({"locks": []}, {"loop"}),
    ],
)
def test_each_fault_fails_its_own_check(fault, failed):
    assert {each.name for each in findings(**fault) if not each.passed} == failed


def test_no_results_pass_no_check_that_needs_them():
    passed = {each.name for each in findings(times_s=[], locks=MARKER) if each.passed}
    assert passed == {"loop", "underflows", "samples dropped"}
    assert [each.passed for each in judge(SCENARIO, small_station(), 2, LoopOutcome([], SENT))] == [
        False
    ]


def test_a_marker_that_is_lost_to_overload_is_not_blamed_on_cables():
    def found(outcome):
        return {each.name: each.found for each in judge(SCENARIO, small_station(), 2, outcome)}

    assert found(LoopOutcome([], None)) == {"loop": "no marker (check cables, gains and channels)"}
    assert found(LoopOutcome([], None, behind_s=2.5)) == {
        "overload": "the receiver fell 2.5 s behind",
        "loop": "no marker",
    }


def test_the_sea_state_is_held_to_the_swell_that_was_simulated():
    swell = {"swell_height_m": 3, "swell_period_s": 10, "swell_direction_deg": 358}
    tide = {"tide_amplitude_m": 1, "tide_period_s": 80}  # its mean over the 40 s is 2/π
    limits = {"max_wave_height_error_m": 0.2, "max_peak_period_error_s": 1}
    limits |= {"max_wave_direction_error_deg": 10, "max_sea_level_error_m": 0.1}
    calm = scenario(40, {"wind_m_s": 1} | swell | tide, limits=limits)

    def checks(**told):
        sea = SeaResult(time=None, start_s=DELAY_S - 3, duration_s=44, **told)
        found = judge(calm, small_station(), 2, LoopOutcome([*MARKER, sea], SENT))
        return [each for each in found if each.name.endswith("error")]

    told = checks(wave_height_m=3.1, peak_period_s=12, wave_direction_deg=3, sea_level_m=0)
    assert [each.value for each in told] == pytest.approx([0.1, 2, 5, 0.637], rel=0.1)
    assert [each.passed for each in told] == [True, False, True, False]
    untold = checks(flags=["unresolved"])
    assert [(each.passed, each.found) for each in untold] == [(False, "none (unresolved)")] * 4


def test_junit_counts_failures_and_holds_any_name():
    found = findings({27: {"wind_m_s": 17}})
    suite = ElementTree.fromstring(as_junit([Verdict("a<b\x07é", "mock", found, 1, 0, None)]))[0]
    assert (suite.get("name"), suite.get("failures")) == ("seaglint.bench.a<b?é", "1")
    assert len(suite.findall("testcase")) == int(suite.get("tests")) == len(found)
    [case] = suite.findall("testcase[failure]")
    assert case.get("name") == LATE_WIND
    assert case[0].get("message") == "2 m/s (17.0 for 15.0); wanted at most 1 m/s"
