"""The source of a run that starts from complex waveforms, and so at the averager."""

from collections.abc import Iterator

from receiver.sources.kinds import WaveformSource
from receiver.sources.waveforms import gold_rtr, sqlite_file
from receiver.stages import AVERAGER, Sent
from receiver.stages.sky import Sky
from receiver.station.plan import Plan


class WaveformSourceStage:
    def __init__(self, plan: Plan, source: WaveformSource) -> None:
        self._plan, self._source = plan, source

    def handle(self, message: object) -> Sent:
        for onward in self._messages():
            yield AVERAGER, onward

    def _messages(self) -> Iterator[object]:
        if self._source.kind == "simulated_waveforms":
            return self._source.messages()
        if self._source.is_own:
            return sqlite_file.read_messages(self._source.path)
        frontend = self._plan.station.frontend
        links = frontend.direct_channel + 1, frontend.reflected_channel + 1
        return gold_rtr.read_messages(self._source.path, links, Sky(self._plan).pointing)
