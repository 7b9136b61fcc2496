"""Navigation messages: time and orbits from data symbols, and data symbols from them."""

from dsp.navigation.decoder import Decoder, TimeMark
from dsp.navigation.encoder import broadcast_symbols

__all__ = ["Decoder", "TimeMark", "broadcast_symbols"]
