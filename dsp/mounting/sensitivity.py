"""How far a wind moves if the antenna's beam, or a satellite's elevation, is not as stated."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.filtering.waves_and_slopes import weighed_wind_m_s
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.covariance_model import CovarianceModel, Parameter
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import Fitter
from dsp.sea.scattering import Fresnel
from dsp.sea.slopes import effective_wind, katzberg_variances, wind_from_effective
from dsp.sea_state.velocity import patches_under, usual_slopes
from dsp.sea_state.wave_wind import level_of
from dsp.signals import Beacon

_HOPELESS_SIGMA, _MODEL_SIGMA = 0.5, 0.1
"""Of the roughness: one that says nothing, and the least that one satellite's is trusted to."""
_SLOPES_SHARE = 0.19
"""The usual error with which the slopes are weighed."""
_MOST_M_S, _MOST_SHARE = 5.0, 0.4
"""Of the shape's error. The law of slopes is so flat that it would allow winds that never blow."""


class Errors(NamedTuple):
    azimuth_deg: float
    tilt_deg: float
    beamwidth_share: float
    elevation_deg: float

    @classmethod
    def of_a_tilt(cls, tilt_deg: float) -> "Errors":
        """Those of an owner who is this far out in tilt. A compass near steel is twice as bad."""
        return cls(2 * tilt_deg, tilt_deg, 0.02 * tilt_deg, tilt_deg)


_STEPS = Errors.of_a_tilt(12.0)


class Sensitivity(NamedTuple):
    """Changes in logarithms, each (4,) by `Errors`."""

    roughness: Floats
    """Of Katzberg's effective wind."""
    velocity: Floats
    roughness_sigma: float

    def times(self, errors: Errors) -> "Sensitivity":
        return self._replace(roughness=self.roughness * errors, velocity=self.velocity * errors)


def sensitivity_of(
    statistics: WindowStatistics, geometry: Geometry, satellite: Beacon, fresnel: Fresnel
) -> Sensitivity:
    """For each unit of error, by fitting the echo again with each setting changed."""
    antenna, direction_deg = geometry.antenna, geometry.azimuth_deg + 45
    beams = (
        replace(antenna, azimuth_deg=antenna.azimuth_deg + _STEPS.azimuth_deg),
        replace(antenna, tilt_deg=antenna.tilt_deg + _STEPS.tilt_deg),
        replace(antenna, beamwidth_deg=antenna.beamwidth_deg * (1 + _STEPS.beamwidth_share)),
    )
    others = [replace(geometry, antenna=each) for each in beams]
    higher_deg = min(geometry.elevation_deg + _STEPS.elevation_deg, 90)
    others.append(replace(geometry, elevation_deg=higher_deg))

    def fitter(at: Geometry) -> Fitter:
        return Fitter(CovarianceModel(statistics, at, satellite, fresnel), statistics)

    stated = fitter(geometry)
    fit = stated.solve(stated.first_guess(direction_deg), direction_deg)
    roughness, sigma = fit.parameters[Parameter.ROUGHNESS], float(fit.sigmas[Parameter.ROUGHNESS])
    changes = np.zeros(len(others))
    if sigma < _HOPELESS_SIGMA:
        fits = (fitter(each).solve(fit.parameters, direction_deg) for each in others)
        changes += [each.parameters[Parameter.ROUGHNESS] - roughness for each in fits]

    slopes = usual_slopes(sum(katzberg_variances(math.exp(roughness))))

    def hz_per_m_s(at: Geometry) -> float:
        patches = patches_under(at, satellite.signal, 0.6)
        weights = patches.scattered(slopes) * patches.gain + 1e-40
        return math.sqrt(np.average(patches.hz_per_m_s**2, weights=weights))

    velocity = np.log(hz_per_m_s(geometry) / np.array([hz_per_m_s(each) for each in others]))
    return Sensitivity(changes / _STEPS, velocity / _STEPS, sigma)


def together(each: Sequence[Sensitivity]) -> Sensitivity:
    """Of a wind from several satellites, whose errors may cancel."""
    weights = [1 / (one.roughness_sigma**2 + _MODEL_SIGMA**2) for one in each]
    return Sensitivity(
        np.average([one.roughness for one in each], axis=0, weights=weights),
        np.mean([one.velocity for one in each], axis=0),
        min(one.roughness_sigma for one in each),
    )


def shape_wind_error_m_s(wind_m_s: float, changes: Sensitivity) -> float:
    """Slopes grow ever more slowly with the wind, so this error has a long tail upwards. It is
    taken there, at twice the likely changes."""
    rougher = math.exp(min(2 * float(np.linalg.norm(changes.roughness)), 1))
    error_m_s = wind_from_effective(effective_wind(wind_m_s) * rougher) - wind_m_s
    return min(error_m_s, max(_MOST_M_S, _MOST_SHARE * wind_m_s))


def sea_wind_error_m_s(
    wave_wind_m_s: Measured, slope_variance: float | None, changes: Sensitivity
) -> float:
    """The waves' wind is nearly in proportion to σw, and is weighed against the slopes."""
    level_sigma = wave_wind_m_s.sigma / math.exp(level_of(wave_wind_m_s.value))

    def weighed(roughness: float, velocity: float) -> float:
        waves = Measured(float(level_of(wave_wind_m_s.value * math.exp(velocity))), level_sigma)
        variance = (slope_variance or 0.0) * math.exp(roughness)
        slopes = Measured(variance, _SLOPES_SHARE * variance) if variance else None
        return weighed_wind_m_s(waves, slopes).value

    moves_m_s = [
        (weighed(roughness, velocity) - weighed(-roughness, -velocity)) / 2
        for roughness, velocity in zip(changes.roughness, changes.velocity, strict=True)
    ]
    return math.hypot(*moves_m_s)
