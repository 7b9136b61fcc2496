"""One satellite's share of an open window."""

import numpy as np

from dsp.arrays import Floats
from dsp.retrieval.averaging import Averager
from dsp.retrieval.rows import Rows
from dsp.retrieval.swapping import SwapDetector
from dsp.signals import SATELLITES
from dsp.tracking.track import decibel_hertz
from receiver.core.flags import Flag
from receiver.core.messages import Reflection, SatelliteWindow
from receiver.station.config.station import Processing


class SatelliteSums:
    def __init__(self, processing: Processing, first: Reflection) -> None:
        self.first = first
        self._averager = Averager(
            SATELLITES[first.satellite].signal,
            first.delay_chips,
            first.direct_delay_chips,
            processing.coherent_ms,
            processing.leak_mean_s,
        )
        self._swaps = SwapDetector()
        self._rows = self._map_epochs = 0
        self._prompt_power = self._noise_power = self._doppler_hz = self._path_m = 0.0
        self._map_power: Floats = np.zeros(())
        self._first_azimuth_deg = first.azimuth_deg or 0.0
        self._angle_rows, self._angles_deg = 0, np.zeros(2)

    def note(self, reflection: Reflection) -> None:
        """Take what holds for a whole reflection, rather than for each of its rows."""
        count = len(reflection.rows)
        if reflection.map_power is not None:
            self._map_power = self._map_power + reflection.map_power.astype(float)
            self._map_epochs += count
        if reflection.azimuth_deg is not None:
            turn_deg = (reflection.azimuth_deg - self._first_azimuth_deg + 180) % 360 - 180
            self._angles_deg += count * np.array([turn_deg, reflection.elevation_deg])
            self._angle_rows += count

    def add(self, first_epoch: int, rows: Rows) -> None:
        self._averager.add(first_epoch, rows)
        self._swaps.add(rows)
        self._rows += len(rows)
        self._prompt_power += float(rows.prompt_power.sum())
        self._noise_power += float(rows.noise_power.sum())
        self._doppler_hz += float(rows.doppler_hz.sum())
        self._path_m += float(rows.excess_path_m.sum())

    def finish(self, flags: list[str]) -> SatelliteWindow:
        if not self._rows:
            return SatelliteWindow(self.first.satellite, flags)
        azimuth_deg, elevation_deg = self.first.azimuth_deg, self.first.elevation_deg
        if self._angle_rows:
            turn_deg, elevation_deg = (self._angles_deg / self._angle_rows).tolist()
            azimuth_deg = (self._first_azimuth_deg + turn_deg) % 360
        return SatelliteWindow(
            self.first.satellite,
            flags + [Flag.SWAPPED] * self._swaps.is_swapped,
            cn0_dbhz=decibel_hertz(self._prompt_power / max(self._noise_power, 1e-30) - 1),
            doppler_hz=self._doppler_hz / self._rows,
            basis=self.first.basis,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            excess_path_m=self._path_m / self._rows,
            statistics=self._averager.statistics(),
            map_power=self._map_power / self._map_epochs if self._map_epochs else None,
        )
