"""From a file of any known kind to a pattern, with what is to be said against it."""

import logging
from pathlib import Path

import numpy as np

from dsp.geometry.pattern import OFF_AXIS_DEG, Pattern
from receiver.core.errors import InputError
from receiver.core.files import decode_text, read_unzipped
from receiver.station.patterns.formats import READERS
from receiver.station.patterns.gains import Gains, about_the_axis
from receiver.station.patterns.table import read_table
from receiver.station.reference.table import MAX_LINE_CHARACTERS

MAX_BYTES, MAX_LINES = 32 * 2**20, 300_000
_MIN_WIDTH_DEG = 4.0
_BAND_SHARE = 0.05
_ODD_AXIS_DB, _WRONG_AXIS_DB = 3.0, 15.0
_WRONG_HAND = "is of a right-handed antenna, and the sea's echo is left-handed"

log = logging.getLogger("seaglint")


def read_pattern(path: Path, carrier_hz: float) -> Pattern:
    """The content tells the kind of file, whatever its name. Of several bands, the nearest."""
    text = decode_text(read_unzipped(path, MAX_BYTES))
    try:
        gains = _gains(text, carrier_hz)
        pattern = Pattern.of(about_the_axis(gains))
        doubts = _doubts(gains, pattern, carrier_hz)
    except InputError as error:
        raise InputError(f"the antenna pattern {path}: {error}") from None
    for doubt in doubts:
        log.warning(f"the antenna pattern {path.name} {doubt}")
    return pattern


def _gains(text: str, carrier_hz: float) -> Gains:
    if not text.strip():
        raise InputError("it is empty")
    if "\0" in text:
        raise InputError("it is not text; export it as a table, such as CSV")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"it is over the limit of {MAX_LINES:,} lines; steps of 1° are enough")
    if max(map(len, text.split("\n"))) > MAX_LINE_CHARACTERS:
        raise InputError(f"a line is over the limit of {MAX_LINE_CHARACTERS:,} characters")
    return next((read for mark, read in READERS if mark.search(text)), read_table)(text, carrier_hz)


def _doubts(gains: Gains, pattern: Pattern, carrier_hz: float) -> list[str]:
    """Raises at what cannot be a sea antenna's pattern."""
    doubts, axis_loss_db = [], -pattern.gain_db[0].mean()
    peak_deg = OFF_AXIS_DEG[np.argmax(pattern.gain_db.max(axis=1))]
    off_axis = (
        f"is {axis_loss_db:.0f} dB weaker on its axis than {peak_deg:.0f}° from it: are these "
        "losses, or the other polarisation's gains, or angles that are not from the axis?"
    )
    if axis_loss_db > _WRONG_AXIS_DB:
        raise InputError(f"it {_WRONG_HAND if gains.is_right_handed else off_axis}")
    if axis_loss_db > _ODD_AXIS_DB:
        doubts.append(off_axis)
    if pattern.beamwidth_deg < _MIN_WIDTH_DEG:
        raise InputError(f"its beam is under {_MIN_WIDTH_DEG:g}° wide; give antenna.beamwidth_deg")
    if (hz := gains.frequency_hz) and abs(hz / carrier_hz - 1) > _BAND_SHARE:
        doubts.append(
            f"is for {hz / 1e6:g} MHz, another band: at the station's {carrier_hz / 1e6:.0f} MHz "
            "the beam will have another shape"
        )
    if gains.is_right_handed:
        doubts.append(_WRONG_HAND)
    if gains.blank_count:
        doubts.append(f"has no gain in {gains.blank_count} direction(s); their neighbours stand in")
    return doubts
