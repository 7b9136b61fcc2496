"""The sea antenna: where it points, and its gain in any direction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats

_ECHO_WIDTH_DEG = 22.0
"""At half power, as the antenna sees the echo off slopes of 0.08 RMS."""


@dataclass(frozen=True)
class Antenna:
    azimuth_deg: float
    tilt_deg: float
    """Below the horizon."""
    beamwidth_deg: float
    """Full width at half power of a Gaussian beam."""

    def gain(self, cos_off_axis: Floats) -> Floats:
        """The power gain over its peak, elementwise: 2^−(2θ/beamwidth)² at θ off the axis."""
        off_axis = np.arccos(np.clip(cos_off_axis, -1, 1))
        return 0.5 ** ((2 * off_axis / math.radians(self.beamwidth_deg)) ** 2)

    def gain_along(self, direction: Floats, x_azimuth_deg: float) -> Floats:
        """`gain` along unit vectors, (3, …), with x level at that azimuth, y right and z up."""
        turn, tilt = np.radians([self.azimuth_deg - x_azimuth_deg, self.tilt_deg])
        boresight = [np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), -np.sin(tilt)]
        return self.gain(np.tensordot(boresight, direction, 1))

    def specular_gain(self, azimuth_deg: Floats | float, elevation_deg: Floats | float) -> Floats:
        """`gain` towards the specular points of satellites at these angles, elementwise."""
        tilt, dip = np.radians(self.tilt_deg), np.radians(elevation_deg)
        aside = np.cos(np.radians(azimuth_deg - self.azimuth_deg))
        return self.gain(np.sin(tilt) * np.sin(dip) + np.cos(tilt) * np.cos(dip) * aside)

    @property
    def over_the_echo(self) -> "Antenna":
        """The beam whose `specular_gain` is this one's gain over a usual sea's whole echo."""
        return replace(self, beamwidth_deg=math.hypot(self.beamwidth_deg, _ECHO_WIDTH_DEG))
