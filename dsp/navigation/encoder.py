"""What a satellite sends, for the simulator."""

from functools import lru_cache

import numpy as np

from dsp.arrays import Integers
from dsp.geometry.ephemeris import Ephemeris
from dsp.navigation.messages import (
    CYCLE_S,
    FRAME_SUBFRAMES,
    MESSAGES,
    PAGE_NUMBER,
    filler,
    pack,
    pages_of,
)
from dsp.navigation.words import SUBFRAME_BITS
from dsp.signals import BEACONS


def broadcast_symbols(ephemeris: Ephemeris, first_symbol: int, count: int) -> Integers:
    """Returns (count,): +1 for logic 0, without the overlay. Symbol 0 starts at GPS time 0.

    Raises ValueError for an ephemeris that the satellite's message cannot carry.
    """
    beacon = BEACONS[ephemeris.satellite]
    epoch_symbol = beacon.satellite.system.epoch_gps_s * MESSAGES[beacon.message].symbols_per_s
    first, skipped = divmod(int(first_symbol) - epoch_symbol, SUBFRAME_BITS)
    numbers = range(first, first + (skipped + count - 1) // SUBFRAME_BITS + 1)
    bits = "".join(_subframe(ephemeris, number) for number in numbers)[skipped : skipped + count]
    return np.where(np.frombuffer(bits.encode(), np.uint8) == ord("0"), np.int8(1), np.int8(-1))


@lru_cache(maxsize=256)  # the simulator asks for a few symbols at a time
def _subframe(ephemeris: Ephemeris, number: int) -> str:
    message = MESSAGES[BEACONS[ephemeris.satellite].message]
    week, count = divmod(number, message.week_subframes)
    header = message.header_of(count)
    data, page = pack(message.header, header), header["subframe"]
    if message.is_paged and page == 1:
        page += int(message.seconds(count) % CYCLE_S // message.seconds(FRAME_SUBFRAMES))
        data += pack(PAGE_NUMBER, {"page": page})
    elif message.is_paged:
        page = 0
    if page in message.pages:
        data += pack(message.pages[page], pages_of(ephemeris, week)[page])
    return message.code.encode(data + filler(message.code.data_bits - len(data)))
