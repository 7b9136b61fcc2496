"""A pattern as a table: one cut, several cuts side by side, or a grid."""

import re
import unicodedata
from dataclasses import replace
from itertools import chain

import numpy as np

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.station.patterns.gains import (
    RIGHT_DEG,
    UP_DEG,
    Gains,
    nearest_band,
    of_cuts,
    with_hands,
)
from receiver.station.reference.bad_rows import Faults, NoRowsError
from receiver.station.reference.columns import listed
from receiver.station.reference.table import Table

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"

_LOSS, _RIGHT_HAND, _LEFT_HAND = "loss|atten[a-z]*", "rhcp?|right", "lhcp?|left"
_ROLES = {  # the first that has a word of the name
    "other": "phase|axial|ar|cross[a-z]*|xpol|sigma|std|error|uncertainty",
    "frequency": "freq[a-z]*|[kmg]?hz",
    "gain": "gain[a-z]*|db[a-z]*|dir|directivity|level|amplitude|"
    f"{_LOSS}|{_LEFT_HAND}|{_RIGHT_HAND}",
    "phi": "phi|φ",
    "azimuth": "az|azimuth",
    "elevation": "el|elev|elevation",
    "theta": "angle[a-z]*|theta|θ|axis|zenith|deg|degrees",
}
_CUTS = {"h|hor[a-z]*|az|azimuth": RIGHT_DEG, "v|vert[a-z]*|e|el|elev|elevation": UP_DEG}
_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}
_FREQUENCY = re.compile(r"(?i)(\d{1,9}[.,]?\d{0,9}) ?([mg]hz)")
_MAX_NUMBERS = 1_200_000
_NO_VALUE = re.compile(r"(?i)|-+|nan|#?n/?a|null|none")
_NEEDS = "angle_deg and gain_db; or theta_deg, phi_deg and gain_db"


def number(cell: str) -> float | None:
    """With a decimal point or comma. No number in a pattern needs a mark for thousands."""
    plain = cell.replace(",", ".")
    return float(plain) if len(plain) < 40 and re.fullmatch(NUMBER, plain) else None


def frequency_hz(value: float, label: str) -> float:
    """In the unit that the label names; or else in the one of Hz, MHz and GHz that suits it."""
    named = (scale for unit, scale in _HERTZ.items() if _says(label, unit))
    return value * next(named, 1.0 if value > 1e6 else 1e6 if value > 20 else 1e9)


def read_table(text: str, carrier_hz: float) -> Gains:
    text = re.sub(r"[−–]", "-", unicodedata.normalize("NFKC", text))
    text = re.sub(r"(?i)(?<=\d) ?(°|deg\b|db[icd]{0,2}\b)", "", text)
    try:
        table = Table.find(text, (), (_is_angle, _is_gain))
    except NoRowsError:
        raise InputError(f"it is not MSI, NEC or CST, nor a table of {_NEEDS}") from None
    labels, columns = _columns(table)
    by_role: dict[str | None, dict[str, Floats]] = {}
    for label, column in zip(labels, columns, strict=True):
        if label in by_role.setdefault(_role(label), {}):
            raise InputError(f"two columns are named {label!r}")
        by_role[_role(label)][label] = column

    title = "\n".join(table.lines[: table.first_row])
    all_hz = [frequency_hz(number(value) or 0, unit) for value, unit in _FREQUENCY.findall(title)]
    hz = all_hz[nearest_band(all_hz, carrier_hz)] if all_hz else None
    is_kept = np.full(columns.shape[1], True)
    for label, column in by_role.get("frequency", {}).items():
        if len(values := np.unique(column[np.isfinite(column)])):
            all_hz = [frequency_hz(each, label) for each in values.tolist()]
            hz, is_kept = (
                all_hz[nearest_band(all_hz, carrier_hz)],
                column == values[nearest_band(all_hz, carrier_hz)],
            )

    roles = [
        role for role in ("theta", "phi", "azimuth", "elevation") for _ in by_role.get(role, ())
    ]
    angles = [
        column[is_kept] * (180 / np.pi if _says(label, "rad|radians?") else 1)
        for role in roles
        for label, column in by_role[role].items()
    ]
    gains = {label: _in_db(label, each[is_kept]) for label, each in by_role.get("gain", {}).items()}
    if not gains or (len(roles) != 1 and roles not in (["theta", "phi"], ["azimuth", "elevation"])):
        raise InputError(f"it needs {_NEEDS}. Its columns are {listed(table.names)}")
    return replace(_left_handed(roles, angles, gains), frequency_hz=hz)


def _says(label: str, words: str) -> bool:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower()
    return any(re.fullmatch(words, word) for word in re.findall(r"[^\W\d_]+", spaced))


def _role(label: str) -> str | None:
    role = next((role for role, words in _ROLES.items() if _says(label, words)), None)
    if role == "frequency" and _says(label, _ROLES["gain"]):
        return "gain"
    is_a_cut = _stated_phi_deg(label) is not None or (role is None and _cut_deg(label) is not None)
    return "gain" if is_a_cut and role != "other" else role


