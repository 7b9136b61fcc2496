"""Holding the station file against the echoes and the orbits. Nothing is ever corrected."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol, TypeVar

import numpy as np

from dsp.arrays import wrapped_deg
from dsp.geometry.coastal import specular_excess_m
from dsp.geometry.ephemeris import Ephemeris
from dsp.geometry.orbits import OrbitBook
from dsp.measured import Measured
from dsp.mounting.sensitivity import Errors
from dsp.mounting.sighting import Sighting
from dsp.mounting.survey import Footprint, echo_dbhz, echo_path_m, fit_beam, fit_height_m
from dsp.sea.slopes import effective_wind, katzberg_variances
from dsp.signals import BEACONS, satellite_of
from dsp.timescales import gps_from_utc
from receiver.core.findings import Finding
from receiver.core.flags import SPOILING_FLAGS, Flag
from receiver.core.messages import Basis, SatelliteWindow, Window
from receiver.core.results import StationResult, WindowResult
from receiver.station.config import Station
from receiver.station.config.station import ListedSatellite, Site
from receiver.station.orbits import OrbitFiles
from receiver.station.plan import Plan
from receiver.station.siting import antenna_of, geometry_at, place_of

_EVERY_S, _MEMORY_S, MAX_SIGHTINGS = 600.0, 3 * 86_400.0, 300
_LASTING_S, _LEAST_SIGHTINGS = 1800.0, 3
_LEAST_BEAM_SATELLITES, _LOWEST_DEG = 3, 12.0
_SIGMAS = 2.5
_ORBIT_SIGMA_DEG = 0.1
_LIMITS = {
    Flag.WRONG_AZIMUTH: (8.0, 12.0),
    Flag.WRONG_TILT: (5.0, 7.0),
    Flag.WRONG_BEAMWIDTH: (0.15, 0.15),
    Flag.WRONG_HEIGHT: (1.5, 5.0),
    Flag.WRONG_ANGLES: (3.0, 5.0),
}
"""The least error that is flagged, and the largest sigma of a value that is then worth showing.
The beam's width has shares."""
_UNFIT_FLAGS = SPOILING_FLAGS | {
    Flag.CALM,
    Flag.ON_LAND,
    Flag.GAP,
    Flag.GAIN_CHANGED,
    Flag.STALE_ORBIT,
    Flag.UNHEALTHY,
}
_USUAL_WIND_M_S = 7.0
_Wind = TypeVar("_Wind", WindowResult, StationResult)


class CheckMemory(Protocol):
    """Where the evidence is kept from run to run, and the findings for the owner."""

    def keep_sightings(self, setup: str, time: datetime, sightings: list[Sighting]) -> None: ...

    def sightings_before(self, setup: str, time: datetime, span_s: float) -> list[Sighting]: ...

    def keep_findings(self, setup: str, time: datetime | None, findings: list[Finding]) -> None: ...


