"""Fitting a wind model to a table of σ⁰ and wind, or to maps."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.calibration.matching import at_ten_metres, means_over
from dsp.orbital.wind_function import MIN_CASES, fit_wind_function, held_out_errors_m_s
from receiver.core.errors import InputError
from receiver.core.files import decode_text, read_bytes
from receiver.station.config.loading import validated
from receiver.station.log_settings import Reference
from receiver.station.reference import read_reference
from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.columns import is_speed
from receiver.station.reference.measurements import speeds_m_s
from receiver.station.reference.table import Table
from receiver.station.reference.units import speed_unit
from receiver.tasks.maps.map import MapFlag
from receiver.tasks.maps.map_file import read_maps
from receiver.tasks.maps.products import ProductSettings, products
from receiver.tasks.maps.wind_model import Observable, WindModel

_MAX_TABLE_BYTES = 32 << 20
_SIGMA0 = re.compile(r"(?i)(sigma|σ)[ _^]?(0|naught|nought|zero)")
_MISSING = re.compile(r"(?i)[-–—.?]*|nan|n/?a|null|none|#.+|-99+([.,][09]*)?")
_SIGMA0_RANGE_DB = (-40.0, 80.0)


@dataclass(frozen=True)
class Cases:
    """Pairs of σ⁰ and reference wind, to fit a model to."""

    sigma0_db: Floats
    wind_m_s: Floats
    """At 10 m. A case with NaN in either is left out."""
    simulated: bool = False


def fit_wind_model(cases: Cases, observable: Observable = "sigma0_db") -> WindModel:
    is_usable = np.isfinite(cases.sigma0_db + cases.wind_m_s)
    sigma0_db, wind_m_s = cases.sigma0_db[is_usable], cases.wind_m_s[is_usable]
    if len(wind_m_s) < MIN_CASES:
        raise InputError(
            f"a fit needs {MIN_CASES} cases with a σ⁰, a reference wind and no flag; there are "
            f"{len(wind_m_s)} of {len(is_usable)}"
        )
    if len(np.unique(wind_m_s)) < 3 or np.ptp(sigma0_db) < 0.1:
        raise InputError("a fit needs three different winds or more, and a σ⁰ that varies")
    function = fit_wind_function(sigma0_db, wind_m_s)
    if function.a_m_s <= 0:
        raise InputError("σ⁰ does not fall as the wind rises, so these cases give no wind model")
    errors_m_s = held_out_errors_m_s(sigma0_db, wind_m_s)
    table = function._asdict() | {
        "observable": observable,
        "sigma0_range_db": (sigma0_db.min(), sigma0_db.max()),
        "cases": len(wind_m_s),
        "held_out_bias_m_s": errors_m_s.mean(),
        "held_out_rmse_m_s": math.sqrt(np.mean(errors_m_s**2)),
        "simulated": cases.simulated,
    }
    return validated(WindModel, table, "these cases give no wind model")


def cases_of_maps(
    path: Path, settings: ProductSettings, reference: Reference, observable: Observable
) -> Cases:
    """Against a log of wind by time; with none, against the wind that the model was given."""
    rows, simulated = [], False
    for each in read_maps(path):
        found, simulated = products(each, settings), simulated or each.simulated
        is_good = not set(found.flags) - {MapFlag.OUT_OF_RANGE, MapFlag.EXTRAPOLATED}
        sigma0_db = getattr(found, observable) if is_good else None
        time_s = each.time and each.time.timestamp()
        rows.append((sigma0_db, each.true_wind_m_s, time_s, each.duration_s))
    sigma0s_db, winds_m_s, times_s, durations_s = np.array(rows, float).reshape(-1, 4).T
    if reference.file:
        if np.isnan(times_s).all():
            raise InputError(f"the maps of {path} have no times to look up in {reference.file}")
        log = read_reference(reference)
        speed_m_s = at_ten_metres(log.speed_m_s, reference.height_m)
        winds_m_s = means_over(log.time_s, speed_m_s, times_s, durations_s)
    elif np.isnan(winds_m_s).all():
        raise InputError(f"{path} holds no known wind: give --reference LOG")
    return Cases(sigma0s_db, winds_m_s, simulated)


def cases_of_table(path: Path, reference: Reference, observable: Observable) -> Cases:
    """Its wind is read as an anemometer's log is, in m/s unless it says otherwise."""
    content = read_bytes(path, _MAX_TABLE_BYTES)
    try:
        text = unicodedata.normalize("NFKC", decode_text(content, reference.encoding))
        return _cases_of_text(text.replace("\0", ""), reference, observable)
    except (InputError, LookupError) as error:
        raise InputError(f"{path}: {error}") from None


def _cases_of_text(text: str, reference: Reference, observable: Observable) -> Cases:
    asked, faults = reference.speed_column, Faults()
    table = Table.find(text, [observable, *filter(None, [asked])])
    sigma0s = [n for n, name in enumerate(table.names) if _SIGMA0.search(name)]
    if len(sigma0s) > 1:
        sigma0s = [n for n in sigma0s if table.names[n].lower() == observable]
    winds = [
        n
        for n, name in enumerate(table.names)
        if (asked.casefold() in (name.casefold(), str(n + 1)) if asked else is_speed(name))
    ]
    if len(sigma0s) != 1 or len(winds) != 1:
        raise InputError(
            f"it needs one column named {observable}, and one named wind_m_s or by "
            f"{setting('speed_column')}; it has {', '.join(map(repr, table.names[:20]))[:400]}"
        )
    rows = [(line, row[sigma0s[0]], row[winds[0]]) for line, row in table.rows(faults)]
    lines, cells = [row[0] for row in rows], [row[2] for row in rows]
    unit = speed_unit(table.labels[winds[0]], reference.unit, "m/s")[0]
    wind_m_s = np.array(speeds_m_s(cells, lines, unit, reference.missing, faults))
    sigma0_db = [_sigma0_db(line, cell, reference) for line, cell, _ in rows]
    return Cases(np.array(sigma0_db), at_ten_metres(wind_m_s, reference.height_m))


def _sigma0_db(line: int, cell: str, reference: Reference) -> float:
    plain = cell.replace("−", "-").lstrip("'")
    if _MISSING.fullmatch(plain) or plain in reference.missing:
        return math.nan
    try:
        value = float(plain.replace(",", ".").lower().removesuffix("db"))
    except ValueError:
        value = math.nan
    low, high = _SIGMA0_RANGE_DB
    if not low <= value <= high:
        raise InputError(f"line {line}: {cell[:40]!r} is not a σ⁰ of {low:g} to {high:g} dB")
    return value
