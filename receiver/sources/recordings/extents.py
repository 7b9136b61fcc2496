"""From a file's size, headers and captures to where its samples lie."""

import logging
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.stream import UNKNOWN_LENGTH
from receiver.sources.recordings.metadata import Capture, Metadata
from receiver.sources.recordings.recording import Extent, SampleFile

log = logging.getLogger("seaglint")

MAX_GAP_S = 7 * 86_400
_CLOCK_SLACK_S = 0.05
"""Captures whose times agree this well with their samples are taken to follow on."""


def extents_of(
    metadata: Metadata, size: int | None, file: SampleFile, rate_hz: float
) -> tuple[Extent, ...]:
    """Where each capture lies in the file and in the stream, with the lost samples between."""
    path, captures = metadata.data_path, metadata.captures
    layout, (frame_bytes, frame_samples) = file.layout, file.frame
    offset, first_sample = metadata.leading_bytes + layout.header_bytes, 0
    if size is None:
        if layout.block_bytes or layout.footer_bytes or metadata.trailing_bytes or captures[1:]:
            raise InputError(f"{path} is a pipe; blocks, footers and captures need a file")
        return (Extent(offset + captures[0].header_bytes, 0, UNKNOWN_LENGTH),)
    size -= metadata.trailing_bytes + layout.footer_bytes
    if layout.block_bytes:
        overhead_bytes = layout.block_header_bytes + layout.block_footer_bytes
        blocks, rest = divmod(size - layout.header_bytes, layout.block_bytes + overhead_bytes)
        rest = min(max(0, rest - layout.block_header_bytes), layout.block_bytes)
        size = layout.header_bytes + blocks * layout.block_bytes + rest
    if any(capture.file_sample % frame_samples for capture in captures[1:]):
        raise InputError(f"{path}: packed captures must start at multiples of {frame_samples}")
    extents: list[Extent] = []
    counter = captures[0].file_sample
    for capture, following in zip(captures, [*captures[1:], None], strict=True):
        offset += capture.header_bytes
        available, spare = divmod(max(0, size - offset), frame_bytes)
        available *= frame_samples
        from_sample = capture.file_sample if extents else 0
        count = min(following.file_sample - from_sample, available) if following else available
        if count:
            extents.append(Extent(offset, first_sample, first_sample + count))
        if following is None or count == available:
            if spare or following:
                how = (
                    f"its last {spare} byte(s) are not a whole sample"
                    if spare
                    else "captures are missing"
                )
                log.warning(f"{path.name} is cut short: {how}; using all whole samples")
            break
        offset += count // frame_samples * frame_bytes
        counter = counter if capture.counter is None else capture.counter
        lost = _lost_between(capture._replace(counter=counter), following, rate_hz, path)
        first_sample += count + lost
        counter += following.file_sample - capture.file_sample + lost
    if not extents:
        raise InputError(f"{path} does not hold one whole sample")
    return tuple(extents)


def _lost_between(capture: Capture, following: Capture, rate_hz: float, path: Path) -> int:
    recorded = following.file_sample - capture.file_sample
    if following.counter is not None and capture.counter is not None:
        lost = following.counter - capture.counter - recorded
    elif capture.time and following.time:
        lost = round((following.time - capture.time).total_seconds() * rate_hz) - recorded
        lost = 0 if abs(lost) < _CLOCK_SLACK_S * rate_hz else lost
    else:
        lost = 0
    if not 0 <= lost <= MAX_GAP_S * rate_hz:
        how = "before the previous one ends" if lost < 0 else "over a week after the previous one"
        raise InputError(f"{path}: the capture at sample {following.file_sample} starts {how}")
    return lost
