"""Saving what reaches the averager, as it is or in longer coherent sums."""

import re
from dataclasses import replace
from pathlib import Path

from dsp.retrieval.rows import Rows
from dsp.signals import EPOCH_S
from receiver.core.messages import Reflection, Reflections
from receiver.sources.waveforms.own import SUFFIX, WaveformWriter
from receiver.station.plan import Plan


class WaveformSaver:
    def __init__(self, plan: Plan, folder: Path, row_ms: int) -> None:
        stem = re.sub(r"[^\w.-]+", "_", Path(plan.stream.name).stem)[:100].lstrip(".")
        path = folder / "waveforms" / f"{stem}-{plan.stream.fingerprint[:8]}{SUFFIX}"
        self._writer, self._row_ms = WaveformWriter(path, plan, row_ms), row_ms
        self._epoch_samples = plan.stream.sample_rate_hz * EPOCH_S
        self._spare: dict[str, Reflection] = {}
        """Rows that do not yet fill a sum."""

    def save(self, message: object) -> None:
        self._writer.write(self._summed(message) if isinstance(message, Reflections) else message)

    def _summed(self, message: Reflections) -> Reflections:
        summed = []
        for reflection in message.reflections:
            rows, spare = reflection.rows, self._spare.pop(reflection.satellite, None)
            if (
                spare
                and spare.is_steered_like(reflection)
                and spare.rows.may_continue_at(rows.first_sample[0], self._epoch_samples)
            ):
                rows = Rows.joined([spare.rows, rows])
            count = self._row_ms // rows.epochs_each
            used = len(rows) // count * count
            if used:
                summed.append(replace(reflection, rows=rows[:used].summed(count)))
            if used < len(rows):
                self._spare[reflection.satellite] = replace(reflection, rows=rows[used:])
        self._spare = {
            name: spare
            for name, spare in self._spare.items()
            if spare.rows.may_continue_at(message.settled_sample, self._epoch_samples)
        }
        waiting = [int(spare.rows.first_sample[0]) for spare in self._spare.values()]
        return Reflections(summed, min([message.settled_sample, *waiting]))
