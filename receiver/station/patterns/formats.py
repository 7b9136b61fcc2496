"""The pattern files of planning tools and field solvers: MSI Planet, NEC and CST."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from dsp.arrays import Floats
from receiver.core.errors import InputError
from receiver.station.patterns.gains import (
    DOWN_DEG,
    RIGHT_DEG,
    Gains,
    nearest_band,
    of_cuts,
    of_fields,
    with_hands,
)
from receiver.station.patterns.table import NUMBER, frequency_hz, number

_MSI_CUT = re.compile(r"(?im)^[ \t]*(HORIZONTAL|VERTICAL)[ \t]+(\d{1,6})[ \t]*$")
_NEC_TITLE = re.compile(r"- RADIATION PATTERNS -")
_NEC_FREQUENCY = re.compile(rf"(?i)FREQUENCY *[:=] *({NUMBER}) *MHZ")
_CST_COLUMN = re.compile(r"([A-Za-z][^\[\]]{0,30})\[([^\[\]]{0,12})\]")


def _rows(lines: list[str], width: int, what: str) -> Floats:
    """(width, rows), from lines of numbers with spaces between."""
    rows = [[number(cell) for cell in line.split(maxsplit=width)] for line in lines]
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width or None in row:
            raise InputError(f"{what} has {line.strip()[:60]!r} in place of {width} numbers")
    if not rows:
        raise InputError(f"{what} is empty")
    return np.array(rows, float).T


def _filled(text: str) -> list[str]:
    return [line for line in text.split("\n") if line.strip()]


def _msi(text: str, _carrier_hz: float) -> Gains:
    """Losses below the peak: clockwise as seen from above, and downwards from the horizon."""
    header, *parts = _MSI_CUT.split(text)
    if sorted(name.upper() for name in parts[::3]) != ["HORIZONTAL", "VERTICAL"]:
        raise InputError("an MSI file needs one HORIZONTAL and one VERTICAL cut. Is it cut short?")
    cuts = {}
    for name, count, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        lines = [line for line in _filled(body) if not line.lstrip()[0].isalpha()]
        if len(lines) != int(count):
            raise InputError(f"its {name} cut has {len(lines)} rows, and should have {count}")
        angle_deg, loss_db = _rows(lines, 2, f"its {name} cut")
        is_signed = loss_db.max() <= 0  # against the format, some makers write the minus
        cuts[name.upper()] = angle_deg, loss_db if is_signed else -loss_db
    (level_deg, level_db), (down_deg, down_db) = cuts["HORIZONTAL"], cuts["VERTICAL"]
    # Each cut has its own peak as 0 dB, so under an electrical tilt they differ where they cross.
    level_db += np.interp(0, down_deg, down_db, period=360) - np.interp(
        0, level_deg, level_db, period=360
    )
    stated = re.search(r"(?im)^[ \t]*FREQUENCY[ \t]+(\d+[.,]?\d*)(.*)", header)
    return replace(
        of_cuts([(RIGHT_DEG, level_deg, level_db), (DOWN_DEG, down_deg, down_db)]),
        frequency_hz=frequency_hz(number(stated[1]) or 0, stated[2]) if stated else None,
        is_right_handed=bool(re.search(r"(?im)^[ \t]*POLARI[SZ]ATION.*(RHC|RIGHT)", header)),
    )


def _nec(text: str, carrier_hz: float) -> Gains:
    """Of the frequency nearest ours. A row ends in the size and phase of E(θ) and of E(φ)."""
    _, *parts = _NEC_FREQUENCY.split(text)
    runs = [
        (float(mhz) * 1e6, body)
        for mhz, body in zip(parts[::2], parts[1::2], strict=True)
        if _NEC_TITLE.search(body)
    ]
    if not runs:
        raise InputError("this NEC output gives no FREQUENCY before its pattern")
    hz, body = runs[nearest_band([each for each, _ in runs], carrier_hz)]
    rows = []
    for table in _NEC_TITLE.split(body)[1:]:
        lines = _filled(table)
        first = next((n for n, line in enumerate(lines[:12]) if _is_nec_row(line)), len(lines))
        own = list(takewhile(_is_nec_row, lines[first:]))
        if first + len(own) == len(lines) and body is runs[-1][1] and text.endswith(table):
            raise InputError("this NEC output ends inside its pattern. Is it cut short?")
        rows += [re.findall(NUMBER, line) for line in own]  # wide numbers run into each other
    if not rows or any(len(row) != 11 for row in rows):
        raise InputError("a row of this NEC output's pattern does not have its 11 numbers")
    theta_deg, phi_deg, *_, size_theta, deg_theta, size_phi, deg_phi = np.array(rows, float).T
    fields = size_theta * _turn(deg_theta), size_phi * _turn(deg_phi)
    return replace(of_fields(theta_deg, phi_deg, *fields), frequency_hz=hz)


def _is_nec_row(line: str) -> bool:
    return bool(re.match(r"\s*-?\d*\.\d", line))


def _turn(phase_deg: Floats) -> np.ndarray:
    return np.exp(1j * np.radians(phase_deg))


def _cst_source(text: str, carrier_hz: float) -> Gains:
    """An .ffs file. Each frequency has three powers before it, and then a grid of its own."""
    header, *grids = re.split(r"(?m)^// *>> *Total #phi.*", text)
    _, _, powers = header.partition("Stimulated Power")
    lines = [line for line in _filled(powers)[1:] if not line.startswith("//")]
    frequencies_hz = _rows(lines, 1, "its list of powers and frequencies")[0, 3::4]
    if not grids or len(grids) != len(frequencies_hz):
        raise InputError(f"it has {len(frequencies_hz)} frequencies and {len(grids)} far fields")
    chosen = nearest_band(frequencies_hz, carrier_hz)
    lines = [line for line in _filled(grids[chosen]) if not line.startswith("//")]
    count = _rows(lines[:1], 2, "its count of samples").prod()
    if len(lines) - 1 != count:
        raise InputError(f"its far field has {len(lines) - 1} rows, and should have {count:g}")
    phi_deg, theta_deg, *parts = _rows(lines[1:], 6, "its far field")
    gains = of_fields(theta_deg, phi_deg, parts[0] + 1j * parts[1], parts[2] + 1j * parts[3])
    return replace(gains, frequency_hz=float(frequencies_hz[chosen]))


def _cst_export(text: str, _carrier_hz: float) -> Gains:
    """A far-field plot as text: θ, φ, the total, and the size and phase of two components."""
    header, *lines = _filled(text[text.index("Theta") :])
    units = {name.replace(" ", ""): unit for name, unit in _CST_COLUMN.findall(header)}
    lines = [line for line in lines if line.strip("- ")]
    columns = dict(zip(units, _rows(lines, len(units), "its far field"), strict=True))

    def in_db(name: str) -> Floats:
        if "dB" in units[name]:
            return columns[name]
        return (20 if "V" in units[name] else 10) * np.log10(np.maximum(columns[name], 1e-30))

    angles_deg = columns["Theta"], columns["Phi"]
    if {"Abs(Left)", "Abs(Right)"} <= units.keys():
        return with_hands(Gains(*angles_deg, in_db("Abs(Left)"), "z"), in_db("Abs(Right)"))
    if not {"Abs(Theta)", "Phase(Theta)", "Abs(Phi)", "Phase(Phi)"} <= units.keys():
        raise InputError("export it from CST with left and right, or theta and phi, components")
    e_theta, e_phi = (
        10 ** (np.minimum(in_db(f"Abs({each})"), 1e3) / 20) * _turn(columns[f"Phase({each})"])
        for each in ("Theta", "Phi")
    )
    return of_fields(*angles_deg, e_theta, e_phi)


READERS = (
    (re.compile(r"CST Farfield Source File"), _cst_source),
    (re.compile(r"Theta {0,9}\[deg\. {0,9}\] {1,30}Phi {0,9}\[deg\. {0,9}\]"), _cst_export),
    (_NEC_TITLE, _nec),
    (_MSI_CUT, _msi),
)
"""What marks each kind of file, and its reader."""
