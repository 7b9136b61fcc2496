"""Orbits checked against each other, and against the sky.

A record can be well formed and wrong. An element set can be right and have the wrong name, since
codes move from one spacecraft to another.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.orbits import (
    BROADCAST_REACH_S,
    TLE_REACH_S,
    Orbit,
    OrbitBook,
    TleOrbit,
    is_slot,
    validity,
)
from dsp.geometry.sky import Place
from dsp.timescales import utc_from_gps
from receiver.station.orbits.orbit_file import log, some_of

_NEIGHBOURS = 3
"""To either side in time, and within a day."""
_AGREEMENT_M, _DRIFT_M_S = 20e3, 2.0
"""Broadcast orbits drift apart by 0.1 m/s. The rest is room for a manoeuvre."""
_SAME_M, _SAME_DRIFT_M_S, _OTHER_M = 30e3, 0.2, 2000e3
"""Between a TLE and a better orbit: of one spacecraft, and surely of two."""
_FRESH_S = 60.0
_AGREEING_M_S, _WRONG_M_S, _FAST_M_S = 5.0, 50.0, 100.0
"""Of range rates. A TLE that is 300 km out is wrong by about 15 m/s."""


def _middle_gps_s(orbit: Orbit) -> float:
    return validity(orbit).middle_gps_s


def consistent(by_file: Mapping[Path, Sequence[Orbit]]) -> list[Orbit]:
    """All but the broadcast orbits that their neighbours in time outvote."""
    records: dict[str, dict[Orbit, Path]] = defaultdict(dict)
    for path, orbits in by_file.items():
        for orbit in orbits:
            if validity(orbit).kind == "broadcast":
                records[orbit.satellite][orbit] = path
    wrong: set[Orbit] = set()
    complaints: dict[tuple[Path, bool], list[str]] = defaultdict(list)
    for satellite, paths in records.items():
        for orbit, is_outvoted in _disputed(sorted(paths, key=_middle_gps_s)).items():
            when = f"{utc_from_gps(_middle_gps_s(orbit) + 30):%Y-%m-%d %H:%M}"
            complaints[paths[orbit], is_outvoted].append(f"{satellite} for {when}")
            wrong |= {orbit} if is_outvoted else set()
    for (path, is_outvoted), which in complaints.items():
        problem = (
            "left out records that disagree with their neighbours"
            if is_outvoted
            else "records disagree with their neighbours, and nothing says which is right"
        )
        log.warning("%s: %s: %s", path, problem, some_of(which))
    return [orbit for orbits in by_file.values() for orbit in orbits if orbit not in wrong]


def _disputed(orbits: list[Orbit]) -> dict[Orbit, bool]:
    """Those that no record for another time bears out, and whether each must go."""
    times_gps_s = [_middle_gps_s(orbit) for orbit in orbits]

    @cache
    def agree(a: int, b: int) -> bool:
        gps_s = (times_gps_s[a] + times_gps_s[b]) / 2
        apart_m = math.dist(orbits[a].position_m(gps_s), orbits[b].position_m(gps_s))
        return apart_m < _AGREEMENT_M + _DRIFT_M_S * abs(times_gps_s[a] - times_gps_s[b])

    def near(n: int) -> list[int]:
        around = range(max(n - _NEIGHBOURS, 0), min(n + _NEIGHBOURS + 1, len(orbits)))
        return [k for k in around if k != n and abs(times_gps_s[k] - times_gps_s[n]) <= 86_400]

    is_borne_out = [False] * len(orbits)
    for n in range(len(orbits)):
        others = (k for k in reversed(near(n)) if times_gps_s[k] != times_gps_s[n])
        if not is_borne_out[n] and (k := next((k for k in others if agree(n, k)), -1)) >= 0:
            is_borne_out[n] = is_borne_out[k] = True
    return {
        orbit: any(is_borne_out[k] or times_gps_s[k] == times_gps_s[n] for k in rivals)
        for n, orbit in enumerate(orbits)
        if not is_borne_out[n] and (rivals := [k for k in near(n) if not agree(n, k)])
    }


class _Residual(NamedTuple):
    gps_s: float
    predicted_m_s: float
    error_m_s: float


class NameCheck:
    """Renames or withdraws the element sets of a book that prove to be another satellite's."""

    def __init__(self, book: OrbitBook) -> None:
        self._book = book
        self._doubted: set[str] = set()
        self._confirmed: set[Orbit] = set()
        self._residuals: dict[str, _Residual] = {}

    def by_orbits(self, heard: Orbit | None = None) -> None:
        """Against the book's broadcast and precise orbits, or against just one that is new."""
        book = self._book
        element_sets = [each for name in book.satellites for each in book.orbits(name, "TLE")]
        self._confirmed.intersection_update(element_sets)
        witnesses = [[heard]] if heard else []
        if element_sets and not heard:
            witnesses = [book.orbits(name, "precise", "broadcast") for name in book.satellites]
        timed = [(own, np.array(list(map(_middle_gps_s, own)))) for own in witnesses if own]
        renamed, doubted = {}, []
        for elements in element_sets:
            assert isinstance(elements, TleOrbit)
            if elements in self._confirmed:
                continue
            name, epoch_gps_s = elements.satellite, elements.epoch_gps_s
            nearest = [
                own[np.abs(times_gps_s - epoch_gps_s).argmin()]
                for own, times_gps_s in timed
                if own[0].satellite[0] == name[0]
            ]
            witness = _witness(elements, nearest)
            if witness is None:
                doubted += [name] if elements.is_named_by_title else []
            elif witness == name:
                self._confirmed.add(elements)
            else:
                renamed[elements] = witness
        self._rename(renamed)
        if doubted := [name for name in doubted if name not in self._doubted]:
            self._doubted.update(doubted)
            log.warning(
                f"only titles say which element sets are {some_of(doubted)}, and titles go out of "
                "date as codes move between spacecraft; a navigation file would check them"
            )

    def _rename(self, names: Mapping[TleOrbit, str]) -> None:
        for elements in names:  # all of them first, since two may have changed places
            self._book.withdraw(elements)
        for elements, name in names.items():
            if name:
                self._book.add(right := replace(elements, satellite=name))
                self._confirmed.add(right)
        for old, new in dict.fromkeys((each.satellite, name) for each, name in names.items()):
            outcome = f"is {new}'s, and is used so" if new else "is another's, and is left out"
            log.warning(f"a better orbit shows that the element set labelled {old} {outcome}")

    def by_doppler(self, satellite: str, gps_s: float, rate_m_s: float, place: Place) -> bool:
        """Whether a measured range rate has cost the satellite its element sets.

        The oscillator's error is in it too, so most other satellites must agree on that. They must
        not all be still, or they would agree by a wrong clock and in a mirrored spectrum as well.
        """
        orbit = self._book.orbit(satellite, gps_s)
        if orbit is None:
            return False
        ranges_m = place.look_at(orbit.position_m(gps_s + np.array([-0.5, 0.5]))).range_m
        error_m_s = rate_m_s - (predicted_m_s := float(ranges_m[1] - ranges_m[0]))
        self._residuals[satellite] = _Residual(gps_s, predicted_m_s, error_m_s)
        others = [
            each
            for name, each in self._residuals.items()
            if name != satellite and abs(gps_s - each.gps_s) < _FRESH_S
        ]
        if not isinstance(orbit, TleOrbit) or len(others) < 2:
            return False
        common_m_s = median(each.error_m_s for each in others)
        agreeing = [
            e.predicted_m_s for e in others if abs(e.error_m_s - common_m_s) < _AGREEING_M_S
        ]
        is_known = len(agreeing) > max(1, len(others) / 2) and np.ptp(agreeing) > _FAST_M_S
        if not is_known or abs(error_m_s - common_m_s) < _WRONG_M_S:
            return False
        del self._residuals[satellite]
        self._book.withdraw(orbit)
        log.warning(
            f"the Doppler of {satellite} shows that the element set labelled so is another's, "
            "and it is left out"
        )
        return True


