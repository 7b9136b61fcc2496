"""Checks of a few seconds of a live source: throughput, levels, satellites and the echo."""

import math
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from dsp.arrays import Integers
from dsp.inspection.levels import measure_levels
from dsp.signals import BEACONS
from receiver.core.errors import SeaglintError
from receiver.core.flags import MEANINGS, Flag
from receiver.core.results import AcquisitionResult, GapResult, LockResult, Result, WindowResult
from receiver.sources.blocks import Block
from receiver.sources.radios import LiveSource
from receiver.sources.recorder.writer import plain_format_name
from receiver.sources.recordings.recording import Extent, Recording, SampleFile
from receiver.station.config import Station
from receiver.station.plan import Plan
from receiver.tasks import jobs
from receiver.tasks.doctor.host_checks import Check, check

LISTEN_S = 3.0
FIRST_SAMPLES_TIMEOUT_S = 5.0
"""For the first samples, once the radio is open."""
_BLOCK_S = 0.05
_MAX_KEPT_SAMPLES = 1 << 26
_PACE_TOLERANCE = 0.15
"""Over so short a time, a busy computer's delays are this large."""

_FEWEST_LEVELS = 12
"""Noise that spans fewer of the converter's steps is mostly the radio's own."""
_GEO_DOPPLER_HZ = 150.0
"""The most that a geostationary satellite's own motion gives."""
_NO_VERDICT = {Flag.NO_LOCK, Flag.TOO_SHORT}
_EASE_THE_LINK = (
    "Give the radio a USB 3 port of its own and a short cable, stop other programs, or lower "
    "frontend.sample_rate_hz."
)


