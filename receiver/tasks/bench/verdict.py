"""Holding a receiver's results to a scenario's limits, for a person and for a build server."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from dsp.arrays import wrapped_deg
from dsp.sea.spectrum import FREQUENCIES_HZ
from dsp.simulation.sea import Sea
from receiver.core.errors import blaming
from receiver.core.files import whole_file
from receiver.core.results import GapResult, LockResult, Report, Result, SeaResult, StationResult
from receiver.sources.simulation.scene import sea_of
from receiver.station.config import Station
from receiver.station.signal_choice import SignalChoice
from receiver.tasks.bench.scenario import Event, Scenario, WindStep
from receiver.tasks.bench.time_alignment import after_playing

_DATING_S = 0.1
"""How far off a receiver may date a loss of lock or of samples."""

VERDICT_VERSION = 1
_SEA_MOMENTS = 20
"""At which the true sea is averaged over a result's span."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding(Report):
    """One limit, and whether it was kept."""

    kind = "limit"
    name: str
    passed: bool
    found: str
    wanted: str
    value: float | None = None


def at_most(name: str, value: float, limit: float, unit: str, remark: str = "") -> Finding:
    """A finding that passes if the value is within the limit."""
    found, wanted = f"{value:.3g}{unit}{remark}", f"at most {limit:g}{unit}"
    return Finding(name=name, passed=value <= limit, found=found, wanted=wanted, value=value)


class _Update(NamedTuple):
    start_s: float
    end_s: float
    wind_m_s: float | None
    flags: list[str]


