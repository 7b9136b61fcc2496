"""What `inspect` reports, as JSON and as the sentences and tables of a terminal or a page."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from dsp.arrays import Floats
from receiver.core.results import AcquisitionResult, GapResult, Report

COMMAND = "seaglint acquire "
Table = list[list[str]]
Kind = TypeVar("Kind", bound=Report)


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordingReport(Report):
    """How the file was read for the reports that follow."""

    kind = "recording"
    name: str
    format: str
    channels: int
    conjugate: bool
    sample_rate_hz: float
    center_hz: float | None
    if_hz: dict[str, float]
    duration_s: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LayoutReport(Report):
    """A way to read the file that finds satellites."""

    kind = "layout"
    options: str
    """Quoted for a shell."""
    best: bool
    """Several are, if they cannot be told apart."""
    cn0_dbhz: float
    satellites: list[str]
    """As beacons, such as G07 or E11/E1."""


@dataclass(frozen=True, kw_only=True, eq=False)
class MirrorReport(Report):
    """Whether the spectrum is inverted, by the code's drift against the Doppler."""

    kind = "mirror"
    mirrored: bool | None
    """Of the reading in the `recording` report. None if the file does not show it."""
    drift_ratio: float | None
    drift_sigma: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelReport(Report):
    """One channel's levels, histogram and spectrum."""

    kind = "channel"
    channel: int
    measured_s: float
    rms: float
    dc: list[float]
    distinct_values: int
    clipped_share: float | None
    histogram_values: Floats
    histogram_shares: Floats
    frequency_hz: Floats
    density_db: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class LineReport(Report):
    """A narrow line in a channel's spectrum."""

    kind = "line"
    channel: int
    frequency_hz: float
    strength_dbhz: float
    harmful: bool
    """Near enough to a signal, and strong enough, to be notched."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SatelliteReport(AcquisitionResult):
    channel: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding(Report):
    """Something that the user should know, in words."""

    kind = "finding"
    topic: str
    text: str


def of_kind(reports: Sequence[Report], kind: type[Kind]) -> list[Kind]:
    return [each for each in reports if isinstance(each, kind)]


def summarise(path: Path, reports: Sequence[Report]) -> Iterator[str | Table]:
    """What to do about the file comes last, where it stays on the screen."""
    for each in of_kind(reports, RecordingReport):
        carriers = "".join(f", {name} at {hz / 1e6:+.6g} MHz" for name, hz in each.if_hz.items())
        yield (
            f"{each.name}: {each.duration_s:.6g} s of {each.channels} channel(s) of {each.format}"
            f"{' (I − jQ)' if each.conjugate else ''} at {each.sample_rate_hz / 1e6:.9g} MS/s"
            f"{carriers}."
        )
    yield from (table for table in _tables(reports) if len(table) > 1)
    yield from (each.text for each in of_kind(reports, Finding))
    layouts = of_kind(reports, LayoutReport)
    # A name that starts with a dash would be taken for an option.
    name = shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
    if layouts:
        yield "These options work:"
    for layout in layouts:
        if layout.best:
            yield f"{COMMAND}{name} {layout.options}"
    for layout in layouts:
        if not layout.best:
            loss_db = layouts[0].cn0_dbhz - layout.cn0_dbhz
            yield f"A near miss, {loss_db:.1f} dB weaker: {layout.options}"


def _tables(reports: Sequence[Report]) -> Iterator[Table]:
    yield [["channel", "rms", "DC", "values", "clipped"]] + [
        [
            str(each.channel),
            f"{each.rms:.4g}",
            " ".join(f"{dc:+.2f}" for dc in each.dc),
            str(each.distinct_values),
            "" if each.clipped_share is None else f"{each.clipped_share:.2%}",
        ]
        for each in of_kind(reports, ChannelReport)
    ]
    yield [["channel", "histogram"]] + [
        [str(each.channel), _histogram(each)] for each in of_kind(reports, ChannelReport)
    ]
    yield [["channel", "MHz", "spectrum", "dB"]] + [
        _spectrum(each) for each in of_kind(reports, ChannelReport) if len(each.density_db)
    ]
    yield [["channel", "line MHz", "dB-Hz", "on a signal"]] + [
        [
            str(each.channel),
            f"{each.frequency_hz / 1e6:+.4f}",
            f"{each.strength_dbhz:.1f}",
            "yes" if each.harmful else "no",
        ]
        for each in of_kind(reports, LineReport)
    ]
    yield [["channel", "satellite", "signal", "C/N0 dB-Hz", "Doppler Hz"]] + [
        [
            str(each.channel),
            each.satellite,
            each.signal,
            f"{each.cn0_dbhz:.1f}",
            f"{each.doppler_hz:+.0f}",
        ]
        for each in of_kind(reports, SatelliteReport)
    ]
    yield [["gap at ms", "missing ms, less whole codes"]] + [
        [f"{1e3 * each.start_s:.0f}", f"{1e3 * each.missing_s:.4f}"]
        for each in of_kind(reports, GapResult)
    ]


def _histogram(channel: ChannelReport) -> str:
    values, shares = channel.histogram_values, channel.histogram_shares
    if len(values) <= 4:
        return ", ".join(f"{v:+.0f}: {share:.0%}" for v, share in zip(values, shares, strict=True))
    group = -(-len(shares) // 22)
    heights = [shares[first : first + group].sum() for first in range(0, len(shares), group)]
    return f"{values[0]:+.0f} {_bars(heights, 0)} {values[-1]:+.0f}"


def _spectrum(channel: ChannelReport) -> list[str]:
    low_mhz, high_mhz = channel.frequency_hz[[0, -1]] / 1e6
    levels_db = channel.density_db.reshape(32, -1).mean(axis=1).tolist()
    return [
        str(channel.channel),
        f"{low_mhz:+.1f} to {high_mhz:+.1f}",
        _bars(levels_db, min(*levels_db, max(levels_db) - 10)),
        f"{min(levels_db):.0f} to {max(levels_db):.0f}",
    ]


def _bars(heights: Sequence[float], lowest: float) -> str:
    span = max(heights) - lowest
    return "".join("▁▂▃▄▅▆▇█"[round(7 * (height - lowest) / span)] for height in heights)
