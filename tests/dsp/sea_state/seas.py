"""Windows of the reference scene, with a coherent echo and a turn put in by hand."""

from dataclasses import replace

import numpy as np

from dsp.retrieval.averaging import Averager
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from tests.dsp.scenes import B1I_CHIP_M, REFERENCE, YANGJIANG

EXCESS_CHIPS = YANGJIANG.excess_path_m / B1I_CHIP_M


def sea_windows(
    count, seconds, wind_m_s=8, row_ms=50, coherent_dbhz=None, line_hz=0, turn_hz=0, **levels
):
    """`line_hz` turns the coherent echo alone, and `turn_hz` all that the sea antenna hears."""
    wind = Wind.steady(wind_m_s, 128)
    simulator = WaveformSimulator(replace(REFERENCE, **levels), wind, seed=1, row_epochs=row_ms)
    lags = simulator.delay_chips, simulator.direct_delay_chips
    for _ in range(count):
        averager = Averager(REFERENCE.satellite.signal, *lags, 50)
        rows = simulator.next_rows(round(1000 * seconds / row_ms))
        turns = 2j * np.pi * rows.first_sample[:, None] / 1000
        reflected = rows.reflected
        if coherent_dbhz:
            shape = np.interp(lags[0], lags[1], rows.direct.mean(axis=0))
            gain = 10 ** ((coherent_dbhz - REFERENCE.direct_dbhz) / 20)
            reflected = reflected + gain * shape * np.exp(line_hz * turns)
        averager.add(0, replace(rows, reflected=reflected * np.exp(turn_hz * turns)))
        yield averager.statistics()


def with_cable(statistics, late_chips):
    """As if the sea channel came this much later than the receiver was told."""
    return replace(statistics, delay_chips=statistics.delay_chips + late_chips)


def assert_scatters_about(measurements, truth):
    """They have no bias to speak of, and their sigma is their scatter."""
    values, sigmas = np.array(measurements).T
    assert abs(np.mean(values - truth)) < 0.6 * sigmas.mean()
    assert 0.7 < np.std(values - truth) / sigmas.mean() < 1.3