@dataclass
class Snapshot:
    """A few seconds of a live source's samples, with when they arrived and what was lost."""

    rate_hz: float
    kept: list[Block] = field(default_factory=list)
    samples: int = 0
    stop_sample: int = 0
    gaps: int = 0
    flags: set[str] = field(default_factory=set)
    arrivals: list[tuple[float, int]] = field(default_factory=list)
    """The time of each block, and how many samples had come by then."""
    has_stopped: bool = False

    def add(self, block: Block, now_s: float) -> None:
        self.gaps += block.first_sample > self.stop_sample
        self.samples += len(block.direct)
        self.stop_sample = block.first_sample + len(block.direct)
        self.flags.update(flagged.flag for flagged in block.flagged)
        self.arrivals.append((now_s, self.samples))
        if self.samples <= _MAX_KEPT_SAMPLES:
            self.kept.append(block)

    @property
    def delivered_hz(self) -> float:
        """Between the promptest blocks of the first and the last third."""
        third = max(1, len(self.arrivals) // 3)
        (first_s, first), (last_s, last) = (
            min(part, key=lambda each: each[0] - each[1] / self.rate_hz)
            for part in (self.arrivals[:third], self.arrivals[-third:])
        )
        return (last - first) / (last_s - first_s) if last_s > first_s else 0.0

    def saved(self, folder: Path) -> Recording:
        """A file for each channel, in which what was lost stays a gap."""
        try:
            with (folder / "direct").open("wb") as up, (folder / "reflected").open("wb") as sea:
                up.writelines(block.direct.data for block in self.kept)
                sea.writelines(block.reflected.data for block in self.kept)
        except OSError as error:
            problem = f"cannot keep the samples in {folder}: {error.strerror}"
            raise SeaglintError(f"{problem}; set TMPDIR to another folder") from None
        name, extents = plain_format_name(self.kept[0].direct), self._extents()
        files = [
            SampleFile(
                path=folder / role, format=name, channels=1, conjugate=False, extents=extents
            )
            for role in ("direct", "reflected")
        ]
        return Recording(
            direct_file=files[0], direct_channel=0, reflected_file=files[1], reflected_channel=0
        )

    def _extents(self) -> tuple[Extent, ...]:
        extents: list[Extent] = []
        offset = 0
        for first, direct, *_ in self.kept:
            if extents and extents[-1].stop_sample == first:
                extents[-1] = extents[-1]._replace(stop_sample=first + len(direct))
            else:
                extents.append(Extent(offset, first, first + len(direct)))
            offset += direct.nbytes
        return tuple(extents)


def listen(source: LiveSource, rate_hz: float) -> Snapshot:
    """Take `LISTEN_S` of samples, or as many as come in time."""
    snapshot, until_s = Snapshot(rate_hz), None
    with closing(source.blocks(round(_BLOCK_S * rate_hz))) as blocks:
        for block in blocks:
            now_s = time.monotonic()
            until_s = until_s or now_s + FIRST_SAMPLES_TIMEOUT_S
            if len(block.direct):
                until_s = until_s if snapshot.samples else now_s + LISTEN_S + 1
                snapshot.add(block, now_s)
            if now_s > until_s or snapshot.samples >= LISTEN_S * rate_hz:
                snapshot.has_stopped = not len(block.direct)
                break
    return snapshot


def check_throughput(snapshot: Snapshot, is_socket: bool) -> Check:
    """Whether the samples arrive at their rate, without gaps."""
    if not snapshot.samples or snapshot.has_stopped:
        found = "The samples stopped coming." if snapshot.samples else "No samples came."
        advice = (
            "Start the flow graph, and check radio.address and radio.socket against its sink."
            if is_socket
            else "Check the radio's cable and power, and the version of its driver."
        )
        return check("throughput", "failed", found, advice)
    share, lost = snapshot.delivered_hz / snapshot.rate_hz, snapshot.stop_sample - snapshot.samples
    found = f"{snapshot.delivered_hz / 1e6:.2f} of {snapshot.rate_hz / 1e6:g} MS/s arrived"
    found += f", with {lost} samples lost in {snapshot.gaps} gap(s)." if lost else ", with no gap."
    if share > 1 + _PACE_TOLERANCE:
        advice = "Check frontend.sample_rate_hz and, for a socket, its format and channels."
        return check("throughput", "failed", found, advice)
    if lost or share < 1 - _PACE_TOLERANCE:
        advice = (
            "Check frontend.sample_rate_hz, format and channels against the flow graph."
            if is_socket
            else _EASE_THE_LINK
        )
        return check("throughput", "failed", found, advice)
    return check("throughput", "ok", found)


def check_levels(snapshot: Snapshot, station: Station) -> Check:
    block, frontend = max(snapshot.kept, key=lambda each: len(each.direct)), station.frontend
    channels: dict[str, Integers] = {"direct": block.direct}
    if frontend.direct_channel != frontend.reflected_channel:
        channels["reflected"] = block.reflected
    levels = {role: measure_levels(values) for role, values in channels.items()}
    found = ", ".join(f"{role} {each.rms:.1f}" for role, each in levels.items())
    found = f"Noise in counts rms: {found}."
    if dead := [role for role, each in levels.items() if not each.rms]:
        advice = f"The {dead[0]} channel never changes. Check its number, and the radio's driver."
        return check("levels", "failed", found, advice)
    if Flag.INVALID_SAMPLES in snapshot.flags:
        return check("levels", "failed", f"{found} Some are NaN.", "Check frontend.format.")
    if Flag.CLIPPED in snapshot.flags:
        return check("levels", "failed", f"{found} Samples clip.", "Lower the gain: radio.gain_db.")
    if Flag.GAIN_CHANGED in snapshot.flags:
        return check("levels", "failed", found, MEANINGS[Flag.GAIN_CHANGED])
    is_coarse = (frontend.bits or 16) <= 4
    if not is_coarse and any(each.distinct_values < _FEWEST_LEVELS for each in levels.values()):
        advice = "That is very little. Raise radio.gain_db, and check the antennas' power."
        return check("levels", "warning", found, advice)
    return check("levels", "ok", found)


def check_antennas(plan: Plan, recording: Recording) -> Iterator[Check]:
    """Search for satellites, to check each antenna and the oscillator."""
    frontend = plan.station.frontend
    upward = list(jobs.search(plan, recording))
    if upward:
        yield check("direct antenna", "ok", f"Hears {_listed(upward)}.")
    else:
        yield check("direct antenna", "failed", "Hears no satellite.", MEANINGS[Flag.NO_LOCK])
    yield check_oscillator(upward, frontend.oscillator_ppm)
    results = list(jobs.run(plan, recording, processes=False)) if upward else []
    yield _check_continuity(results)
    if frontend.direct_channel == frontend.reflected_channel:
        reason = plan.station.radio.direct_only_reason or "one channel is used as both"
        yield check("sea antenna", "warning", f"There is none: {reason}.", "There will be no wind.")
        yield check("channels", "skipped", "There is only one.")
        return
    sea_first = recording.model_copy(update={"direct_file": recording.reflected_file})
    seaward = list(jobs.search(plan, sea_first))
    windows = [each for each in results if isinstance(each, WindowResult)]
    yield _check_sea_antenna([w for w in windows if _NO_VERDICT.isdisjoint(w.flags)], seaward)
    yield _check_order(windows, bool(upward), bool(seaward))


def check_oscillator(found: list[AcquisitionResult], tolerance_ppm: float) -> Check:
    """What Doppler a geostationary satellite shows is the radio's own error."""
    fixed = [each for each in found if BEACONS[each.beacon_name].satellite.has_tilted_elements]
    if not fixed:
        return check("oscillator", "skipped", "Needs a geostationary BeiDou satellite.")
    best = max(fixed, key=lambda each: each.cn0_dbhz)
    hz_per_ppm = 1e-6 * BEACONS[best.beacon_name].signal.carrier_hz
    error_ppm, margin_ppm = -best.doppler_hz / hz_per_ppm, _GEO_DOPPLER_HZ / hz_per_ppm
    text = f"{round(error_ppm, 1) + 0:+.1f} ± {margin_ppm:.1f} ppm, going by {best.satellite}."
    if abs(error_ppm) <= tolerance_ppm + margin_ppm:
        return check("oscillator", "ok", text)
    advice = f"Set frontend.oscillator_ppm = {math.ceil(abs(error_ppm)) + 2}, to widen the search."
    return check("oscillator", "warning", text, advice)


def _check_continuity(results: list[Result]) -> Check:
    """The codes show losses that neither the radio nor the clock does."""
    if not any(isinstance(each, LockResult) and each.locked for each in results):
        return check("continuity", "skipped", "Needs a satellite that is tracked.")
    if jumps := sum(isinstance(each, GapResult) and not each.declared for each in results):
        found = f"The codes jump {jumps} time(s), so samples are lost without notice."
        return check("continuity", "failed", found, _EASE_THE_LINK)
    return check("continuity", "ok", "The codes run on with no jump.")


def _check_sea_antenna(windows: list[WindowResult], seaward: list[AcquisitionResult]) -> Check:
    unheard = {Flag.NO_ECHO, Flag.SWAPPED, Flag.MIRRORED, Flag.MISALIGNED}
    if echoes := [each.satellite for each in windows if unheard.isdisjoint(each.flags)]:
        return check("sea antenna", "ok", f"Hears the echo of {', '.join(echoes)}.")
    if seaward:
        found = f"Hears {_listed(seaward)}, so it is alive, but no echo was measured."
        advice = "Mend what else is wrong; check where it points, and site.height_above_sea_m."
        return check("sea antenna", "warning", found, advice)
    advice = "Check its cable and power, and that a satellite is in its beam: `seaglint plan`."
    return check("sea antenna", "failed", "Hears no echo and no satellite.", advice)


def _check_order(windows: list[WindowResult], hears_upward: bool, hears_seaward: bool) -> Check:
    exchange = "Exchange the cables, or frontend.direct_channel and frontend.reflected_channel."
    if any(Flag.SWAPPED in each.flags for each in windows):
        found = "Swapped: the direct channel fades like the sea, and the sea channel does not."
        return check("channels", "failed", found, exchange)
    if any(Flag.MIRRORED in each.flags for each in windows):
        found = "One is the mirror image of the other, as when its Q is negated."
        return check("channels", "failed", found, "Toggle frontend.conjugate_reflected.")
    if any(Flag.MISALIGNED in each.flags for each in windows):
        advice = "Set radio.timed_start = true, and check that both come from one radio."
        return check("channels", "failed", "They are out of step.", advice)
    if hears_seaward and not hears_upward:
        found = "Only the sea channel hears satellites, so they may be swapped."
        return check("channels", "warning", found, exchange)
    if any((_NO_VERDICT | {Flag.NO_ECHO}).isdisjoint(each.flags) for each in windows):
        return check(
            "channels", "ok", "The direct channel is steady, and the echo is in the other."
        )
    return check("channels", "skipped", "Needs a satellite and its echo.")


def _listed(found: list[AcquisitionResult]) -> str:
    ranked = sorted(found, key=lambda each: -each.cn0_dbhz)
    names = ", ".join(each.satellite for each in ranked)
    return f"{names} at {'up to ' * (len(found) > 1)}{ranked[0].cn0_dbhz:.0f} dB-Hz"
