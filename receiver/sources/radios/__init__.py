"""Live samples: from a SoapySDR radio, or from a GNU Radio ZeroMQ sink."""

from receiver.sources.radios.feed import RadioError
from receiver.sources.radios.live import LiveSource

__all__ = ["LiveSource", "RadioError"]
