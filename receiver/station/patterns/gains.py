"""Gains in whatever directions a file gives them, brought onto a table about the antenna's axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from dsp.arrays import Complexes, Floats
from dsp.geometry.pattern import FLOOR_DB, OFF_AXIS_DEG, SIDES, looked_up, round_the_axis
from receiver.core.errors import InputError

RIGHT_DEG, UP_DEG, DOWN_DEG = 180.0, 90.0, 270.0
"""Values of φ. With z ahead and y up, x is to the left."""

_MAX_STEP_DEG, _MAX_PLANES = 45.0, 1440
_FALL_DB_PER_DEG, _FALLEN_DB = 0.2, 10.0
_X, _Y, _Z = np.eye(3)
_AXES = {"z": (_Z, -_Z, _X, -_X, _Y, -_Y), "x": (_X, -_X, _Y, -_Y, _Z, -_Z)}


@dataclass(frozen=True)
class Gains:
    """In spherical angles: θ from z, and φ from x towards y. A θ below 0 or over 180 is allowed."""

    theta_deg: Floats
    phi_deg: Floats
    gain_db: Floats
    likely_axis: Literal["x", "z"] | None = None
    """With None the antenna looks along z. Or else along the strongest axis, and this in a tie."""
    frequency_hz: float | None = None
    is_right_handed: bool = False
    blank_count: int = 0
    """Directions that the file lists with no gain."""


def of_cuts(cuts: Sequence[tuple[float, Floats, Floats]]) -> Gains:
    """Each is the φ towards which its angles grow, the angles, and the gains."""
    rows = [[angle_deg, np.full_like(db, phi_deg), db] for phi_deg, angle_deg, db in cuts]
    return Gains(*np.concatenate(rows, axis=1))


def of_fields(theta_deg: Floats, phi_deg: Floats, e_theta: Complexes, e_phi: Complexes) -> Gains:
    """The left-handed part of a far field, by the IEEE's convention and with time as exp(jωt)."""
    left, right = (np.abs(e_theta + sign * 1j * e_phi) for sign in (-1, 1))
    if not 0 < right.max() + left.max() < np.inf:
        raise InputError("its fields are all zero, or not finite")
    left_db, right_db = (20 * np.log10(np.maximum(each, 1e-30)) for each in (left, right))
    return with_hands(Gains(theta_deg, phi_deg, left_db, "z"), right_db)


def with_hands(left: Gains, right_db: Floats) -> Gains:
    """The left-handed gains, marked if the other hand's are clearly the antenna's own."""
    return replace(left, is_right_handed=bool(np.nanmax(right_db) > left.gain_db.max() + 3))


def nearest_band(frequencies_hz: Sequence[float] | Floats, carrier_hz: float) -> int:
    return int(np.argmin(np.abs(np.subtract(frequencies_hz, carrier_hz))))


def about_the_axis(gains: Gains) -> Floats:
    """(`OFF_AXIS_DEG`, `SIDES`), in dB."""
    if not np.isfinite([gains.theta_deg, gains.phi_deg, gains.gain_db]).all():
        raise InputError("it holds a number that is not finite")
    if (most_deg := np.abs([gains.theta_deg, gains.phi_deg]).max()) > 360:
        raise InputError(f"{most_deg:g} is not an angle in degrees")
    if gains.gain_db.max() > 200:
        raise InputError(f"{gains.gain_db.max():g} is not a gain in dB")
    sphere_db = _all_round(_half_planes(gains))

    def along(direction: Floats) -> Floats:
        x, y, z = direction
        return looked_up(sphere_db, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))

    forward = _Z
    if gains.likely_axis:
        axes = np.array(_AXES[gains.likely_axis])
        axis_db = along(axes.T)
        forward = axes[np.argmax(axis_db > axis_db.max() - 1)]
    up = _Y if forward[2] else _Z
    off_axis, around = np.meshgrid(np.radians(OFF_AXIS_DEG), round_the_axis(SIDES), indexing="ij")
    own = [np.cos(off_axis), np.sin(off_axis) * np.cos(around), np.sin(off_axis) * np.sin(around)]
    return along(np.tensordot(np.transpose([forward, np.cross(forward, up), up]), own, 1))


