"""One satellite's running totals over a window or an update."""

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.retrieval.averaging import Averager, Batch
from dsp.retrieval.channel_swap import SwapDetector
from dsp.retrieval.rows import Rows
from dsp.signals import BEACONS, EPOCH_S
from dsp.tracking.track import decibel_hertz
from receiver.core.flags import Flag
from receiver.core.messages import Reflection, SatelliteWindow
from receiver.station.config.station import Processing


class Digest:
    """Rows that make whole sums, worked through once for both a window and its update."""

    def __init__(self, processing: Processing, first: Reflection, rows: Rows) -> None:
        signal = BEACONS[first.satellite].signal
        self.batch = Batch(signal, first.delay_chips, processing.coherent_ms, rows)
        self.swaps, self.row_count = SwapDetector.of(rows), len(rows)
        self.ends = [(int(rows.first_sample[n]), float(rows.excess_path_m[n])) for n in (0, -1)]
        scalars = rows.prompt_power, rows.noise_power, rows.doppler_hz, rows.excess_path_m
        self.totals = np.array([each.sum() for each in scalars], float)


class SatelliteSums:
    def __init__(self, processing: Processing, rate_hz: float, first: Reflection) -> None:
        self.first, self._rate_hz = first, rate_hz
        self._first_row: tuple[int, float] | None = None
        self._last_row = (0, 0.0)
        """Each by its first sample and its excess path."""
        self._row_samples = 0
        self._averager = Averager(
            BEACONS[first.satellite].signal,
            first.delay_chips,
            first.direct_delay_chips,
            processing.coherent_ms,
            processing.leak_mean_s,
        )
        self._swaps = SwapDetector()
        self._rows = self._map_epochs = 0
        self._totals = np.zeros(4)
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
            turn_deg = wrapped_deg(reflection.azimuth_deg - self._first_azimuth_deg)
            self._angles_deg += count * np.array([turn_deg, reflection.elevation_deg])
            self._angle_rows += count

    def add(self, first_epoch: int, digest: Digest) -> None:
        """Its rows are later than any before."""
        first, self._last_row = digest.ends
        self._first_row = self._first_row or first
        self._row_samples = round(digest.batch.row_epochs * EPOCH_S * self._rate_hz)
        self._averager.add_batch(first_epoch, digest.batch)
        self._swaps.add(digest.swaps)
        self._rows += digest.row_count
        self._totals += digest.totals

    def finish(self, flags: list[str], first_sample: int, stop_sample: int) -> SatelliteWindow:
        """For the window between these samples. Its last sum may run a little beyond it."""
        if self._first_row is None:
            return SatelliteWindow(self.first.satellite, flags)
        (first, first_m), (last, last_m) = self._first_row, self._last_row
        rate_m_s = (last_m - first_m) / (last - first) * self._rate_hz if last > first else None
        span = np.clip([first, last + self._row_samples], first_sample, stop_sample).tolist()
        prompt_power, noise_power, doppler_hz, path_m = (self._totals / self._rows).tolist()
        azimuth_deg, elevation_deg = self.first.azimuth_deg, self.first.elevation_deg
        if self._angle_rows:
            turn_deg, elevation_deg = (self._angles_deg / self._angle_rows).tolist()
            azimuth_deg = (self._first_azimuth_deg + turn_deg) % 360
        return SatelliteWindow(
            self.first.satellite,
            flags + [Flag.SWAPPED] * self._swaps.is_swapped,
            cn0_dbhz=decibel_hertz(prompt_power / max(noise_power, 1e-30) - 1),
            doppler_hz=doppler_hz,
            basis=self.first.basis,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            excess_path_m=path_m,
            statistics=self._averager.statistics(),
            map_power=self._map_power / self._map_epochs if self._map_epochs else None,
            excess_path_rate_m_s=rate_m_s,
            averaged_first_sample=span[0],
            averaged_stop_sample=span[1],
        )
