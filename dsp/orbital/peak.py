"""The noise floor of a map, and the box of bins round its peak.

`power` is a map, (Dopplers, delays) on `axes`, in any linear unit. Results are in the same unit.
"""

from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.sea.maps import MapAxes

BOX_CHIPS = 0.25
"""Each way. In Doppler the box reaches 1/T each way: 1 kHz for looks of 1 ms."""
_CLEAR_CHIPS = 1.5
"""Neither a code's triangle nor much of a filter's ringing reaches this far."""
_FALSE_ALARM = 1e-3
_MAX_SIDELOBE_SHARE = 0.5


class Box(NamedTuple):
    rows: slice
    columns: slice
    mean: float
    delay_chips: float
    doppler_hz: float
    """Of its middle."""
    is_at_edge: bool
    """The peak may lie outside the map."""


def box_reach(axes: MapAxes) -> tuple[int, int]:
    """In bins each way, of Doppler and of delay. A small map has a smaller box."""
    rows, columns = len(axes.doppler_hz), len(axes.delay_chips)
    return (
        min(int(1.01 / (axes.step_hz * axes.coherent_s)), (rows - 1) // 2),
        min(int(1.05 * BOX_CHIPS / axes.step_chips), (columns - 1) // 2),
    )


def brightest_box(power: Floats, axes: MapAxes, reach: tuple[int, int] | None = None) -> Box:
    """The box with the highest mean, of `reach` bins each way; by default `box_reach`."""
    up, along = reach or box_reach(axes)
    means = scipy.ndimage.uniform_filter(power, (2 * up + 1, 2 * along + 1))
    means = means[up : len(means) - up, along : means.shape[1] - along]
    row, column = divmod(int(means.argmax()), means.shape[1])
    return Box(
        slice(row, row + 2 * up + 1),
        slice(column, column + 2 * along + 1),
        float(means[row, column]),
        float(axes.delay_chips[column + along]),
        float(axes.doppler_hz[row + up]),
        column in (0, means.shape[1] - 1) or (len(means) > 2 and row in (0, len(means) - 1)),
    )


def noise_floor(
    power: Floats,
    axes: MapAxes,
    echo_chips: float,
    direct_chips: float = np.inf,
    side_chips: int = 0,
) -> float | None:
    """The mean before the echo can arrive, away from any leak of the direct signal."""
    is_clear = axes.delay_chips <= echo_chips - _CLEAR_CHIPS - side_chips
    is_clear &= np.abs(axes.delay_chips - direct_chips) >= _CLEAR_CHIPS + side_chips
    floor = float(power[:, is_clear].mean()) if is_clear.any() else 0.0
    return floor if floor > 0 else None


def sidelobe_share(power: Floats, axes: MapAxes, floor: float, chip_rate_hz: float) -> float:
    """How much of the floor is not noise, but the map's own echo seen through the code's sidelobes.

    A code of N chips spreads 1/N of the echo's volume over each chip and kilohertz. Any echo beyond
    the map adds more, which cannot be told from noise.
    """
    volume_chips_hz = float(np.sum(power / floor - 1)) * axes.step_chips * axes.step_hz
    return min(max(volume_chips_hz / chip_rate_hz, 0.0), _MAX_SIDELOBE_SHARE)


def least_snr(looks: int, bins: int) -> float:
    """What noise alone exceeds somewhere in at most one map of a thousand."""
    return float(scipy.special.gammainccinv(looks, _FALSE_ALARM / bins)) / looks - 1
