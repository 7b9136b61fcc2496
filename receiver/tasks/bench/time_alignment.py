"""Lining a receiver's results up with a scenario's time.

A loop has an unknown delay, and the receiver's clock is its own. So a marker goes first: the direct
signals alone, then a pause. Finding a signal takes a receiver some time, but losing one is dated to
the millisecond, and that tells where in its stream the scenario begins.
"""

from collections.abc import Iterable
from dataclasses import replace

from dsp.tracking.lock import Loss
from receiver.core.results import LockResult, Result
from receiver.sources.simulation.scene import SceneSettings
from receiver.tasks.bench.scenario import SCENARIO_VERSION, Scenario

_MARKER_S, _MARKER_DBHZ = 2.5, 48.0
"""Longer than the wait between two searches for a listed satellite."""
_PAUSE_S = 0.5
_LEAST_LOCK_S = 0.2
"""A false lock on noise is over sooner."""
PRELUDE_S = _MARKER_S + _PAUSE_S


def prelude(scenario: Scenario) -> list[Scenario]:
    """The marker and its pause. With no echo, they teach the receiver nothing about the wind."""
    shared = {"satellites", "doppler_hz", "clock_error_ppm", "start_time"}
    sky = scenario.scene.model_dump(include=shared) | {"echo_dbhz": None, "leak_dbhz": None}
    marker = SceneSettings(**sky, duration_s=_MARKER_S, direct_dbhz=_MARKER_DBHZ)
    pause = SceneSettings(**sky, duration_s=_PAUSE_S, direct_dbhz=None)
    return [Scenario(version=SCENARIO_VERSION, scene=scene) for scene in (marker, pause)]


def find_start_s(results: Iterable[Result]) -> float | None:
    """Of the scenario, in the receiver's stream. None if the marker was not heard."""
    locked_s: dict[str, float] = {}
    for lock in (each for each in results if isinstance(each, LockResult)):
        locked_s.setdefault(lock.beacon_name, lock.start_s)
        held_s = lock.start_s - locked_s[lock.beacon_name]
        if held_s > _MARKER_S + _LEAST_LOCK_S:  # this is the scenario itself
            return None
        if lock.cause == Loss.FADED:
            if held_s >= _LEAST_LOCK_S:
                return lock.start_s + _PAUSE_S
            del locked_s[lock.beacon_name]
    return None


def in_scenario_time(results: Iterable[Result], start_s: float, scenario: Scenario) -> list[Result]:
    """The same results, with `start_s` in the scenario's time."""
    return [
        replace(each, start_s=after_playing(0.0, each.start_s - start_s, scenario))
        for each in results
    ]


def after_playing(from_s: float, played_s: float, scenario: Scenario) -> float:
    """The scenario's time once so much more has been played: gaps are skipped."""
    time_s = from_s + played_s
    for gap in sorted(scenario.gaps, key=lambda gap: gap.at_s):
        time_s += gap.duration_s * (from_s <= gap.at_s < time_s)
    return time_s