class Judge:
    """Compares a receiver's results with a scenario's truth and limits."""

    def __init__(
        self, scenario: Scenario, station: Station, update_s: float, results: Sequence[Result]
    ) -> None:
        """The results are in the scenario's time."""
        self._scenario, self._limits, self._results = scenario, scenario.limits, results
        self._station, self._update_s, self._end_s = station, update_s, scenario.scene.duration_s
        updates = (
            _Update(r.start_s, after_playing(r.start_s, update_s, scenario), r.wind_m_s, r.flags)
            for r in results
            if isinstance(r, StationResult)
        )
        # They start on multiples of UTC, so the first and the last are partly of something else.
        self._updates = [u for u in updates if u.start_s >= 0 and u.end_s <= self._end_s]
        self._due_updates = max(1, math.floor(scenario.played_s / update_s) - 1)

    def findings(self) -> Iterator[Finding]:
        count, limits = len(self._updates), self._limits
        least = max(1, self._due_updates - 1)  # one may be stretched, as UTC is anchored anew
        yield Finding(
            name="results",
            passed=count >= least,
            found=f"{count} updates",
            wanted=f"at least {least}",
            value=count,
        )
        if limits.max_wind_error_m_s:
            yield from self._wind_errors(limits.max_wind_error_m_s)
        if limits.sea_errors:
            yield from self._sea_errors(limits.sea_errors)
        if limits.min_availability:
            yield self._availability(limits.min_availability)
        if limits.max_reacquire_s:
            yield from self._reacquisitions(limits.max_reacquire_s)
        yield from self._flags()
        if limits.max_dropped_s is not None:
            yield at_most("samples dropped", self._dropped_s(), limits.max_dropped_s, " s")

    def _wind_errors(self, limit_m_s: float) -> Iterator[Finding]:
        """Each stretch between steps on its own, so that silence after a step cannot pass."""
        wind = sea_of(self._station, self._scenario.stepped_scene()).wind
        steps = [each for each in self._scenario.events if isinstance(each, WindStep)]
        firsts_s = [each + self._limits.settling_s for each in (0, *(s.end_s for s in steps))]
        for first_s, last_s in zip(firsts_s, (*(s.at_s for s in steps), self._end_s), strict=True):
            name = f"wind error, {first_s:g} to {last_s:g} s"
            pairs = [
                (each.wind_m_s, wind.mean_speed_m_s(each.start_s, each.end_s))
                for each in self._updates
                if each.wind_m_s is not None and first_s <= each.start_s and each.end_s <= last_s
            ]
            if not pairs:
                yield Finding(name=name, passed=False, found="no wind", wanted="a wind")
                continue
            told, true = max(pairs, key=lambda pair: abs(pair[0] - pair[1]))
            yield at_most(
                name, abs(told - true), limit_m_s, " m/s", f" ({told:.1f} for {true:.1f})"
            )

    def _sea_errors(self, limits: dict[str, float]) -> Iterator[Finding]:
        """Of the last sea result, which has seen the most, against the truth over its span."""
        seas = [r for r in self._results if isinstance(r, SeaResult) and r.start_s < self._end_s]
        last, truth = seas[-1] if seas else None, {}
        if last:
            stop_s = after_playing(last.start_s, last.duration_s, self._scenario)
            sea = sea_of(self._station, self._scenario.stepped_scene())
            truth = _true_sea(sea, max(last.start_s, 0), min(stop_s, self._end_s))
        for field, limit in limits.items():
            *words, unit = field.split("_")
            noun, told = " ".join(words), getattr(last, field, None)
            if told is None:
                found = f"none ({', '.join(last.flags)})" if last and last.flags else "none"
                yield Finding(name=f"{noun} error", passed=False, found=found, wanted=f"a {noun}")
                continue
            error, remark = told - truth[field], f" ({told:.2f} for {truth[field]:.2f})"
            error = float(abs(wrapped_deg(error) if unit == "deg" else error))
            yield at_most(f"{noun} error", error, limit, f" {unit}", remark)

    def _availability(self, limit: float) -> Finding:
        with_wind = sum(each.wind_m_s is not None for each in self._updates)
        share = with_wind / max(len(self._updates), self._due_updates)
        return Finding(
            name="availability",
            passed=share >= limit,
            found=f"{100 * share:.3g}% of updates have a wind",
            wanted=f"at least {100 * limit:g}%",
            value=share,
        )

    def _reacquisitions(self, limit_s: float) -> Iterator[Finding]:
        names = self._scenario.scene.satellites or [each.id for each in self._station.satellites]
        choice = SignalChoice.of(self._station)
        beacons = [beacon.name for name in names for beacon in choice.beacons(name)]
        ends_s = {"lock at the start": 0.0}
        for event in self._scenario.events:
            if not isinstance(event, WindStep):
                ends_s[f"lock after the {event}"] = event.end_s
        for name, end_s in ends_s.items():
            wait_s = max(self._wait_for_lock_s(beacon, end_s, limit_s) for beacon in beacons)
            if wait_s < math.inf:
                yield at_most(name, wait_s, limit_s, " s")
            else:
                yield Finding(name=name, passed=False, found="none", wanted=f"within {limit_s:g} s")

    def _wait_for_lock_s(self, beacon: str, from_s: float, limit_s: float) -> float:
        """Until a lock that lasts, or infinity.

        A loss may be declared a little after its cause, so one within the limit undoes a lock.
        """
        later_s = [each.at_s - _DATING_S for each in self._scenario.events if each.at_s > from_s]
        watched_until_s = min(from_s + limit_s, *later_s, self._end_s - _DATING_S)
        locked_s = math.inf
        for lock in self._results:
            if isinstance(lock, LockResult) and lock.beacon_name == beacon:
                if lock.start_s >= (watched_until_s if locked_s < math.inf else self._end_s):
                    break
                locked_s = lock.start_s if lock.locked else math.inf
        return max(0.0, locked_s - from_s)

    def _flags(self) -> Iterator[Finding]:
        events = self._scenario.events
        for event in events:
            around = [each for each in self._updates if self._is_around(each, event)]
            for flag in event.must_flag + event.must_not_flag:
                yield _flag_finding(flag, f"around the {event}", around, flag in event.must_flag)
        away = [u for u in self._updates if not any(self._is_around(u, each) for each in events)]
        for flag in self._limits.must_not_flag:
            yield _flag_finding(flag, "away from events", away, is_wanted=False)

    def _is_around(self, update: _Update, event: Event) -> bool:
        margin_s = self._limits.flag_margin_s
        return update.end_s > event.at_s - _DATING_S and update.start_s < event.end_s + margin_s

    def _dropped_s(self) -> float:
        """What the receiver lost, leaving out the scenario's own gaps. No source declares those."""
        dropped_s = 0.0
        for gap in self._results:
            if isinstance(gap, GapResult) and -gap.missing_s < gap.start_s < self._end_s:
                is_scripted = not gap.declared and any(
                    each.at_s - _DATING_S < gap.start_s < each.end_s + _DATING_S
                    for each in self._scenario.gaps
                )
                dropped_s += 0.0 if is_scripted else gap.missing_s
        return dropped_s


