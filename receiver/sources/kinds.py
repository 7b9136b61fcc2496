"""Where samples come from. A source is a description that can be sent to another process."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from receiver.sources.recordings.recording import Recording
from receiver.sources.simulation.sources import SimulatedSource, SimulatedWaveforms
from receiver.sources.waveforms.source import WaveformFile

SampleSource = Recording | SimulatedSource
WaveformSource = WaveformFile | SimulatedWaveforms
Source = SampleSource | WaveformSource


def source_from_json(text: str) -> Source:
    adapter: TypeAdapter[Source] = TypeAdapter(Annotated[Source, Field(discriminator="kind")])
    return adapter.validate_json(text)
