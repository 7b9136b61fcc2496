"""What the tracker knows of the sky: the time, the orbits, and so where each echo lies."""

import logging
import math
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from dsp.arrays import Integers, wrapped_deg
from dsp.geometry.coastal import specular_excess_m
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import Orbit, validity
from dsp.geometry.sky import LookAngles
from dsp.navigation import Decoder, TimeMark
from dsp.signals import BEACONS, SPEED_OF_LIGHT_M_S
from dsp.timescales import WEEK_S, gps_from_utc, utc_from_gps
from dsp.tracking.track import Track
from receiver.core.clock import Clock
from receiver.core.flags import Flag
from receiver.core.messages import Anchor, Basis, Flagged, Picked, Pointing
from receiver.station.orbits import OrbitFiles
from receiver.station.plan import Plan
from receiver.station.siting import place_of, view_of

log = logging.getLogger("seaglint")

_KNOT_S = 10.0
"""Angles are linear in time between knots."""
_USUAL_TRAVEL_S = 0.1
"""Within 40 ms of the truth for every orbit."""
_ANCHOR_TOLERANCE_S, _ROUGH_ANCHOR_TOLERANCE_S = 1e-3, 0.1
_WRONG_TIME_S = 2.0
_STALE_AFTER_S = {"broadcast": 6 * 3600.0, "TLE": 7 * 86_400.0, "precise": math.inf}
_WRITTEN_GPS_S = 2450 * WEEK_S
"""December 2026. A host with no clock believes that it is earlier."""
_GPS_EPOCH_UNIX_S = 315_964_800


class _KnotInterval(NamedTuple):
    """Between two knots."""

    number: int
    look: LookAngles


