"""A few seconds of a live source: how fast they came, and the samples as a recording."""

import time
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from receiver.core.errors import SeaglintError
from receiver.sources.block import Block
from receiver.sources.radios import LiveSource
from receiver.sources.recorder.writer import plain_format_name
from receiver.sources.recordings.recording import Extent, Recording, SampleFile
from receiver.tasks.doctor.check import Check, check

LISTEN_S = 3.0
PATIENCE_S = 5.0
"""For the first samples, once the radio is open."""
_BLOCK_S = 0.05
_MAX_KEPT_SAMPLES = 1 << 26
_PACE_TOLERANCE = 0.15
"""Over so short a time, a busy computer's delays are this large."""


@dataclass
class Heard:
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


def listen(source: LiveSource, rate_hz: float) -> Heard:
    heard, until_s = Heard(rate_hz), None
    with closing(source.blocks(round(_BLOCK_S * rate_hz))) as blocks:
        for block in blocks:
            now_s = time.monotonic()
            until_s = until_s or now_s + PATIENCE_S
            if len(block.direct):
                until_s = until_s if heard.samples else now_s + LISTEN_S + 1
                heard.add(block, now_s)
            if now_s > until_s or heard.samples >= LISTEN_S * rate_hz:
                heard.has_stopped = not len(block.direct)
                break
    return heard


def check_throughput(heard: Heard, is_socket: bool) -> Check:
    if not heard.samples or heard.has_stopped:
        found = "The samples stopped coming." if heard.samples else "No samples came."
        advice = (
            "Start the flow graph, and check radio.address and radio.socket against its sink."
            if is_socket
            else "Check the radio's cable and power, and the version of its driver."
        )
        return check("throughput", "failed", found, advice)
    share, lost = heard.delivered_hz / heard.rate_hz, heard.stop_sample - heard.samples
    found = f"{heard.delivered_hz / 1e6:.2f} of {heard.rate_hz / 1e6:g} MS/s arrived"
    found += f", with {lost} samples lost in {heard.gaps} gap(s)." if lost else ", with no gap."
    if share > 1 + _PACE_TOLERANCE:
        advice = "Check frontend.sample_rate_hz and, for a socket, its format and channels."
        return check("throughput", "failed", found, advice)
    if lost or share < 1 - _PACE_TOLERANCE:
        advice = (
            "Check frontend.sample_rate_hz, format and channels against the flow graph."
            if is_socket
            else "Give the radio a USB 3 port of its own and a short cable, stop other programs, "
            "or lower frontend.sample_rate_hz."
        )
        return check("throughput", "failed", found, advice)
    return check("throughput", "ok", found)
