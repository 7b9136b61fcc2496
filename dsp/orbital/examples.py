"""Geometries to try things on: eight real ones of TechDemoSat-1 with GPS, and an aircraft."""

import numpy as np
import pymap3d

from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic, State, local_axes, reflect

NADIR_ANTENNA = Antenna(azimuth_deg=0.0, tilt_deg=90.0, beamwidth_deg=35.0)
"""About that of TechDemoSat-1, whose peak gain is 13.3 dBi."""

# Asgarimehr, Wickert and Reich (2019), Tables A1 and A2, by the incidence that they are labelled
# with: the receiver's position and velocity, then the transmitter's.
_TDS1 = {
    0: (
        (3_401_792.25, 5_401_767.00, 2_892_517.25), (3056.24, 1719.31, -6776.05),
        (12_928_387.67, 20_596_486.63, 11_085_709.07), (-1186.06, -710.54, 2746.57),
    ),
    10: (
        (5_432_997.00, -2_902_608.00, -3_353_593.75), (-3928.48, 169.99, -6531.11),
        (19_042_175.45, -9_244_237.63, -15_715_969.40), (-963.524, 1811.42, -2215.26),
    ),
    20: (
        (6_467_244.50, -2_193_562.50, 1_560_833.37), (1064.68, -2079.62, -7270.98),
        (21_924_510.86, -7_603_784.91, 13_351_620.42), (1641.96, 261.90, -2546.16),
    ),
    30: (
        (-5_847_129.50, 3_453_629.50, -1_752_086.87), (-764.41, 2345.64, 7218.34),
        (-25_527_012.40, 6_709_641.30, 2_884_300.00), (-412.20, -208.37, -3149.80),
    ),
    40: (
        (-2_831_923.25, 3_264_313.00, -5_519_979.00), (5362.44, -2980.10, -4512.57),
        (-19_885_837.37, 15_623_426.78, -8_200_966.13), (-1080.42, 87.56, 2862.90),
    ),
    50: (
        (-6_043_847.00, 3_411_350.00, 985_065.06), (1712.27, 889.13, 7385.07),
        (-15_004_963.22, 16_008_724.98, -14_947_308.25), (-1836.21, 465.19, 2367.17),
    ),
    60: (
        (5_958_662.00, -2_340_375.75, 2_830_701.50), (2208.92, -2655.07, -6812.81),
        (11_365_226.82, 10_898_201.04, 21_366_130.62), (-1438.98, 2318.73, -362.66),
    ),
    70: (
        (-5_196_265.50, -2_030_612.37, -4_253_424.50), (-4829.46, 27.42, 5889.65),
        (12_082_232.34, -9_818_137.67, -21_484_129.2), (2312.36, 1455.58, 639.18),
    ),
}  # fmt: skip
TDS1_LABELS_DEG = tuple(_TDS1)
EXAMPLES = (*(f"tds1-{label}" for label in _TDS1), "aircraft")


def example(name: str) -> Bistatic:
    if name == "aircraft":
        return level_flight(height_m=3000, speed_m_s=120, elevation_deg=70)
    vectors = np.array(_TDS1[int(name.removeprefix("tds1-"))])
    return reflect(State(*vectors[2:]), State(*vectors[:2]))


def level_flight(
    height_m: float,
    speed_m_s: float,
    elevation_deg: float,
    azimuth_deg: float = 0.0,
    heading_deg: float = 0.0,
    place_deg: tuple[float, float] = (20.0, 115.0),
    transmitter_range_m: float = 21e6,
) -> Bistatic:
    """Under a transmitter that stands still, at these angles from the receiver."""
    position_m = np.array(pymap3d.geodetic2ecef(*place_deg, height_m))
    axes = local_axes(position_m)
    line_m = np.array(pymap3d.aer2enu(azimuth_deg, elevation_deg, transmitter_range_m)) @ axes
    velocity_m_s = np.array(pymap3d.aer2enu(heading_deg, 0, speed_m_s)) @ axes
    return reflect(State(position_m + line_m, np.zeros(3)), State(position_m, velocity_m_s))
