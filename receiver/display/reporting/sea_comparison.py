"""The station's waves against a wave buoy's, and its level against a tide gauge's."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from dsp.arrays import Floats, wrapped_deg
from dsp.calibration.matching import means_over
from receiver.core.errors import InputError
from receiver.display.figures import series
from receiver.display.figures.history import History
from receiver.display.figures.page import Heading, Part
from receiver.display.figures.series import Pairs
from receiver.display.reporting import phrases
from receiver.station.config.loading import validated
from receiver.station.log_settings import LevelReference, WaveReference
from receiver.station.reference.buoys import LevelLog, WaveLog, read_level_log, read_wave_log
from receiver.station.values import Number, Section
from receiver.store.timeline import Row

_WAVES = (  # the label, the stem of the result's fields, their unit, and the log's field
    ("wave height", "wave_height", "m", "height_m"),
    ("peak period", "peak_period", "s", "peak_period_s"),
    ("mean period", "mean_period", "s", "mean_period_s"),
    ("direction", "wave_direction", "deg", "direction_deg"),
)
_COLUMNS = (
    *("at_s", "duration_s", "sea_level_m", "sea_level_sigma_m", "sea_level_datum_m"),
    *(f"{stem}{part}_{unit}" for _, stem, unit, _ in _WAVES for part in ("", "_sigma")),
)
_DECIMALS = {"m": 2, "s": 1, "°": 0}

Seas = NDArray[np.void]
"""The `_COLUMNS` of a period's sea results, in order of their middles."""


class _Site(Section):
    sea_above_datum_m: Number | None = Field(None, ge=-500, le=9000)


class _Keys(Section):
    buoy: WaveReference = WaveReference()
    tide_gauge: LevelReference = LevelReference()
    site: _Site = _Site()


@dataclass(frozen=True)
class SeaLogs:
    """What the sea results are to be compared with."""

    buoy: WaveLog | None
    gauge: LevelLog | None
    sea_above_datum_m: float | None
    """In place of what the runs were told."""

    @classmethod
    def read(cls, keys: Mapping[str, Any]) -> "SeaLogs":
        """From dotted keys of `buoy`, `tide_gauge` and `site`."""
        tables: dict[str, dict[str, Any]] = {}
        for dotted, value in keys.items():
            table, _, key = dotted.partition(".")
            tables.setdefault(table, {}).update({} if value is None else {key: value})
        given = validated(_Keys, tables, "--set")
        for table, log in (("buoy", given.buoy), ("tide_gauge", given.tide_gauge)):
            if log.model_fields_set and not log.file:
                raise InputError(f"the keys of {table} need --{table.replace('_', '-')} FILE")
        return cls(
            read_wave_log(given.buoy, "buoy") if given.buoy.file else None,
            read_level_log(given.tide_gauge, "tide_gauge") if given.tide_gauge.file else None,
            given.site.sea_above_datum_m,
        )


def comparisons(rows: Iterable[Row], history: History, logs: SeaLogs) -> Iterator[Part]:
    """A section for each log. `rows` are all the period's sea results."""
    if not (logs.buoy or logs.gauge):
        return
    values = (tuple(row[name] for name in _COLUMNS) for row in rows if row["duration_s"] > 0)
    seas = np.fromiter(values, [(name, float) for name in _COLUMNS])
    seas = seas[np.argsort(_middles_s(seas))]
    obstacle = ""
    if not len(seas):
        obstacle = "This period has no sea result to compare."
    elif not history.is_dated:
        obstacle = "These results have no time to match the log by. Replay with --start-time."
    if logs.buoy:
        yield Heading("Against the wave buoy")
        yield from [obstacle] if obstacle else _against_buoy(seas, history, logs.buoy)
    if logs.gauge:
        yield Heading("Against the tide gauge")
        datum_m = logs.sea_above_datum_m
        yield from [obstacle] if obstacle else _against_gauge(seas, history, logs.gauge, datum_m)