def _half_planes(gains: Gains) -> dict[float, Floats]:
    """By φ from 0 to 360, the gains at `OFF_AXIS_DEG` from z."""
    signed_deg = np.round(180 - (180 - gains.theta_deg) % 360, 6)
    phi_deg = np.round(gains.phi_deg + 180 * (signed_deg < 0), 6) % 360
    gain_db = np.maximum(gains.gain_db - gains.gain_db.max(), FLOOR_DB)
    theta_deg, is_pole = np.abs(signed_deg), signed_deg % 180 == 0
    if not 0 < len(planes_deg := np.unique(phi_deg[~is_pole])) <= _MAX_PLANES:
        raise InputError("its directions lie neither on cuts through the axis nor on a grid")
    planes = {}
    for plane_deg in planes_deg.tolist():
        is_own = (phi_deg == plane_deg) | is_pole & (phi_deg == (plane_deg + 180) % 360)
        planes[plane_deg] = _cut(theta_deg[is_own], gain_db[is_own])
    return planes


def _cut(theta_deg: Floats, gain_db: Floats) -> Floats:
    """One side of a cut. Beyond its last angle it falls on steadily."""
    angle_deg, first, which = np.unique(theta_deg, return_index=True, return_inverse=True)
    clash_db = np.abs(gain_db - gain_db[first][which]) * (gain_db > -_FALLEN_DB)
    clash_db = np.maximum(
        clash_db, (gain_db[first][which] - gain_db) * (gain_db[first][which] > -3)
    )
    if clash_db.max() > 1:
        raise InputError(
            f"it has two gains at {theta_deg[clash_db.argmax()]:g}°; keep one pattern in a file"
        )
    gain_db = np.bincount(which, gain_db) / np.bincount(which)
    if len(angle_deg) < 3 or np.diff(angle_deg, prepend=-angle_deg[0]).max() > _MAX_STEP_DEG:
        raise InputError(
            f"each cut needs three angles or more, from the axis out and at most {_MAX_STEP_DEG:g}°"
            " apart. Is it cut short?"
        )
    last_deg = angle_deg[-1]
    if last_deg < 2 * np.pi + 0.1 or (last_deg < 80 and gain_db[-1] > -_FALLEN_DB):
        raise InputError(
            f"a cut ends {last_deg:g}° from the axis, and must reach 80° or fall by "
            f"{_FALLEN_DB:g} dB. Is it cut short, or not in degrees?"
        )
    within = PchipInterpolator(angle_deg, gain_db)(np.clip(OFF_AXIS_DEG, angle_deg[0], last_deg))
    return within - _FALL_DB_PER_DEG * np.maximum(OFF_AXIS_DEG - last_deg, 0)


def _all_round(planes: dict[float, Floats]) -> Floats:
    """(`OFF_AXIS_DEG`, 360). Where half or three quarters are left out, they mirror the rest."""
    if len({phi_deg % 180 for phi_deg in planes}) == 1:  # nothing says which way a lone cut lies
        return np.mean(list(planes.values()), axis=0)[:, None]
    for mirror_deg in (0, 180):
        if _widest_gap_deg(planes) >= 180:
            planes = {(mirror_deg - phi) % 360: each for phi, each in planes.items()} | planes
    if (gap_deg := _widest_gap_deg(planes)) > 90:
        raise InputError(f"it leaves out {gap_deg:g}° round the axis. Is it cut short?")
    phi_deg = np.array(sorted(planes))
    thrice_deg = np.concatenate([phi_deg - 360, phi_deg, phi_deg + 360])
    # Between two cuts this weighs them nearly as cos² and sin², which suits an elliptical beam.
    return PchipInterpolator(thrice_deg, [planes[each] for each in phi_deg] * 3)(range(360)).T


def _widest_gap_deg(planes: dict[float, Floats]) -> float:
    return float(np.diff(sorted(planes), append=min(planes) + 360).max())