def checked_setup(station: Station) -> str:
    """A digest of the settings that the evidence holds for."""
    site = set(Site.model_fields) - {"name", "water_depth_m", "sea_above_datum_m"}
    keys: Any = {"site": site, "antenna": True, "satellites": True}
    keys |= {"frontend": {"cable_delay_m"}, "sky": {"water_azimuth_deg"}}
    text = station.model_dump_json(include=keys, exclude_defaults=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class StationChecks:
    def __init__(self, plan: Plan, memory: CheckMemory | None) -> None:
        self._plan, self._station, self._memory = plan, plan.station, memory
        self._setup, self._place = checked_setup(plan.station), place_of(plan.station)
        self._has_geometry = geometry_at(plan.station, 0, 90) is not None
        self._fixed = {each.id: each for each in plan.station.satellites if each.elevation_deg}
        self._files = None
        if self._fixed and self._place:  # leniently, since this stage's host may lack the files
            self._files = OrbitFiles(plan.station.sky.orbits, is_restart=True)
        self._book = self._files.book if self._files else OrbitBook()
        for ephemeris in plan.ephemerides:
            self._book.add(ephemeris)
        self._sightings: list[Sighting] = []
        self._footprints: dict[Sighting, Footprint] = {}
        self._is_dated, self._kept_s = False, -math.inf
        self._of_echoes: dict[str, Finding] = {}
        self._of_orbits: dict[str, Finding] = {}
        """Both by setting."""

    @property
    def findings(self) -> list[Finding]:
        return list((self._of_echoes | self._of_orbits).values())

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys(each.flag for each in self.findings if each.flag))

    def flagged(self, result: _Wind) -> _Wind:
        return replace(result, flags=result.flags + self.flags)

    def likely_errors(self, satellite: str) -> Errors:
        """What the owner's usual errors come to for a beacon, given what has been measured."""
        satellite = satellite_of(satellite)
        usual = Errors.of_a_tilt(self._station.wind.pointing_sigma_deg)
        found = self._of_echoes | self._of_orbits
        width_deg = antenna.beamwidth_deg if (antenna := antenna_of(self._station)) else 1.0
        elevation_deg = usual.elevation_deg * (satellite in self._fixed)
        return Errors(
            _likely(found.get("antenna.azimuth_deg"), usual.azimuth_deg),
            _likely(found.get("antenna.tilt_deg"), usual.tilt_deg),
            _likely(found.get("antenna.beamwidth_deg"), usual.beamwidth_share * width_deg)
            / width_deg,
            _likely(found.get(f"elevation_deg of {satellite}"), elevation_deg),
        )

    def hear(self, ephemeris: Ephemeris) -> None:
        if self._fixed:
            self._book.add(ephemeris)

    def see_time(self, time: datetime | None) -> None:
        """Of any window or update. A live run's is unknown at its start."""
        if time is None or not self._has_geometry:
            return
        flags = self.flags
        if not self._is_dated:
            self._is_dated, self._sightings = True, []
            if self._memory:
                self._remember(self._memory.sightings_before(self._setup, time, _MEMORY_S))
            self._of_echoes = self._judged()
        if self._files and self._plan.stream.is_live:
            self._files.refresh()
        against = (each for one in self._fixed.values() for each in self._against_orbit(one, time))
        self._of_orbits = {each.setting: each for each in against}
        if self.flags != flags or abs(time.timestamp() - self._kept_s) >= _EVERY_S:
            self._keep_findings(time)

    def see_window(self, window: Window, results: list[WindowResult]) -> None:
        """One in every ten minutes becomes evidence."""
        if not results or not self._has_geometry:
            return
        time = results[0].time
        self.see_time(time)
        time_s = time.timestamp() if time else results[0].start_s
        if self._sightings and 0 <= time_s - self._sightings[-1].time_s < _EVERY_S:
            return
        winds_m_s = [each.wind_m_s for each in results if each.wind_m_s] or [_USUAL_WIND_M_S]
        slope_variance = sum(katzberg_variances(effective_wind(float(np.median(winds_m_s)))))
        # A satellite's signals tell the same of the mounting, and the fastest code tells it best.
        pairs = list(zip(window.satellites, results, strict=True))
        pairs.sort(key=lambda pair: BEACONS[pair[0].satellite].signal.chip_length_m)
        sighted: dict[str, Sighting | None] = dict.fromkeys(each.satellite for each in results)
        for part, result in pairs:
            earlier = sighted[result.satellite]
            sighted[result.satellite] = earlier or self._sighting(
                part, result, time_s, slope_variance
            )
        if not (fresh := [each for each in sighted.values() if each]):
            return
        self._remember(fresh)
        self._of_echoes = self._judged()
        if self._memory and time:
            self._memory.keep_sightings(self._setup, time, fresh)
        self._keep_findings(time)

    def _keep_findings(self, time: datetime | None) -> None:
        self._kept_s = time.timestamp() if time else -math.inf
        if self._memory:
            self._memory.keep_findings(self._setup, time, self.findings)

    def _sighting(
        self, part: SatelliteWindow, result: WindowResult, time_s: float, slope_variance: float
    ) -> Sighting | None:
        statistics, azimuth_deg, elevation_deg = (
            part.statistics,
            part.azimuth_deg,
            part.elevation_deg,
        )
        if not statistics or azimuth_deg is None or elevation_deg is None:
            return None
        if elevation_deg < _LOWEST_DEG or not _UNFIT_FLAGS.isdisjoint(result.flags):
            return None
        by_orbit = self._by_orbit(result.satellite)
        elevation_deg = (by_orbit and by_orbit.value) or elevation_deg
        reach_chips = float(statistics.delay_chips[-1])
        blank = sighting = Sighting(
            part.satellite, time_s, azimuth_deg, elevation_deg, slope_variance, reach_chips
        )
        if part.basis == Basis.ORBIT and part.cn0_dbhz and (echo := echo_dbhz(statistics)):
            sighting = sighting._replace(
                direct_dbhz=part.cn0_dbhz, echo_dbhz=echo.value, echo_sigma_db=echo.sigma
            )
        geometry = geometry_at(self._station, azimuth_deg, elevation_deg)
        assert geometry
        with suppress(np.linalg.LinAlgError):
            satellite = BEACONS[part.satellite]
            path_m, has_leak = echo_path_m(statistics, geometry, satellite, part.excess_path_m)
            sighting = sighting._replace(
                path_m=path_m.value, path_sigma_m=path_m.sigma, has_leak=has_leak
            )
        is_finite = all(math.isfinite(each) for each in sighting[1:] if each is not None)
        return sighting if is_finite and sighting != blank else None

    def _remember(self, fresh: Iterable[Sighting]) -> None:
        """When memory is full, that one goes which follows its satellite's last most closely."""
        if not (kept := [*self._sightings, *fresh]):
            return
        kept = [each for each in kept if 0 <= kept[-1].time_s - each.time_s <= _MEMORY_S]
        while (excess := len(kept) - MAX_SIGHTINGS) > 0:
            last_s: dict[str, float] = {}
            gaps_s = np.empty(len(kept))
            for n, each in enumerate(kept):
                gaps_s[n] = each.time_s - last_s.get(each.satellite, each.time_s - _MEMORY_S)
                last_s[each.satellite] = each.time_s
            # Chance settles ties, or whole stretches of time would go together.
            gaps_s *= np.random.default_rng(len(kept)).uniform(1, 2, len(kept))
            dropped = set(np.argsort(gaps_s)[: math.ceil(excess / 4)].tolist())
            kept = [each for n, each in enumerate(kept) if n not in dropped]
        self._sightings = kept

    def _judged(self) -> dict[str, Finding]:
        return {each.setting: each for each in (*self._of_beam(), *self._of_paths())}

    def _of_beam(self) -> Iterator[Finding]:
        stated = antenna_of(self._station)
        assert stated
        seen = [each for each in self._sightings if each.echo_dbhz is not None]
        self._footprints = {
            each: self._footprints.get(each) or self._footprint(each) for each in seen
        }
        azimuth = tilt = width = None
        if (
            _is_lasting(seen)
            and len({satellite_of(each.satellite) for each in seen}) >= _LEAST_BEAM_SATELLITES
        ):
            footprints = [self._footprints[each] for each in seen]
            azimuth, tilt, width = fit_beam(seen, footprints, _signals(seen), stated)
        yield _finding("antenna.azimuth_deg", stated.azimuth_deg, azimuth, Flag.WRONG_AZIMUTH)
        yield _finding("antenna.tilt_deg", stated.tilt_deg, tilt, Flag.WRONG_TILT)
        yield _finding("antenna.beamwidth_deg", stated.beamwidth_deg, width, Flag.WRONG_BEAMWIDTH)

    def _footprint(self, sighting: Sighting) -> Footprint:
        geometry = geometry_at(self._station, sighting.azimuth_deg, sighting.elevation_deg)
        assert geometry
        return Footprint.of(sighting, geometry, BEACONS[sighting.satellite].signal)

    def _of_paths(self) -> Iterator[Finding]:
        """With fixed angles and no orbit, a wrong path may be the height's fault or theirs."""
        stated_m = self._station.site.height_above_sea_m or 0.0
        refuted = {(name, each.stated) for name in self._fixed if (each := self._by_orbit(name))}
        seen = [each for each in self._sightings if each.path_m is not None]
        seen = [each for each in seen if _aim(each) not in refuted]
        height_m = fit_height_m(seen, _signals(seen), stated_m) if seen else None
        yield _finding(
            "site.height_above_sea_m", stated_m, height_m, Flag.WRONG_HEIGHT, _is_lasting(seen)
        )
        for name, listed in self._fixed.items():
            stated_deg, elevation_deg = listed.elevation_deg or 0.0, None
            if own := [s for s in seen if _aim(s) == (name, stated_deg)]:
                per_m = specular_excess_m(1.0, stated_deg) / (2 * stated_m)
                sine, sigma = fit_height_m(own, _signals(own), stated_m).times(per_m)
                if 0 < sine < 1:
                    elevation = Measured(math.asin(sine), sigma / math.sqrt(1 - sine**2))
                    elevation_deg = elevation.times(180 / math.pi)
            setting = f"elevation_deg of {name}"
            yield _finding(setting, stated_deg, elevation_deg, Flag.WRONG_ANGLES, _is_lasting(own))

    def _by_orbit(self, satellite: str) -> Finding | None:
        return self._of_orbits.get(f"elevation_deg of {satellite}")

    def _against_orbit(self, listed: ListedSatellite, time: datetime) -> Iterator[Finding]:
        gps_s = gps_from_utc(time)
        orbit = self._book.orbit(listed.id, gps_s)
        if self._place and orbit:
            look = self._place.look_at(orbit.position_m(gps_s))
            for key in "elevation_deg", "azimuth_deg":
                found = Measured(float(getattr(look, key)), _ORBIT_SIGMA_DEG)
                # Azimuth counts for little overhead.
                slack = 1 / max(math.cos(math.radians(look.elevation_deg)), 0.01)
                yield _finding(
                    f"{key} of {listed.id}",
                    getattr(listed, key),
                    found,
                    Flag.WRONG_ANGLES,
                    slack=slack if key == "azimuth_deg" else 1.0,
                )


