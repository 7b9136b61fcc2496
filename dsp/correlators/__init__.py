"""Correlators: samples and replicas in, one complex delay-Doppler map per epoch out."""

from dsp.correlators import doppler_parallel, serial
from dsp.correlators.interface import Correlator

CORRELATORS: dict[str, Correlator] = {
    "doppler": doppler_parallel.correlate,
    "serial": serial.correlate,
}
