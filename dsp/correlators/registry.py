"""The correlators that a station can choose."""

from dsp.correlators import dbzp, delay_parallel, doppler_parallel, serial
from dsp.correlators.interface import Correlator

CORRELATORS: dict[str, Correlator] = {
    "doppler": doppler_parallel.correlate,
    "serial": serial.correlate,
    "delay": delay_parallel.correlate,
    "dbzp": dbzp.correlate,
}
