"""From a smeared waveform to the pure one, and the paper's four features of that.

`power` is a waveform, (delays,), at `delay_chips`. That of a `PointSpread` gives its delays.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np
import scipy

from dsp.arrays import Floats
from dsp.retracking.six_parameters import fit_six_parameters
from dsp.retracking.smear import PointSpread, deconvolve
from dsp.sea.speckle import relative_deviation

Method = Literal["fit", "cls", "tsvd"]
METHODS: tuple[Method, ...] = get_args(Method)
_ROUND_EDGE_CHIPS = np.arange(-512, 1025) / 256
_AREA_CHIPS = 2.0


class Features(NamedTuple):
    """Eq. 11 to 14, in the waveform's units of power, and one more."""

    leading_edge_chips: float
    """Where the rise is steepest."""
    peak: float
    leading_slope_per_chip: float
    trailing_slope_per_chip: float
    width_chips: float
    """The area up to two chips past the leading edge, over the peak."""

    @property
    def levels_db(self) -> Floats:
        """The sizes of the last four. Returns (4,)."""
        return 10 * np.log10(np.maximum(np.abs(self[1:]), 1e-30))


class Retracked(NamedTuple):
    power: Floats
    """The pure waveform, at the delays of the smeared one."""
    features: Features


def bin_deviation(power: Floats, looks: int) -> float:
    """(1 + mean SNR)/√looks: the standard deviation of a typical bin, where noise reads 1."""
    return float(relative_deviation(looks)) * (1 + max(float(power.mean()), 0))


def retrack(power: Floats, spread: PointSpread, method: Method, looks: int) -> Retracked:
    """`power` is echo over noise: the floor is scaled to 1, and taken off."""
    noise = bin_deviation(power, looks)
    if method == "fit":
        found = fit_six_parameters(power, spread, noise)
        fine_chips = found.knee_chips + _ROUND_EDGE_CHIPS  # the steepest point is often the knee
        features = _features(fine_chips, found.power(fine_chips))
        return Retracked(found.power(spread.delay_chips), features)
    pure = deconvolve(power, spread, method, noise)
    return Retracked(pure, sampled_features(spread.delay_chips, pure))


def sampled_features(delay_chips: Floats, power: Floats) -> Features:
    """Of a spline through a waveform as it is."""
    fine_chips = np.linspace(delay_chips[0], delay_chips[-1], 16 * len(delay_chips) - 15)
    return _features(fine_chips, scipy.interpolate.CubicSpline(delay_chips, power)(fine_chips))


def _features(delay_chips: Floats, power: Floats) -> Features:
    step_chips = float(delay_chips[1] - delay_chips[0])
    slope, top = np.gradient(power, step_chips), int(power.argmax())
    edge = int(slope[: top + 1].argmax())
    edge_chips, peak = float(delay_chips[edge]), max(float(power[top]), 1e-30)
    area = float(power[np.abs(delay_chips - edge_chips) <= _AREA_CHIPS].sum()) * step_chips
    return Features(edge_chips, peak, float(slope[edge]), float(slope[top:].min()), area / peak)
