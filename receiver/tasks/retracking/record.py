"""A map to retrack, and the waveform that is cut from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.bistatic import Bistatic
from dsp.geometry.curved import specular_gain
from dsp.orbital import peak
from dsp.retracking.features import Features, Method
from dsp.retracking.smear import PointSpread, delay_rate_chips_s, held_s
from dsp.retracking.yardstick import ModelEcho, Yardstick
from receiver.core.errors import InputError
from receiver.tasks.maps.map import DelayDopplerMap

MAX_SMEAR_CHIPS, MAX_DELAYS = 64, 2048
STEP_RANGE_CHIPS = (0.01, 0.51)
_MIN_DELAYS, _LEAST_GAIN = 12, 1e-6
_BEFORE_CHIPS, _AFTER_CHIPS = 4.0, 20.0
"""Further out there is no echo, or a tail that two exponentials cannot follow."""


@dataclass(frozen=True, eq=False)
class Record:
    map: DelayDopplerMap
    link: int | None = None
    """The antenna's input, in an aircraft file."""
    is_co_polar: bool = False
    """Right-handed, like the direct signal. Our model is of the left-handed echo."""

    @property
    def refresh_s(self) -> float:
        """How long the echo's delay after the direct signal was held."""
        return self.map.refresh_s or 0.0

    @cached_property
    def geometry(self) -> Bistatic | None:
        return self.map.usable_geometry

    @cached_property
    def rate_chips_s(self) -> float | None:
        signal = self.map.signal
        if not self.geometry:
            return None
        return float(
            delay_rate_chips_s(self.geometry.excess_doppler_hz(signal.wavelength_m), signal)
        )

    @cached_property
    def offsets_chips(self) -> Floats:
        """How far the echo had slid, at each epoch."""
        ages_s = held_s(self.map.duration_s, self.refresh_s, self.map.start_s)
        offsets_chips = (self.rate_chips_s or 0.0) * ages_s
        if (most := np.abs(offsets_chips).max()) > MAX_SMEAR_CHIPS:
            raise InputError(
                f"the echo slides {most:.0f} chips in a refresh period of {self.refresh_s:g} s, "
                f"and at most {MAX_SMEAR_CHIPS} can be undone"
            )
        return offsets_chips

    @cached_property
    def spread(self) -> PointSpread:
        return PointSpread(self.map.axes.delay_chips[self._columns], self.offsets_chips)

    @cached_property
    def floor(self) -> float | None:
        each, first_chips = self.map, self._origin[1] + self.offsets_chips.min()
        return each.noise_floor or peak.noise_floor(
            each.power, each.axes, first_chips, each.direct_chips
        )

    @cached_property
    def power(self) -> Floats | None:
        """Echo over noise, at the delays of `spread`."""
        return (
            self.map.power[self._origin[0], self._columns] / self.floor - 1 if self.floor else None
        )

    @cached_property
    def reference_snr(self) -> float | None:
        """The direct signal's power on the sea antenna's axis, on the scale of `power`."""
        return self.map.reference_snr(self.floor) if self.floor else None

    @property
    def is_in_beam(self) -> bool:
        return bool(self.geometry and specular_gain(self.geometry, self.map.antenna) > _LEAST_GAIN)

    def yardstick(self, found: Features, method: Method) -> Yardstick:
        return Yardstick(found, self.model_echo, self.spread, method, self.map.looks)

    @cached_property
    def model_echo(self) -> ModelEcho:
        assert self.geometry
        each, last_chips = self.map, self.spread.fine_chips[-1]
        return ModelEcho(
            self.geometry,
            each.signal,
            last_chips,
            each.antenna,
            each.axes.coherent_s,
            each.delay_response,
        )

    @cached_property
    def _origin(self) -> tuple[int, float]:
        """The specular point's row and delay. With no geometry, the brightest bin stands in."""
        each = self.map
        if self.geometry:
            return int(np.abs(each.axes.doppler_hz).argmin()), 0.0
        row, column = np.unravel_index(each.power.argmax(), each.power.shape)
        return int(row), float(each.axes.delay_chips[column]) - 0.5

    @cached_property
    def _columns(self) -> slice:
        axes, offsets_chips = self.map.axes, self._origin[1] + self.offsets_chips
        low_chips = offsets_chips.min() - _BEFORE_CHIPS
        high_chips = max(offsets_chips.min() + _AFTER_CHIPS, offsets_chips.max() + _BEFORE_CHIPS)
        first, stop = np.searchsorted(axes.delay_chips, [low_chips - 1e-6, high_chips]).tolist()
        finest, coarsest = STEP_RANGE_CHIPS
        if not (
            _MIN_DELAYS <= stop - first <= MAX_DELAYS and finest <= axes.step_chips <= coarsest
        ):
            raise InputError(
                f"retracking needs {_MIN_DELAYS} to {MAX_DELAYS} delays round the echo, {finest:g} "
                f"to {coarsest:.1f} chip apart; there are {stop - first}, "
                f"{axes.step_chips:.3g} apart"
            )
        return slice(first, stop)
