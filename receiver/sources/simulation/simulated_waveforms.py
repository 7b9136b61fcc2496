"""A station's scene as complex waveforms, with no samples: days of sea in minutes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from dsp.signals import EPOCH_S
from dsp.simulation.course import FixedCourse
from dsp.simulation.scene import Transmitter
from receiver.core.errors import InputError
from receiver.core.messages import Basis, End, Pointing, Reflection, Reflections
from receiver.core.stream import Stream
from receiver.sources.simulation.scene import transmitters_of
from receiver.sources.simulation.simulation import Simulation

ROW_MS = 50
_MESSAGE_ROWS = 200


class SimulatedWaveforms(Simulation):
    kind: Literal["simulated_waveforms"] = "simulated_waveforms"

    def stream(self) -> Stream:
        for key in ("coherent_ms", "save_waveforms_ms"):
            if (getattr(self.station.processing, key) or 0) % ROW_MS:
                raise InputError(f"simulated rows are {ROW_MS} ms long, which must divide {key}")
        transmitters_of(self.station, self.settings)  # a scene that cannot be is refused at once
        return self._stream(is_complex=True)

    def messages(self) -> Iterator[Reflections | End]:
        from dsp.simulation.waveforms import WaveformSimulator  # scipy.fft: not for every source

        stream, sea = self._stream(is_complex=True), self.truth
        transmitters = transmitters_of(self.station, self.settings)
        rngs = np.random.default_rng(self.settings.seed).spawn(len(transmitters))
        simulators = [
            WaveformSimulator(transmitter, sea, self._bandwidth_hz, rng, ROW_MS)
            for transmitter, rng in zip(transmitters, rngs, strict=True)
        ]
        epoch_samples = stream.sample_rate_hz * EPOCH_S
        total = round(self.settings.duration_s / EPOCH_S) // ROW_MS
        for first in range(0, total, _MESSAGE_ROWS):
            count = min(_MESSAGE_ROWS, total - first)
            middle_s = (first + count / 2) * ROW_MS * EPOCH_S
            reflections = []
            for transmitter, simulator in zip(transmitters, simulators, strict=True):
                rows = simulator.next_rows(count)
                samples = np.rint(rows.first_sample * epoch_samples).astype(np.int64)
                angles_deg = transmitter.course.angles_deg(middle_s)
                reflections.append(
                    Reflection.of(
                        transmitter.satellite.name,
                        replace(rows, first_sample=samples),
                        simulator.delay_chips,
                        simulator.direct_delay_chips,
                        Pointing(_basis(transmitter), rows.excess_path_m, *angles_deg),
                    )
                )
            yield Reflections(reflections, round((first + count) * ROW_MS * epoch_samples))
        yield End(stream.sample_count)


def _basis(transmitter: Transmitter) -> Basis:
    return Basis.FIXED if isinstance(transmitter.course, FixedCourse) else Basis.ORBIT