def _against_buoy(seas: Seas, history: History, buoy: WaveLog) -> Iterator[Part]:
    """A buoy's record is itself of some twenty minutes, so none is interpolated or used twice."""
    middles_s = _middles_s(seas)
    records = _nearest(buoy.time_s, middles_s)
    is_paired = _nearest(middles_s, buoy.time_s[records]) == np.arange(len(seas))
    is_paired &= abs(buoy.time_s[records] - middles_s) <= seas["duration_s"] / 2
    compared = []
    for label, stem, unit, logged in _WAVES:
        theirs = np.where(is_paired, getattr(buoy, logged)[records], np.nan)
        ours, sigmas = seas[f"{stem}_{unit}"], seas[f"{stem}_sigma_{unit}"]
        if unit == "deg":
            unit, ours = "°", theirs + wrapped_deg(ours - theirs)
        if (known := np.isfinite(ours + theirs)).any():
            columns = (each[known] for each in (middles_s, theirs, ours, sigmas))
            compared.append(Pairs(label, unit, *columns))
    yield f"The log: {buoy.description}."
    if not compared:
        yield _no_overlap(buoy.time_s, "waves")
        return
    yield (
        "Each of the buoy's records is paired with the sea result whose middle is nearest, if that "
        "covers its time. Flagged results count too. A positive bias means that the station reads "
        "high, or clockwise."
    )
    yield from _scored(compared, history, "buoy")


def _against_gauge(
    seas: Seas, history: History, gauge: LevelLog, sea_above_datum_m: float | None
) -> Iterator[Part]:
    theirs = means_over(gauge.time_s, gauge.level_m, seas["at_s"], seas["duration_s"])
    ours = seas["sea_level_datum_m"]
    if sea_above_datum_m is not None:
        ours = seas["sea_level_m"] + sea_above_datum_m
    if not (has_datum := np.isfinite(ours + theirs).any()):
        ours = seas["sea_level_m"]
    yield f"The log: {gauge.description}."
    if not (known := np.isfinite(ours + theirs)).any():
        yield _no_overlap(gauge.time_s, "sea level")
        return
    yield "Each sea result is paired with the gauge's mean over the same time."
    if has_datum:
        yield "Both are in the owner's datum. A positive bias means that the station reads high."
    else:
        offset_m = float(np.mean((theirs - ours)[known]))
        ours = ours + offset_m
        yield (
            "The station's datum is not known, so the mean offset is removed, and the bias is zero "
            f"by construction. That offset suggests site.sea_above_datum_m = {offset_m:.3f}."
        )
    columns = (each[known] for each in (_middles_s(seas), theirs, ours, seas["sea_level_sigma_m"]))
    yield from _scored([Pairs("sea level", "m", *columns)], history, "tide gauge")


def _scored(compared: list[Pairs], history: History, instrument: str) -> Iterator[Part]:
    headings = ["", "pairs", "bias", "RMS error", "median |error|", "inside 1σ"]
    yield [headings, *map(_scores, compared)]
    yield from (series.compared(history, pairs, instrument) for pairs in compared)


def _scores(pairs: Pairs) -> list[str]:
    errors = pairs.ours - pairs.theirs
    places, unit = _DECIMALS[pairs.unit], f" {pairs.unit}".replace(" °", "°")
    return [
        pairs.label,
        str(len(errors)),
        f"{errors.mean():+z.{places}f}{unit}",
        f"{np.mean(errors**2) ** 0.5:.{places}f}{unit}",
        f"{np.median(abs(errors)):.{places}f}{unit}",
        f"{np.mean(abs(errors) <= pairs.sigmas):.0%}",
    ]


def _no_overlap(time_s: Floats, what: str) -> str:
    first, last = (phrases.moment(at_s, True) for at_s in time_s[[0, -1]])
    return f"It runs from {first} to {last}, and covers no measured {what} of this period."


def _middles_s(seas: Seas) -> Floats:
    return np.asarray(seas["at_s"] + seas["duration_s"] / 2)


def _nearest(rising_s: Floats, instants_s: Floats) -> NDArray[np.intp]:
    """For each instant, the place of the nearest of `rising_s`."""
    return np.searchsorted((rising_s[1:] + rising_s[:-1]) / 2, instants_s)
