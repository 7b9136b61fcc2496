"""Looking for lost samples with the tracker alone."""

from collections.abc import Iterator, Sequence

from dsp.samples import Samples
from receiver.core.messages import EndOfSamples, Gap
from receiver.core.results import GapResult
from receiver.sources.recordings.recording import Recording
from receiver.stages.tracker import TrackerStage
from receiver.station.config.station import ListedSatellite, Sky
from receiver.station.plan import Plan


def find_gaps(
    plan: Plan, recording: Recording, satellites: Sequence[str], duration_s: float
) -> list[GapResult]:
    """Where these satellites' codes jump, up to the first gap that the recording declares."""
    listed = tuple(ListedSatellite(id=name) for name in satellites)
    station = plan.station.model_copy(update={"satellites": listed, "sky": Sky()})
    plan = plan.model_copy(update={"station": station})
    if_hz = {t.signal.name: t.if_hz for t in plan.tunings if plan.listed(t.signal)}
    if not if_hz:
        return []
    tracker = TrackerStage(plan.model_copy(update={"if_hz": if_hz}))
    rate_hz = plan.stream.sample_rate_hz
    return [
        GapResult(
            time=None,
            start_s=plan.start_s(sent.sample),
            missing_s=sent.missing_samples / rate_hz,
            declared=False,
        )
        for message in _unbroken_start(recording, round(duration_s * rate_hz))
        for _, sent in tracker.handle(message)
        if isinstance(sent, Gap)
    ]


def _unbroken_start(recording: Recording, count: int) -> Iterator[Samples | EndOfSamples]:
    stop_sample = 0
    for block in recording.blocks(1 << 20):
        if block.first_sample > stop_sample or stop_sample >= count:
            break
        yield Samples(block.first_sample, block.direct)
        stop_sample += len(block.direct)
    yield EndOfSamples(stop_sample)
