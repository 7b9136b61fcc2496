"""How far a point is from land."""

import numpy as np
import scipy

from dsp.arrays import Booleans, Floats, wrapped_deg
from dsp.geometry.bistatic import MEAN_RADIUS_M


class LandMask:
    """`is_land` is (latitudes, longitudes), on those two axes. Latitudes may rise or fall."""

    def __init__(self, latitudes_deg: Floats, longitudes_deg: Floats, is_land: Booleans) -> None:
        self._axes_deg, self._is_land = (latitudes_deg, longitudes_deg), is_land
        self._steps_deg = [np.abs(wrapped_deg(np.diff(each))).max() for each in self._axes_deg]
        rows, columns = np.nonzero(is_land & ~scipy.ndimage.binary_erosion(is_land))
        self._shore = scipy.spatial.KDTree(_on_sphere(latitudes_deg[rows], longitudes_deg[columns]))

    def distance_m(self, latitude_deg: float, longitude_deg: float) -> float | None:
        """To the middle of the nearest cell of land: 0 on one, and None off the grid."""
        cell = []
        place_deg = latitude_deg, longitude_deg
        for axis_deg, step_deg, at_deg in zip(
            self._axes_deg, self._steps_deg, place_deg, strict=True
        ):
            apart_deg = np.abs(wrapped_deg(axis_deg - at_deg))
            if apart_deg.min() > 0.501 * step_deg:
                return None
            cell.append(int(apart_deg.argmin()))
        if self._is_land[cell[0], cell[1]]:
            return 0.0
        chord = self._shore.query(_on_sphere(*place_deg))[0]
        return float(2 * MEAN_RADIUS_M * np.arcsin(chord / 2)) if chord <= 2 else np.inf


def _on_sphere(latitude_deg: Floats | float, longitude_deg: Floats | float) -> Floats:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    level = np.cos(latitude)
    return np.array([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)]).T
