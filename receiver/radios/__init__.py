"""Live samples: from a SoapySDR radio, or from a GNU Radio ZeroMQ sink."""

from receiver.radios.feed import RadioError
from receiver.radios.live import LiveSource

__all__ = ["LiveSource", "RadioError"]
