"""Compile the main kernels once, on two cores, so that pytest's workers do not each do it."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from dsp.correlators.interface import LagGrid
from dsp.samples import Samples
from dsp.signals import SATELLITES
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition, acquire, refine
from dsp.tracking.channel import Channel, advance
from receiver.tasks.jobs import Request

SATELLITE = SATELLITES["C04"]
TUNING, GUESS = Tuning(SATELLITE.signal, 4.1e6, 0.0), Acquisition(SATELLITE, 0.0, 1000, 0.0, 45.0)
NOISES = [
    Samples(0, np.random.default_rng(0).integers(-9, 9, (30_000, 2), element))
    for element in (np.int8, np.int16)
]


def searching():
    for noise in NOISES:
        list(acquire(noise, TUNING, [SATELLITE]))
        refine(noise, TUNING, GUESS)


def tracking():
    next(Request("yangjiang").simulation({"duration_s": 0.01}).blocks(0))
    lags = LagGrid.covering(TUNING, -2, 4, 0.125)
    for noise in NOISES:
        list(advance(noise, TUNING, lags, [Channel(TUNING, lags, GUESS)]))


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(searching), pool.submit(tracking)]:
            job.result()
