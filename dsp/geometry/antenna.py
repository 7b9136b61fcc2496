"""The sea antenna: where it points, and its gain in any direction."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.pattern import ECHO_WIDTH_DEG, Pattern


@dataclass(frozen=True)
class Antenna:
    """It is not rolled: its pattern's right lies level, 90° clockwise from its azimuth."""

    azimuth_deg: float
    tilt_deg: float
    """Below the horizon."""
    beamwidth_deg: float
    """Full width at half power. A pattern whose own width is another is stretched to this."""
    pattern: Pattern | None = None
    """With none the beam is Gaussian: 2^−(2θ/beamwidth)² at θ off the axis."""

    def gain(self, cos_off_axis: Floats) -> Floats:
        """The power gain over its peak, elementwise. Of a pattern, the mean round the axis."""
        return self._gain(cos_off_axis, None)

    def gain_along(self, direction: Floats, x_azimuth_deg: float) -> Floats:
        """The gain along unit vectors, (3, …), with x level at that azimuth, y right and z up."""
        turn, tilt = np.radians([self.azimuth_deg - x_azimuth_deg, self.tilt_deg])
        forward = [np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), -np.sin(tilt)]
        if self.pattern is None:
            return self.gain(np.tensordot(forward, direction, 1))
        right = [-np.sin(turn), np.cos(turn), 0]
        up = [np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)]
        ahead, aside, above = np.tensordot([forward, right, up], direction, 1)
        return self._gain(ahead, np.arctan2(above, aside))

    def specular_gain(self, azimuth_deg: Floats | float, elevation_deg: Floats | float) -> Floats:
        """The gain towards the specular points of satellites at these angles, elementwise."""
        tilt, dip = np.radians(self.tilt_deg), np.radians(elevation_deg)
        turn = np.radians(azimuth_deg - self.azimuth_deg)
        out, down = np.cos(dip) * np.cos(turn), np.sin(dip)
        ahead = np.sin(tilt) * down + np.cos(tilt) * out
        if self.pattern is None:
            return self.gain(ahead)
        above = np.sin(tilt) * out - np.cos(tilt) * down
        return self._gain(ahead, np.arctan2(above, np.cos(dip) * np.sin(turn)))

    def edge_deg(self, loss_db: float, around_rad: Floats) -> Floats:
        """How far off the axis the beam has lost so much, at angles from its right to its top."""
        if self.pattern is None:
            edge_deg = np.full_like(around_rad, math.sqrt(loss_db / (10 * math.log10(2))) / 2)
        else:
            edge_deg = self.pattern.edge_deg(loss_db, around_rad) / self.pattern.beamwidth_deg
        return np.minimum(edge_deg * self.beamwidth_deg, 180)

    @property
    def over_the_echo(self) -> "Antenna":
        """The beam whose `specular_gain` is this one's gain over a usual sea's whole echo."""
        width_deg = math.hypot(self.beamwidth_deg, ECHO_WIDTH_DEG)
        if self.pattern is None:
            return replace(self, beamwidth_deg=width_deg)
        smoothed = self.pattern.over_the_echo
        stretch = width_deg / math.hypot(self.pattern.beamwidth_deg, ECHO_WIDTH_DEG)
        return replace(self, beamwidth_deg=stretch * smoothed.beamwidth_deg, pattern=smoothed)

    def _gain(self, cos_off_axis: Floats, around_rad: Floats | None) -> Floats:
        off_axis = np.arccos(np.clip(cos_off_axis, -1, 1))
        if self.pattern is None:
            return 0.5 ** ((2 * off_axis / math.radians(self.beamwidth_deg)) ** 2)
        stretch = self.beamwidth_deg / self.pattern.beamwidth_deg
        return self.pattern.gain(off_axis / stretch, around_rad)