def _true_sea(sea: Sea, first_s: float, last_s: float) -> dict[str, float]:
    """By the fields of a sea result, from the mean spectrum."""
    times_s = first_s + (last_s - first_s) * (np.arange(_SEA_MOMENTS) + 0.5) / _SEA_MOMENTS
    spectra = [sea.spectrum(float(each)) for each in times_s]
    total = sum(spectra[1:], spectra[0])
    peak = int(np.argmax(total.variance_m2 / np.gradient(FREQUENCIES_HZ)))
    return {
        "wave_height_m": total.significant_height_m / math.sqrt(len(spectra)),
        "peak_period_s": float(1 / FREQUENCIES_HZ[peak]),
        "wave_direction_deg": float(np.angle(total.first_m2[peak], deg=True) % 360),
        "sea_level_m": float(np.mean(sea.tide_m(times_s))),
    }


def _flag_finding(flag: str, where: str, updates: Sequence[_Update], is_wanted: bool) -> Finding:
    raised_s = [each.start_s for each in updates if flag in each.flags]
    found = f"on {len(raised_s)} of {len(updates)} updates"
    return Finding(
        name=f"{flag} {where}",
        passed=bool(updates) and bool(raised_s) == is_wanted,
        found=found + (f", from {raised_s[0]:.1f} s" if raised_s else ""),
        wanted="raised" if is_wanted else "not raised",
        value=len(raised_s),
    )


@dataclass(frozen=True)
class Verdict:
    """All the findings of one run of the bench, as text, JSON or JUnit XML."""

    scenario: str
    loop: str
    findings: list[Finding]
    duration_s: float
    start_s: float | None
    """Where the scenario begins in the receiver's stream."""
    store: Path | None
    error: str | None = None
    """Why the scenario could not be run to a verdict."""

    @classmethod
    def of_error(cls, scenario: str, error: str) -> "Verdict":
        finding = Finding(name="scenario", passed=False, found=error, wanted="one that runs")
        return cls(scenario, "", [finding], 0.0, None, None, error)

    @property
    def failed(self) -> list[str]:
        return [each.name for each in self.findings if not each.passed]

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "verdict",
            "version": VERDICT_VERSION,
            "scenario": self.scenario,
            "loop": self.loop,
            "passed": not self.failed,
            "failed": self.failed,
            "start_s": self.start_s,
            "store": self.store and str(self.store),
            "error": self.error,
        }

    def text(self) -> str:
        if self.error:
            return f"{self.scenario} FAILED to run: {self.error}"
        width = max(len(each.name) for each in self.findings)
        rows = [
            f"{'ok' if each.passed else 'FAILED':8}{each.name:{width}}  {_sentence(each)}"
            for each in self.findings
        ]
        outcome = f"FAILED {len(self.failed)} of" if self.failed else "passed all"
        summary = f"{self.scenario} {outcome} {len(rows)} check(s), through {self.loop}."
        return "\n".join([*rows, "", summary])

    def test_suite(self) -> ElementTree.Element:
        name = _printable(f"seaglint.bench.{self.scenario}")
        errors = int(self.error is not None)
        totals = {
            "tests": len(self.findings),
            "failures": len(self.failed) - errors,
            "errors": errors,
        }
        suite = ElementTree.Element(
            "testsuite", {key: str(count) for key, count in totals.items()}, name=name
        )
        suite.set("time", f"{self.duration_s:.3f}")
        properties = ElementTree.SubElement(suite, "properties")
        for key, value in ("version", str(VERDICT_VERSION)), ("loop", _printable(self.loop)):
            ElementTree.SubElement(properties, "property", name=key, value=value)
        for finding in self.findings:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=finding.name)
            sentence = _printable(self.error or _sentence(finding))
            if not finding.passed:
                ElementTree.SubElement(case, "error" if errors else "failure", message=sentence)
            ElementTree.SubElement(case, "system-out").text = sentence
        return suite


def as_junit(verdicts: Sequence[Verdict]) -> str:
    """A test suite for each."""
    suites = ElementTree.Element("testsuites")
    suites.extend([each.test_suite() for each in verdicts])
    ElementTree.indent(suites)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(suites, "unicode")


def as_text(verdicts: Sequence[Verdict]) -> str:
    return "\n\n".join(each.text() for each in verdicts)


def clear(path: Path) -> None:
    """Before a run: learn now if it cannot be written, and leave no earlier pass standing."""
    with blaming(f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        path.unlink()


def write_whole(path: Path, text: str) -> None:
    """A reader sees the whole file or none of it."""
    with blaming(f"cannot write {path}"), whole_file(path) as draft:
        draft.write_text(text + "\n", "utf-8", errors="replace")


def _sentence(finding: Finding) -> str:
    return f"{finding.found}; wanted {finding.wanted}"


def _printable(text: str) -> str:
    """XML cannot hold a control character, even escaped."""
    return "".join(each if each.isprintable() else "?" for each in text.replace("\n", " "))
