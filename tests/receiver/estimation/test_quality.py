"""The flag for windows in which the echo faded too few times."""

import math

import numpy as np
import pytest

from dsp.retrieval.observables import independent_looks
from receiver.core.messages import End, Window
from receiver.estimation.quality import assess
from receiver.estimation.window import estimate_window
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages.satellite_sums import Digest, SatelliteSums
from receiver.station.config import load_station
from receiver.station.plan import make_plan


def window_of(duration_s, seed=0):
    """At 2 m/s the simulated echo stays coherent for 150 ms."""
    station = load_station("yangjiang", {"processing.window_s": duration_s})
    scene = SceneSettings(duration_s=duration_s, wind_m_s=2, seed=seed, coherence_follows="wind")
    source, sums, epoch = SimulatedWaveforms(station=station, settings=scene), None, 0
    for message in source.messages():
        if not isinstance(message, End):
            (reflection,) = message.reflections
            sums = sums or SatelliteSums(
                station.processing, source.stream().sample_rate_hz, reflection
            )
            sums.note(reflection)
            sums.add(epoch, Digest(station.processing, reflection, reflection.rows))
            epoch += len(reflection.rows) * reflection.rows.epochs_each
    part = sums.finish([], 0, source.stream().sample_count)
    return make_plan(station, source.stream()), Window(0, 1, 0, [], [part]), part


def test_eight_seconds_of_a_slow_sea_are_enough():
    windows = [window_of(8, seed) for seed in range(5)]
    looks = [independent_looks(part.statistics) for _, _, part in windows]
    assert np.median(looks) == pytest.approx(8 / (0.15 * math.sqrt(math.pi / 2)), rel=0.2)
    assert not any(assess(plan.station, window, part, 8).flags for plan, window, part in windows)


def test_few_looks_are_flagged_and_keep_their_wind():
    plan, window, part = window_of(2)
    result = estimate_window(plan, window, None, part)
    assert result.flags == ["few_looks"]
    assert result.wind_m_s is not None
