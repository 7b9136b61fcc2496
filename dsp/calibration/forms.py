"""What the fused model's regressions are made of, for each method of estimating the wind.

`samples` is (samples,) of `SAMPLE`. A saved calibration holds sums of these features, so a change
to them is a change of its format.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Records
from dsp.calibration.matching import SEA_STATE

_OBSERVABLE_PRIORS = {"emr": 0.2, "edr": 0.2, "ra": 0.15, "coherence_time_s": 3.0}
"""Coherence time saturates in high seas, where a small change in it means much."""
_USUAL_PER_M_S = {"vertical_velocity_m_s": 0.05, "slope_variance": 0.002, "stokes_drift_m_s": 0.007}
"""Of the wind plus 1 m/s. One that was not measured is taken to be usual."""


@dataclass(frozen=True)
class Form:
    """A wind U has the level g·ln((U + floor)/(9 m/s + floor)), in which errors are about even.

    g makes a unit of level worth 10 m/s at 9 m/s, whatever the floor.
    """

    floor_m_s: float
    independent_s: float
    """Errors are correlated: this much time is worth one observation."""
    features: Callable[["Form", Records], list[Floats]]
    """The station's, which serve any satellite. The physical wind's level comes first."""
    priors: tuple[float, ...]
    """The sigmas of the intercept, and of each feature's slope."""
    observable_trust: float
    """Scales the priors of a satellite's observables."""
    has_honest_sigma: bool
    """Whether the physical sigma already counts its model's error, against an anemometer."""

    @property
    def _gain(self) -> float:
        return (9 + self.floor_m_s) / 10

    def level(self, wind_m_s: Floats) -> Floats:
        return self._gain * np.log((wind_m_s + self.floor_m_s) / (9 + self.floor_m_s))

    def wind_m_s(self, level: Floats) -> Floats:
        return np.maximum((9 + self.floor_m_s) * np.exp(level / self._gain) - self.floor_m_s, 0)

    def m_s_per_level(self, wind_m_s: Floats) -> Floats:
        return (wind_m_s + self.floor_m_s) / self._gain

    def prior_sigmas(self, observables: tuple[str, ...]) -> Floats:
        """`Regression.prior_sigmas` for the station's features and these observables."""
        own = (self.observable_trust * _OBSERVABLE_PRIORS.get(name, np.nan) for name in observables)
        return np.array([*self.priors, *own])


def _wind_features(form: Form, samples: Records) -> list[Floats]:
    """A sea whose slopes are more uneven than the model's reads differently along and across."""
    level = form.level(samples["physical_m_s"])
    return [level, level**2, np.nan_to_num(samples["along_beam"])]


def _sea_features(form: Form, samples: Records) -> list[Floats]:
    """How the sea departs from the usual one for its wind, and two harmonics of the direction.

    The wave height acts through the waves' wind, which with the velocity determines it.
    """
    wind_m_s = samples["physical_m_s"]
    known = {n: np.where(samples[n] > 0, samples[n], np.nan) for n in SEA_STATE}
    departures = [form.level(known["wave_wind_m_s"]) - form.level(wind_m_s)]
    departures += [np.log(known[n] / each / (wind_m_s + 1)) for n, each in _USUAL_PER_M_S.items()]
    bearing = np.nan_to_num(samples["from_north"]) + 1j * np.nan_to_num(samples["from_east"])
    # A short fetch takes a share of the wind, and so less of a light one's level.
    share = 10 / 9 * wind_m_s / form.m_s_per_level(wind_m_s)
    turns = [share * part for n in (1, 2) for part in ((bearing**n).real, (bearing**n).imag)]
    return [*_wind_features(form, samples), *map(np.nan_to_num, departures), *turns]


SHAPE = Form(
    floor_m_s=1.0,
    independent_s=2700.0,
    features=_wind_features,
    priors=(0.3, 0.4, 0.15, 0.15),
    observable_trust=1.0,
    has_honest_sigma=False,
)
SEA = Form(
    floor_m_s=8.0,
    independent_s=3 * 3600.0,
    features=_sea_features,
    # The intercept and the wind's three, the four of the sea state, and the four of the direction.
    priors=(0.1, 0.15, 0.05, 0.05, *(0.3, 0.15, 0.3, 0.15), *(0.1,) * 4),
    observable_trust=0.3,
    has_honest_sigma=True,
)
FORMS = {"sea": SEA, "shape": SHAPE}
"""By `wind.method`."""