def _is_angle(label: str) -> bool:
    return _role(label) in ("theta", "phi", "azimuth", "elevation")


def _is_gain(label: str) -> bool:
    return _role(label) == "gain"


def _stated_phi_deg(label: str) -> float | None:
    stated = re.search(r"(?i)(?:phi|φ)[ _=']{0,3}(-?\d{1,3}(?:\.\d+)?)", label)
    return float(stated[1]) if stated else None


def _cut_deg(label: str) -> float | None:
    """The φ towards which the angles of this column's cut grow."""
    named = (phi_deg for words, phi_deg in _CUTS.items() if _says(label, words))
    return next(named, None) if (stated := _stated_phi_deg(label)) is None else stated


def _columns(table: Table) -> tuple[list[str], Floats]:
    """The labels of those that we know, and their numbers as (columns, rows); NaN where blank."""
    labels, rows = table.labels, table.rows(Faults())
    if table.names[0] == "1":  # no header was found
        _, (corner, *others) = first = next(rows, (0, [""]))
        if _says(corner, "theta|θ|angle") and all(number(each) is not None for each in others):
            labels = ["theta", *(f"phi {number(each)}" for each in others)]
        elif len(others) == 1:
            labels, rows = ["angle", "gain"], chain([first], rows)
    known = [n for n, label in enumerate(labels) if _role(label) not in (None, "other")]
    if not known:
        raise InputError(f"it needs {_NEEDS}. Its columns are {listed(table.names)}")
    if len(known) * len(table.lines) > _MAX_NUMBERS:
        raise InputError(f"it is over the limit of {_MAX_NUMBERS:,} numbers")
    found = []
    for line, cells in rows:
        if not any(cells[1:]) and number(cells[0]) is None:  # a note
            continue
        found.append([number(cells[n]) for n in known])
        for place, n in enumerate(known):
            if cells[n].lower() in ("-inf", "-infinity", "-∞"):
                found[-1][place] = -999.0
            elif found[-1][place] is None and not _NO_VALUE.fullmatch(cells[n]):
                raise InputError(f"line {line}: {labels[n]} is {cells[n][:40]!r}, not a number")
    return [labels[n] for n in known], np.array(found, float).reshape(-1, len(known)).T


def _in_db(label: str, values: Floats) -> Floats:
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(f"{label} holds no number")
    is_ratio = known.min() >= 0 and not _says(label, f"db[a-z]*|{_LOSS}") and known.min() < 0.2
    if is_ratio or _says(label, "lin|linear"):
        raise InputError(f"{label} seems not to be in dB; convert it, or name it gain_db if it is")
    return -values if _says(label, _LOSS) and known.max() > 0 else values


def _left_handed(roles: list[str], angles: list[Floats], gains: dict[str, Floats]) -> Gains:
    left, right = (
        {label: each for label, each in gains.items() if _says(label, hand)}
        for hand in (_LEFT_HAND, _RIGHT_HAND)
    )
    others = {label: each for label, each in gains.items() if label not in right}
    found = _directed(roles, angles, left or others or right)
    if right and others:
        return with_hands(found, np.concatenate(list(right.values())))
    return replace(found, is_right_handed=bool(right))


def _directed(roles: list[str], angles: list[Floats], gains: dict[str, Floats]) -> Gains:
    cuts_deg = [_cut_deg(label) for label in gains]
    if len(gains) > 1 and (len(roles) > 1 or len(set(cuts_deg) - {None}) < len(gains)):
        raise InputError(
            f"which of {listed(list(gains))} is the gain? Keep one, or name two cuts "
            "horizontal_db and vertical_db"
        )
    first_db = next(iter(gains.values()))
    if roles == ["elevation"] and abs(angles[0][np.nanargmax(first_db)] - 90) < 45:
        angles = [90 - angles[0]]  # measured facing the zenith, as GNSS antennas are
    if len(roles) == 1:
        cuts = zip(cuts_deg, gains.values(), strict=True)
        found = of_cuts([(phi_deg or 0.0, angles[0], each) for phi_deg, each in cuts])
    elif roles[0] == "theta":
        found = Gains(angles[0], angles[1], first_db, "z")
    else:  # x is ahead and z is up, so an azimuth to the right turns away from y
        found = Gains(90 - angles[1], -angles[0], first_db, "x")
    rows = np.array([found.theta_deg, found.phi_deg, found.gain_db])
    is_known = ~np.isnan(rows).any(axis=0)
    if not is_known.any():
        raise InputError("no row has both its angles and its gain")
    theta_deg, phi_deg, gain_db = rows[:, is_known]
    blank_count = int(np.sum(np.isnan(found.gain_db) & ~np.isnan(found.theta_deg)))
    return Gains(theta_deg, phi_deg, gain_db, found.likely_axis, blank_count=blank_count)
