"""Compile the kernels and the mock radio once, on two cores, before pytest's workers need them."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

import numpy as np

from dsp.correlators.interface import LagGrid
from dsp.samples import Samples
from dsp.signals import BEACONS
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition, acquire, refine
from dsp.tracking.channel import Channel, advance
from receiver.core.errors import SeaglintError
from receiver.tasks.jobs import Request
from tests.radio import MOCK_FOLDER
from tools.mock_radio import build

SATELLITE = BEACONS["C04"]
TUNING, GUESS = Tuning(SATELLITE.signal, 4.1e6, 0.0), Acquisition(SATELLITE, 0.0, 1000, 0.0, 45.0)
NOISES = [
    Samples(0, np.random.default_rng(0).integers(-9, 9, (30_000, 2), element))
    for element in (np.int8, np.int16)
]


def correlating():
    """All that calls the correlator's kernel, which takes longest and so must be compiled once."""
    lags = LagGrid.covering(TUNING, -2, 4, 0.125)
    for noise in NOISES:
        list(advance(noise, TUNING, lags, [Channel(TUNING, lags, GUESS)]))
        refine(noise, TUNING, GUESS)


def the_rest():
    for noise in NOISES:
        list(acquire(noise, TUNING, [SATELLITE]))
    next(Request("yangjiang").simulation({"duration_s": 0.01}).blocks(0))
    with suppress(SeaglintError):  # the tests that need it will say why there is none
        build(MOCK_FOLDER)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(correlating), pool.submit(the_rest)]:
            job.result()
