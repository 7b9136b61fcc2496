"""Features set against those of the model's own echoes, smeared and retracked alike.

What the geometry, the smear and the method do to a feature then cancels.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.bistatic import Bistatic
from dsp.retracking.features import Features, Method, retrack
from dsp.retracking.smear import PointSpread
from dsp.sea.map_noise import speckle_looks
from dsp.sea.maps import DelayResponse, MapAxes, MapModel, triangle_squared
from dsp.sea.slope_models import SlopeModel, variances_of, without_direction
from dsp.signals import EPOCH_S, Signal

_STEP_CHIPS, _FIRST_CHIPS = 1 / 32, -2.0
TYPICAL_WIND_M_S = 8.0
_OTHER_WINDS_M_S = (2.0, 4.0, 20.0)


class ModelEcho:
    """The model's pure waveform at the specular point's Doppler, in one geometry."""

    def __init__(
        self,
        geometry: Bistatic,
        signal: Signal,
        last_chips: float,
        antenna: Antenna | None = None,
        coherent_s: float = EPOCH_S,
        delay_response: DelayResponse = triangle_squared,
    ) -> None:
        self.delay_chips = np.arange(_FIRST_CHIPS, max(last_chips, 2) + _STEP_CHIPS, _STEP_CHIPS)
        axes = MapAxes(self.delay_chips, np.zeros(1), coherent_s)
        self._model = MapModel(geometry, signal, axes, antenna, delay_response=delay_response)
        self._seen_by = signal.wavelength_m, float(geometry.incidence_deg)

    def power(
        self, wind_m_s: float, direction_deg: float | None = None, slopes: SlopeModel = "katzberg"
    ) -> Floats:
        """Returns (delays,), relative to the direct signal's peak on the antenna's axis."""
        variances = variances_of(slopes, wind_m_s, *self._seen_by)
        if direction_deg is None:
            variances = without_direction(variances)
        return self._model.power(variances, direction_deg or 0.0)[0]

    def speckle_looks(self, wind_m_s: float, looks: int) -> float:
        surface = self._model.surface
        powers = surface.powers(variances_of("katzberg", wind_m_s, *self._seen_by))
        return speckle_looks(surface, powers, looks, self._model.axes.coherent_s)


@dataclass(frozen=True, eq=False)
class ModelComparison:
    """Features that were `found` by `retrack` with these arguments, beside the model's."""

    found: Features
    echo: ModelEcho
    spread: PointSpread
    method: Method
    looks: int

    @property
    def specular_delay_chips(self) -> float:
        """The steepest rise comes tens of metres earlier: as much as in a model echo so wide."""
        modelled = self._typical, *map(self._modelled, _OTHER_WINDS_M_S)
        widths, leads = np.array(sorted((m.width_chips, m.leading_edge_chips) for m in modelled)).T
        lead_chips = float(np.interp(self.found.width_chips, widths, leads))
        return self.found.leading_edge_chips - lead_chips

    @property
    def contrasts_db(self) -> Floats:
        """Of peak, slopes and width, over a typical sea's under a direct signal of unit power.

        Returns (4,).
        """
        return self.found.levels_db - self._typical.levels_db

    @cached_property
    def _typical(self) -> Features:
        return self._modelled(TYPICAL_WIND_M_S)

    def _modelled(self, wind_m_s: float) -> Features:
        pure = self.echo.power(wind_m_s)
        scale = self.found.peak / pure.max()  # so that it stands as high over the noise
        smeared = self.spread.smeared(self.echo.delay_chips, pure * scale)
        edge, *powers, width = retrack(smeared, self.spread, self.method, self.looks).features
        peak, leading, trailing = (each / scale for each in powers)
        return Features(edge, peak, leading, trailing, width)


def rise_m(delay_chips: float, signal: Signal, incidence_deg: float) -> float:
    """Eq. 17: how far the sea is above the surface that the delays are measured from."""
    return -delay_chips * signal.chip_length_m / (2 * math.cos(math.radians(incidence_deg)))
