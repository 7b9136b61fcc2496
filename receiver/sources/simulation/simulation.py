"""What the simulated sources share: a station's scene, and its truth."""

import hashlib
from datetime import UTC, timedelta
from pathlib import Path

from pydantic import ValidationInfo, field_validator

from dsp.simulation.anemometer import MEAN_S
from dsp.simulation.sea import Sea
from receiver.core.errors import InputError, blaming
from receiver.core.stream import Stream
from receiver.sources.simulation.flight_scene import with_flight_defaults
from receiver.sources.simulation.scene import SceneSettings, readings_of, sea_of
from receiver.station.config import Station
from receiver.station.config.values import Section
from receiver.station.siting import flight_of


class Simulation(Section):
    station: Station
    settings: SceneSettings

    @field_validator("settings")
    @classmethod
    def _suits_the_platform(cls, scene: SceneSettings, info: ValidationInfo) -> SceneSettings:
        flight = flight_of(info.data["station"]) if "station" in info.data else None
        return with_flight_defaults(scene, flight) if flight else scene

    @property
    def truth(self) -> Sea:
        """For judging results; no stage may read it. It is built anew each time, so keep it."""
        return sea_of(self.station, self.settings)

    def write_anemometer(self, path: Path | str) -> None:
        """As CSV, with each time in the middle of its mean."""
        log = self._anemometer_log()
        with blaming(f"cannot write {path}"):
            Path(path).write_text(log)

    def _anemometer_log(self) -> str:
        start = self.settings.start_time
        if start is None:
            raise InputError("an anemometer's log needs --scene start_time=...")
        if self.settings.duration_s < MEAN_S:
            raise InputError(f"an anemometer's log needs a --duration of {MEAN_S:g} s or more")
        lines = ["time,wind_speed_m_s,wind_direction_deg"]
        readings = readings_of(self.station, self.settings)
        for time_s, speed_m_s, direction_deg in zip(*readings, strict=True):
            time = (start + timedelta(seconds=time_s)).astimezone(UTC)
            lines.append(f"{time:%Y-%m-%dT%H:%M:%SZ},{speed_m_s:.2f},{round(direction_deg) % 360}")
        return "\n".join(lines) + "\n"

    @property
    def _bandwidth_hz(self) -> float:
        return self.station.frontend.bandwidth_hz or 4e6

    def _tuning_hz(self) -> tuple[float, float]:
        """The sample rate and the centre frequency."""
        frontend = self.station.frontend
        if frontend.sample_rate_hz is None or frontend.center_hz is None:
            raise InputError("a simulation needs frontend.sample_rate_hz and frontend.center_hz")
        return frontend.sample_rate_hz, frontend.center_hz

    def _stream(self, is_complex: bool) -> Stream:
        sample_rate_hz, center_hz = self._tuning_hz()
        return Stream(
            name="simulation",
            fingerprint=hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:32],
            sample_rate_hz=sample_rate_hz,
            is_complex=is_complex,
            center_hz=center_hz,
            sample_count=round(self.settings.duration_s * sample_rate_hz),
            start_time=self.settings.start_time if self.settings.dated else None,
        )