def _witness(elements: TleOrbit, witnesses: list[Orbit]) -> str | None:
    """Whose the elements are: empty if only not their own satellite's, None if nothing says."""
    verdict, matches = None, []
    for witness in sorted(witnesses, key=lambda each: each.satellite != elements.satellite):
        later_s = _middle_gps_s(witness) - elements.epoch_gps_s
        # A much older orbit may be from before the code moved.
        if not -BROADCAST_REACH_S <= later_s <= TLE_REACH_S or is_slot(witness):
            continue
        times_gps_s, positions_m = _samples(witness)
        apart_m = np.linalg.norm(elements.position_m(times_gps_s) - positions_m, axis=0).max()
        is_same = apart_m < _SAME_M + _SAME_DRIFT_M_S * abs(later_s)
        if witness.satellite == elements.satellite:
            if is_same:
                return witness.satellite
            verdict = "" if apart_m > _OTHER_M else None
        elif is_same:
            matches.append((apart_m, witness.satellite))
    return min(matches)[1] if matches else verdict


@lru_cache(maxsize=256)
def _samples(witness: Orbit) -> tuple[Floats, Floats]:
    """Over half a day, in which GEOs that share a slot move apart."""
    _, middle_gps_s, reach_s = validity(witness)
    times_gps_s = middle_gps_s + min(reach_s, 6 * 3600) * np.array([-0.9, 0, 0.9])
    return times_gps_s, witness.position_m(times_gps_s)