def _finding(
    setting: str,
    stated: float,
    found: Measured | None,
    flag: Flag,
    is_lasting: bool = True,
    slack: float = 1.0,
) -> Finding:
    if found is None:
        return Finding(setting, stated)
    slack *= stated if flag == Flag.WRONG_BEAMWIDTH else 1
    least, vaguest = (slack * each for each in _LIMITS[flag])
    finding = Finding(setting, stated, float(found.value), float(found.sigma))
    if abs(_error(finding)) > max(least, _SIGMAS * found.sigma):
        return replace(finding, disagrees=True, flag=flag if is_lasting else None)
    return finding if found.sigma < vaguest else Finding(setting, stated)


def _error(finding: Finding) -> float:
    error = (finding.value or 0.0) - finding.stated
    return float(wrapped_deg(error)) if "azimuth" in finding.setting else error


def _likely(finding: Finding | None, usual: float) -> float:
    """The RMS error, from a prior of `usual` about the stated value and from the finding."""
    if finding is None or finding.sigma is None:
        return usual
    share = usual**2 / (usual**2 + finding.sigma**2)
    return math.hypot(share * _error(finding), math.sqrt(share) * finding.sigma)


def _is_lasting(sightings: list[Sighting]) -> bool:
    times_s = {each.time_s for each in sightings}
    return len(times_s) >= _LEAST_SIGHTINGS and max(times_s) - min(times_s) >= _LASTING_S


def _aim(sighting: Sighting) -> tuple[str, float]:
    return satellite_of(sighting.satellite), sighting.elevation_deg


def _signals(sightings: list[Sighting]) -> list[str]:
    return [BEACONS[each.satellite].signal.name for each in sightings]