class Sky:
    _REVIEW_S = 30.0
    """Between choices of satellites, which move a quarter of a degree in that time."""
    _RESTEER_S = _WRONG_TIME_S
    """A clock that was this far out has steered the echoes wrongly."""

    def __init__(self, plan: Plan) -> None:
        self._station, self._rate_hz = plan.station, plan.stream.sample_rate_hz
        self._place, self._view = place_of(plan.station), view_of(plan.station)
        self._can_pick = self._place is not None and self._view is not None
        self._makes_maps = plan.makes_maps
        self._listed = {each.id: each for each in plan.station.satellites}
        searched = (each for tuning in plan.tunings for each in plan.searched(tuning.signal))
        self._candidates = list(dict.fromkeys(each.satellite for each in searched))
        self._clock, self._is_live = Clock(plan.stream), plan.stream.is_live
        self._timekeeper = "the host's clock" if self._is_live else "the recording"
        self._orbit_files = OrbitFiles(plan.station.sky.orbits, plan.is_restart)
        self._book = self._orbit_files.book
        self._require_cover(
            gps_from_utc(datetime.now(UTC)) if self._is_live else self._clock.gps_s(0)
        )
        for ephemeris in plan.ephemerides:
            self._book.add(ephemeris)
        self._names = self._orbit_files.names
        self._names.by_orbits()
        self._tunings = {tuning.signal: tuning for tuning in plan.tunings}
        self._checked_knots: dict[str, int] = {}
        self._decoders: dict[str, tuple[Decoder, float]] = {}
        self._marks: dict[str, TimeMark] = {}
        self._intervals: dict[str, _KnotInterval] = {}
        self._picks: dict[str, Picked] = {}
        self._review_sample = self._revision = 0

    def review(self, sample: int) -> list[Picked]:
        """The satellites that have come into use, gone out of it, or lost their orbit."""
        if self._is_live:
            self._orbit_files.refresh()
        gps_s = self._clock.gps_s(sample)
        if sample < self._review_sample or gps_s is None or self._listed or not self._can_pick:
            return []
        self._review_sample = sample + round(self._REVIEW_S * self._rate_hz)
        changes = []
        for satellite in self._candidates:
            orbit = self._book.orbit(satellite.name, gps_s)
            is_usable = self._is_in_view(orbit, gps_s) if orbit else None
            if is_usable != self.is_usable(satellite.name):
                changes.append(Picked(satellite.name, sample, is_usable))
        self._picks |= {each.satellite: each for each in changes}
        return changes

    def is_usable(self, satellite: str) -> bool | None:
        return self._picks[satellite].is_usable if satellite in self._picks else None

    def recap(self, from_host: Anchor) -> list[Anchor | Picked]:
        """Take the host's time, and repeat what a stage that has just been restarted must know."""
        self._take(from_host)
        assert self._clock.anchor
        return [self._clock.anchor, *(each for each in self._picks.values() if each.is_usable)]

    def orbit_flags(self, track: Track) -> Iterator[Flagged]:
        """Whether the orbit that steers a track is stale, or its satellite unhealthy."""
        first, last = track.epochs["first_sample"][[0, -1]].tolist()
        name, gps_s = BEACONS[track.satellite].satellite.name, self._clock.gps_s(first)
        if gps_s is None or name not in self._intervals:
            return
        if orbit := self._book.orbit(name, gps_s):
            kind, middle_gps_s, _ = validity(orbit)
            if abs(gps_s - middle_gps_s) > _STALE_AFTER_S[kind]:
                yield Flagged(Flag.STALE_ORBIT, first, last + 1, track.satellite)
        if (ephemeris := self._book.ephemeris(name, gps_s)) and ephemeris.health:
            yield Flagged(Flag.UNHEALTHY, first, last + 1, track.satellite)

    def listen(self, track: Track) -> Iterator[Anchor | Ephemeris]:
        """Read the navigation message, and give what is new in it."""
        beacon = BEACONS[track.satellite]
        self._check_doppler(track)
        if not beacon.message:
            return
        if track.satellite not in self._decoders:
            self._decoders[track.satellite] = Decoder(beacon, self._rough_gps_s()), 0.0
        decoder, expected_sample = self._decoders[track.satellite]
        symbols, first_samples = track.symbols(beacon.overlay)
        if not len(symbols):
            return
        epoch_samples = track.epochs["length"][-1]
        if abs(first_samples[0] - expected_sample) > epoch_samples / 2:
            decoder.interrupt()
            self._marks.pop(track.satellite, None)
        next_sample = first_samples[-1] + len(beacon.overlay) * epoch_samples
        self._decoders[track.satellite] = decoder, next_sample

        for news in decoder.feed(symbols, first_samples):
            if isinstance(news, TimeMark):
                self._marks[track.satellite] = news
            else:
                self._book.add(news)
                self._names.by_orbits(news)
                self._intervals.pop(track.satellite, None)
                self._review_sample = 0
                yield news
            if mark := self._marks.get(track.satellite):  # a new orbit sharpens the last one
                yield from self._set_clock(track.satellite, mark)

    def pointing(self, satellite: str, samples: Integers) -> Pointing:
        height_m = self._station.site.height_above_sea_m or 0.0
        listed = self._listed.get(satellite)
        if listed and listed.elevation_deg:
            path_m = np.full(len(samples), specular_excess_m(height_m, listed.elevation_deg))
            return Pointing(Basis.FIXED, path_m, listed.azimuth_deg, listed.elevation_deg)

        knots = samples / (_KNOT_S * self._rate_hz)
        look = self._look(satellite, int(knots[0]))
        if look is None:
            antenna = self._station.antenna  # a map with no geometry is about the direct signal
            tilt_deg = antenna.tilt_deg if antenna and not self._makes_maps else 0.0
            return Pointing(
                Basis.AXIS, np.full(len(samples), specular_excess_m(height_m, tilt_deg))
            )
        shares = knots - int(knots[0])
        elevations_deg = look.elevation_deg[0] + shares * np.diff(look.elevation_deg)
        turn_deg = wrapped_deg(np.diff(look.azimuth_deg)[0])
        return Pointing(
            Basis.ORBIT,
            specular_excess_m(height_m, elevations_deg),
            float(look.azimuth_deg[0] + shares.mean() * turn_deg) % 360,
            float(elevations_deg.mean()),
            self._revision,
        )

    def _check_doppler(self, track: Track) -> None:
        """Once between two knots, whether the orbit that steers a track is its satellite's."""
        beacon = BEACONS[track.satellite]
        name = beacon.satellite.name
        interval = self._intervals.get(name)
        if interval is None or self._checked_knots.get(name) == interval.number:
            return
        self._checked_knots[name], tuning = interval.number, self._tunings[beacon.signal]
        doppler_hz = track.epochs["cycles_per_sample"].mean() * self._rate_hz - tuning.if_hz
        gps_s = self._clock.gps_s(int(track.epochs["first_sample"].mean()))
        rate_m_s = -doppler_hz * beacon.signal.wavelength_m
        if gps_s and self._place and self._names.by_doppler(name, gps_s, rate_m_s, self._place):
            del self._intervals[name]
            self._review_sample, self._revision = 0, self._revision + 1

    def _is_in_view(self, orbit: Orbit, gps_s: float) -> bool | None:
        assert self._place
        assert self._view
        look = self._place.look_at(orbit.position_m(gps_s))
        return bool(self._view.is_usable(look.azimuth_deg, look.elevation_deg))

    def _range_m(self, orbit: Orbit, gps_s: float) -> float | None:
        return float(self._place.look_at(orbit.position_m(gps_s)).range_m) if self._place else None

    def _look(self, satellite: str, knot: int) -> LookAngles | None:
        """At a knot and the next."""
        interval = self._intervals.get(satellite)
        if interval and interval.number == knot:
            return interval.look
        gps_s = self._clock.gps_s(round(knot * _KNOT_S * self._rate_hz))
        orbit = None if gps_s is None else self._book.orbit(satellite, gps_s)
        if gps_s is None or orbit is None or self._place is None:
            return None
        look = self._place.look_at(orbit.position_m(gps_s + np.array([0, _KNOT_S])))
        self._intervals[satellite] = _KnotInterval(knot, look)
        return look

    def _set_clock(self, satellite: str, mark: TimeMark) -> Iterator[Anchor]:
        gps_s, tolerance_s = mark.gps_s + _USUAL_TRAVEL_S, _ROUGH_ANCHOR_TOLERANCE_S
        orbit = self._book.orbit(satellite, mark.gps_s)
        if orbit and (range_m := self._range_m(orbit, mark.gps_s)):
            gps_s, tolerance_s = mark.gps_s + range_m / SPEED_OF_LIGHT_M_S, _ANCHOR_TOLERANCE_S
            if ephemeris := self._book.ephemeris(satellite, mark.gps_s):
                gps_s -= ephemeris.clock_offset_s(mark.gps_s)
        believed_s = self._clock.gps_s(mark.sample)
        if believed_s is not None and abs(gps_s - believed_s) < tolerance_s:
            return
        if believed_s is not None and abs(gps_s - believed_s) > _WRONG_TIME_S:
            log.warning(
                f"{satellite} says that it is {gps_s - believed_s:+.1f} s later than "
                f"{self._timekeeper} does; using the satellite's time"
            )
        self._take(anchor := Anchor(mark.sample, gps_s, is_from_sky=True))
        yield anchor

    def _take(self, anchor: Anchor) -> None:
        believed_s = self._clock.gps_s(anchor.sample)
        self._clock.take(anchor)
        is_news = believed_s is None or abs(anchor.gps_s - believed_s) > self._RESTEER_S
        if self._clock.anchor is anchor and is_news:
            self._intervals.clear()
            self._review_sample, self._revision = 0, self._revision + 1

    def _rough_gps_s(self) -> float:
        """GPS numbers its weeks up to 1024. With no date, take the 19 years up to next year."""
        now_gps_s = max(time.time() - _GPS_EPOCH_UNIX_S, _WRITTEN_GPS_S)
        if self._is_live:
            return now_gps_s
        return self._clock.gps_s(0) or now_gps_s - (512 - 52) * WEEK_S

    def _require_cover(self, gps_s: float | None) -> None:
        if not self._station.sky.orbits:
            return
        if gps_s is None:
            log.warning(
                "the recording does not say when it starts, so the orbits are of no use until a "
                "satellite has told the time; or give --start-time"
            )
        elif not any(self._book.orbit(each.name, gps_s) for each in self._candidates):
            log.warning(f"the orbits hold none of the satellites on {utc_from_gps(gps_s):%Y-%m-%d}")
