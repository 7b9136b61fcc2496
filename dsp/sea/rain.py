"""What rain takes from a signal (Recommendation ITU-R P.838-3), over a sea that it leaves alone.

Rain falls evenly from the freezing height down. Its splashes, which roughen a sea under about 5 m/s
of wind, are left out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

FREEZING_HEIGHT_M = 6000.0


class Attenuation(NamedTuple):
    """k·R^α decibels a kilometre, in R mm/h of rain."""

    k_db_km: float
    alpha: float

    def loss_db(self, rain_mm_h: Any, path_m: Any) -> Any:
        return self.k_db_km * rain_mm_h**self.alpha * path_m / 1000


class _Curve(NamedTuple):
    """Gaussians on a straight line, in the logarithm of frequency."""

    heights: tuple[float, ...]
    centres: tuple[float, ...]
    widths: tuple[float, ...]
    slope: float
    intercept: float

    def at(self, frequency_hz: float) -> float:
        x = math.log10(frequency_hz / 1e9)
        bells = np.exp(-(((x - np.array(self.centres)) / self.widths) ** 2))
        return float(bells @ self.heights) + self.slope * x + self.intercept


_LOG_K_HORIZONTAL = _Curve(
    (-5.33980, -0.35351, -0.23789, -0.94158),
    (-0.10008, 1.26970, 0.86036, 0.64552),
    (1.13098, 0.45400, 0.15354, 0.16817),
    -0.18961,
    0.71147,
)
_LOG_K_VERTICAL = _Curve(
    (-3.80595, -3.44965, -0.39902, 0.50167),
    (0.56934, -0.22911, 0.73042, 1.07319),
    (0.81061, 0.51059, 0.11899, 0.27195),
    -0.16398,
    0.63297,
)
_ALPHA_HORIZONTAL = _Curve(
    (-0.14318, 0.29591, 0.32177, -5.37610, 16.1721),
    (1.82442, 0.77564, 0.63773, -0.96230, -3.29980),
    (-0.55187, 0.19822, 0.13164, 1.47828, 3.43990),
    0.67849,
    -1.95537,
)
_ALPHA_VERTICAL = _Curve(
    (-0.07771, 0.56727, -0.20238, -48.2991, 48.5833),
    (2.33840, 0.95545, 1.14520, 0.791669, 0.791459),
    (-0.76284, 0.54039, 0.26809, 0.116226, 0.116479),
    -0.053739,
    0.83433,
)


def horizontal(frequency_hz: float) -> Attenuation:
    """From 1 to 1000 GHz, like the two below."""
    return Attenuation(10 ** _LOG_K_HORIZONTAL.at(frequency_hz), _ALPHA_HORIZONTAL.at(frequency_hz))


def vertical(frequency_hz: float) -> Attenuation:
    return Attenuation(10 ** _LOG_K_VERTICAL.at(frequency_hz), _ALPHA_VERTICAL.at(frequency_hz))


def circular(frequency_hz: float) -> Attenuation:
    """The same at every elevation."""
    (k_h, alpha_h), (k_v, alpha_v) = horizontal(frequency_hz), vertical(frequency_hz)
    return Attenuation((k_h + k_v) / 2, (k_h * alpha_h + k_v * alpha_v) / (k_h + k_v))


class RainPaths(NamedTuple):
    """How far each signal goes through rain."""

    echo_m: Any
    direct_m: Any

    @property
    def excess_m(self) -> Any:
        """What counts for a σ⁰ that is measured against the direct signal."""
        return self.echo_m - self.direct_m


def rain_paths(
    height_m: Any, elevation_deg: Any, freezing_height_m: float = FREEZING_HEIGHT_M
) -> RainPaths:
    """At any height. From orbit the echo crosses the rain twice, and the direct signal never.

    With F the freezing height and h the receiver's, at most F, they are (F ± h)/sin(el),
    elementwise.
    """
    below_m, sine = np.minimum(height_m, freezing_height_m), np.sin(np.radians(elevation_deg))
    return RainPaths((freezing_height_m + below_m) / sine, (freezing_height_m - below_m) / sine)
