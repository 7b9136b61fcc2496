"""SP3 files of precise positions, versions a to d."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dsp.geometry.orbits import NODES, PreciseOrbit
from dsp.signals import SATELLITES
from dsp.timescales import SCALES
from receiver.core.errors import InputError
from receiver.station.orbits.orbit_file import RADIUS_RANGE_M, Document, is_needed, some_of

_MAX_STEP_S = 1800
_COLUMNS = (4, 18, 32)
_WIDTH = 14
_KILOMETRES = re.compile(r" *-?\d*\.\d{6}")
_MANOEUVRE_FLAG = slice(78, 79)


class _Arc(NamedTuple):
    times_gps_s: list[float]
    positions_m: list[list[float]]


def is_sp3(document: Document) -> bool:
    return re.match(r"#[a-d][PV]\d{4}", document.lines[0][1]) is not None


def read_sp3(document: Document) -> list[PreciseOrbit]:
    """A missing position or a manoeuvre ends an arc: nothing is interpolated across it."""
    is_whole = document.lines[-1][1] == "EOF"
    lines = document.lines[:-1]  # without EOF, the last line may have lost its end
    step_s, scale = _step_s(document), _scale(document)
    arcs: dict[str, list[_Arc]] = defaultdict(list)
    gps_s, faulty = None, []
    for number, line in lines:
        if line[0] == "*":
            gps_s = document.gps_s(number, line[1:], scale)
        elif line[0] == "P" and (satellite := _satellite(line)) in SATELLITES:
            if gps_s is None:
                raise document.error(number, "a position comes before any time")
            try:
                position_m = _position_m(document, number, line)
            except InputError:
                if is_needed(satellite):
                    raise
                faulty.append(f"{satellite} at line {number}")
                continue
            if position_m is None:
                continue
            own = arcs[satellite]
            follows = own and abs(gps_s - own[-1].times_gps_s[-1] - step_s) < 1e-3
            if not follows or line[_MANOEUVRE_FLAG] == "M":
                own.append(_Arc([], []))
            own[-1].times_gps_s.append(gps_s)
            own[-1].positions_m.append(position_m)
        elif line[0] not in "#+%/PVE":
            raise document.error(number, f"an SP3 line cannot begin with {line[:20]!r}")
    document.warn_if_cut(not is_whole)
    if faulty:
        document.warn(f"left out positions that cannot be right: {some_of(faulty)}")

    every = [(satellite, arc) for satellite, own in arcs.items() for arc in own]
    if short := [satellite for satellite, arc in every if len(arc.times_gps_s) < NODES]:
        document.warn(f"left out runs of under {NODES} positions of {some_of(short)}")
    return [
        PreciseOrbit(satellite, arc.times_gps_s[0], step_s, np.array(arc.positions_m).T)
        for satellite, arc in every
        if len(arc.times_gps_s) >= NODES
    ]


def _step_s(document: Document) -> float:
    number, line = document.lines[:2][-1]
    match = re.match(r"## +\d+ +[\d.]+ +(\d*\.\d+|\d+\.) ", line)
    if not match or not 0 < float(match[1]) <= _MAX_STEP_S:
        raise document.error(number, f"expected ## and an interval of at most {_MAX_STEP_S} s")
    return float(match[1])


def _scale(document: Document) -> str:
    for number, line in document.lines:
        if line.startswith("%c"):
            scale = line[9:12].replace("ccc", "GPS")  # versions a and b know only GPS time
            if scale not in SCALES:
                problem = f"the time system {scale!r} is not read; use {', '.join(SCALES)}"
                raise document.error(number, problem)
            return scale
    raise document.error(document.lines[-1][0], "no %c line so far has named the time system")


def _satellite(line: str) -> str:
    return line[1:2].replace(" ", "G") + line[2:4].replace(" ", "0")


def _position_m(document: Document, number: int, line: str) -> list[float] | None:
    fields = [line[start : start + _WIDTH] for start in _COLUMNS]
    if not all(map(_KILOMETRES.fullmatch, fields)):
        raise document.error(number, "expected x, y and z in columns 5 to 46, to six decimals")
    position_m = [1e3 * float(field) for field in fields]
    if not any(position_m) or "999999.999999" in line[:46]:  # the marks of a missing one
        return None
    if not RADIUS_RANGE_M[0] < math.hypot(*position_m) < RADIUS_RANGE_M[1]:
        raise document.error(number, "no navigation satellite can be at this position")
    return position_m
