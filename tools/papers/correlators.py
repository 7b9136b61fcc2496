"""Yang and Wang (2018), Table 1: three parallel correlators against the serial one."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.correlators.interface import CORRELATORS, DopplerGrid, LagGrid, Replica, steady_epochs
from dsp.samples import Samples
from dsp.signals import BEACONS, EPOCH_S
from dsp.signals.tuning import Tuning
from receiver.tasks.jobs import Request
from receiver.tasks.maps.recorded import maps_from_recording
from tools.low_orbit import STATION
from tools.papers import print_table, verdict
from tools.papers.orbital_recording import record

PAPER = {"delay": (5.81e-3, 9e-5), "doppler": (2.62e-3, 3.2e-4), "dbzp": (6.94e-3, 1.17e-3)}
"""Its normalised MSE on the recordings of UK-DMC and of TechDemoSat-1."""
TARGETS = {"delay": 9e-5, "doppler": 3.2e-4, "dbzp": 1.2e-3}
RATES = ((4.1e6, True), (8.2e6, True), (16.369e6, False))
"""Samples a second, and whether they are complex."""


def reproduce() -> bool:
    met = [_errors(), _speeds()]
    return all(met)


def normalised_mse(serial: Floats, other: Floats) -> float:
    """Eq. 19, on mean powers."""
    return float(np.sum((serial - other) ** 2) / np.sum(serial**2))


def _errors() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = record(Path(folder), duration_s=1)
        maps = {}
        for name in CORRELATORS:
            request = Request(STATION, {"processing.correlator": name})
            (maps[name],) = maps_from_recording(request, [path], processes=False)
    errors = {name: normalised_mse(maps["serial"].power, maps[name].power) for name in maps}
    rows = [
        [
            name,
            *(f"{each:.2e}" if each else "0" for each in (*PAPER.get(name, (0, 0)), errors[name])),
            f"{1e6 * _seconds_an_epoch(name, *RATES[0], 200 if name == 'doppler' else 20):,.0f}",
        ]
        for name in ("serial", *PAPER)
    ]
    print_table(
        f"Normalised MSE against serial, {maps['serial'].looks} looks at 4.1 MS/s",
        ["correlator", "paper, UK-DMC", "paper, TDS-1", "ours, simulated", "CPU µs for each ms"],
        rows,
    )
    is_met = all(errors[name] <= TARGETS[name] for name in TARGETS)
    return verdict("each within the better of the paper's two figures", is_met)


def _speeds() -> bool:
    speeds = [EPOCH_S / _seconds_an_epoch("doppler", *each, 200) for each in RATES]
    rows = [
        [f"{rate_hz / 1e6:g}", "complex" if is_complex else "real", f"{speed:.1f}"]
        for (rate_hz, is_complex), speed in zip(RATES, speeds, strict=True)
    ]
    headings = ["MS/s", "samples", "times real time"]
    print_table("The default correlator on one core, 128 delays by 33 Dopplers", headings, rows)
    return verdict("ten times real time at each rate", min(speeds) >= 10)


def _seconds_an_epoch(name: str, rate_hz: float, is_complex: bool, epochs: int) -> float:
    """Of CPU time: the least of five tries. No correlator's time depends on the values."""
    satellite = BEACONS["G01"]
    tuning = Tuning(satellite.signal, rate_hz, rate_hz / 4)
    shape = round((epochs + 2) * tuning.epoch_samples()), 1 + is_complex
    samples = Samples(0, np.random.default_rng(0).integers(-3, 4, shape, np.int8))
    replica = Replica(satellite, steady_epochs(tuning, 0.5 * tuning.epoch_samples(), 31e3, epochs))
    lags = LagGrid.covering(tuning, -4, 12, 0.125)._replace(first=-32, size=128)
    correlate = partial(CORRELATORS[name], samples, tuning, [replica], lags, DopplerGrid(8000, 500))
    spent_s = []
    for _ in range(5):
        start_s = time.process_time()
        correlate()
        spent_s.append(time.process_time() - start_s)
    return min(spent_s) / epochs
