"""A station's scene as a source: of samples, which can be written as SigMF, or of waveforms."""

import cmath
import hashlib
import json
import math
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from dsp.arrays import Floats
from dsp.retrieval.statistics import MOTION_STEP_S
from dsp.signals import EPOCH_S, SIGNALS
from dsp.simulation.motion import FixedMotion
from dsp.simulation.scene import FrontEnd, Scene, Transmitter
from dsp.simulation.sea import Sea
from dsp.simulation.weather import MEAN_S, Wind
from receiver.core.errors import InputError, SeaglintError, blaming
from receiver.core.messages import Basis, End, Pointing, Reflection, Reflections
from receiver.core.stream import Stream
from receiver.sources.blocks import Block
from receiver.sources.recordings import sigmf
from receiver.sources.recordings.formats import SampleFormat
from receiver.sources.simulation.flight_scene import flight_transmitters, with_flight_defaults
from receiver.sources.simulation.satellites import Pass, as_stated, passes_of, transmitters_of
from receiver.sources.simulation.scene import SAMPLES_ONLY_KEYS, SceneSettings, readings_of, sea_of
from receiver.station.config import Station
from receiver.station.signal_choice import SignalChoice
from receiver.station.siting import flight_of
from receiver.station.values import Section

_USUAL_BAND_HZ = 4e6
_MESSAGE_MS, _LONG_MESSAGE_MS = 10_000, 30_000
"""The longer is quicker, and serves where no update would cut it."""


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
        """If it is not set: 4 MHz, or as much of a faster code's main lobe as the rate holds."""
        choice = SignalChoice.of(self.station)
        sent = self.settings.satellites or [each.id for each in self.station.satellites]
        names = [beacon.signal.name for each in sent for beacon in choice.beacons(each)]
        rates_hz = (SIGNALS[name].chip_rate_hz for name in names or choice.signals)
        lobes_hz = [min(2 * hz, choice.sample_rate_hz) for hz in rates_hz if hz > _USUAL_BAND_HZ]
        return self.station.frontend.bandwidth_hz or max([_USUAL_BAND_HZ, *lobes_hz])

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


class SimulatedSource(Simulation):
    kind: Literal["simulated"] = "simulated"

    @property
    def wind(self) -> Wind:
        return self.truth.wind

    @property
    def sample_format(self) -> SampleFormat:
        return SampleFormat.named(self.station.frontend.format or "ci16_le")

    @property
    def _bits(self) -> int | None:
        """Of the quantiser. A packed format has its own."""
        bits, width = self.station.frontend.bits, self.sample_format.bits
        return min(bits or width, width) if width < 8 else bits

    def stream(self) -> Stream:
        return self._stream(self.scene().front_end.is_complex)

    def blocks(self, block_samples: int) -> Iterator[Block]:
        """In blocks of the simulator's own length."""
        bits, first_sample = self._bits, 0
        narrow = SampleFormat.named("ri8" if bits and bits < 8 else "ri16_le")
        for values in self._values(narrow):
            direct, reflected = (narrow.encode(channel[None])[:, 0] for channel in values)
            yield Block(first_sample, direct, reflected)
            first_sample += len(direct)

    def write(self, path: Path, on_progress: Callable[[float], None] = lambda _: None) -> Path:
        """Write a SigMF pair, and the truth beside it. Returns the metadata's path."""
        stem = _stem(path)
        data_path, meta_path = Path(stem + sigmf.DATA), Path(stem + sigmf.META)
        truth_path, log_path = Path(stem + ".truth.json"), Path(stem + ".anemometer.csv")
        stream, sample_format, frontend = self.stream(), self.sample_format, self.station.frontend
        if {frontend.direct_channel, frontend.reflected_channel} != {0, 1}:
            raise InputError("simulate writes channels 0 and 1; the station must use those two")
        anemometer_log = self._anemometer_log() if self.settings.anemometer else None
        description = _MOVING if self.station.platform.trajectory else _COASTAL
        frame_bytes, frame_samples = sample_format.frame(2)
        bytes_per_s = stream.sample_rate_hz * frame_bytes / frame_samples
        with blaming(f"cannot write {data_path}"):
            if path.is_dir():
                raise InputError(f"{path} is a folder; give a name for the recording")
            if anemometer_log and log_path.exists() and not truth_path.exists():
                raise InputError(f"{log_path} exists and is not a simulation; choose another name")
            _make_room(data_path, meta_path, round(stream.duration_s * bytes_per_s))
            # Metadata first: an interrupted run then leaves a shorter, valid recording.
            sigmf.write(meta_path, stream, sample_format.name, 2, description)
            data_path.write_bytes(b"")
        try:
            truth_path.write_text(json.dumps(self._truth_table(), indent=2) + "\n")
            if anemometer_log:
                log_path.write_text(anemometer_log)
            with data_path.open("wb") as file:
                for encoded in sample_format.encode_blocks(self._as_recorded()):
                    file.write(encoded.data)
                    on_progress(file.tell() / bytes_per_s)
        except OSError as error:
            raise SeaglintError(f"cannot write {data_path}: {error.strerror}") from None
        return meta_path

    def _truth_table(self) -> dict[str, Any]:
        scene = self.settings
        wind, speeds_m_s = self.wind, scene.speeds_m_s
        directions_deg = scene.wind_direction_deg or (float(wind.direction_deg(0)),)
        measured = {}
        if scene.sea:
            times_s = np.linspace(0, scene.duration_s, int(scene.duration_s // MEAN_S) + 2)
            speeds_m_s = wind.speed_m_s(times_s).tolist()
            directions_deg = wind.direction_deg(times_s).tolist()
            measured = {"wave_height_m": self.truth.wave_height_m(times_s).tolist()}
        return scene.model_dump(mode="json") | {
            "version": 1,
            **measured,
            "wind_m_s": speeds_m_s,
            "wind_times_s": np.linspace(0, scene.duration_s, len(speeds_m_s)).tolist(),
            "wind_direction_deg": directions_deg if len(directions_deg) > 1 else directions_deg[0],
        }

    def _as_recorded(self) -> Iterator[Floats]:
        frontend, sample_format = self.station.frontend, self.sample_format
        for values in self._values(sample_format):
            if frontend.conjugate and sample_format.is_complex:
                values[:, :, 1] *= -1
            yield values[::-1] if frontend.direct_channel else values

    def _values(self, sample_format: SampleFormat) -> Iterator[Floats]:
        """The simulator's samples, on a scale that suits the format."""
        from dsp.simulation.if_samples import simulate_samples  # numba: not for every source

        bits, element = self._bits, sample_format.element
        width = 8 * element.itemsize
        for values in simulate_samples(self.scene()):
            if element.kind != "f" and not bits:
                values *= 2 ** (width - 4)  # eight standard deviations to full scale
            elif element.kind != "f" and bits and bits >= width:
                values = np.floor(values / 2 ** (bits - width + 1))
            yield values

    def scene(self) -> Scene:
        settings = self.settings
        is_mirrored = settings.sea_mirrored or self.station.frontend.conjugate_reflected
        if is_mirrored and not self.sample_format.is_complex:
            raise InputError("a mirrored sea channel needs complex samples, such as those of ci8")
        roof = 0.0 if settings.roof_db is None else 10 ** (settings.roof_db / 20)
        front_end = FrontEnd(
            *self._tuning_hz(),
            self._bandwidth_hz,
            self.sample_format.is_complex,
            self._bits,
            settings.clock_error_ppm,
            settings.sea_filter_hz,
            is_mirrored,
            settings.roof_delay_m if roof else 0.0,
            cmath.rect(roof, math.radians(settings.roof_phase_deg)),
            0.0 if settings.dme_db is None else 10 ** (settings.dme_db / 10),
            settings.dme_pairs_hz,
        )
        transmitters = (
            flight_transmitters(self.station, settings, flight)
            if (flight := flight_of(self.station))
            else transmitters_of(self.station, settings)
        )
        return Scene(transmitters, self.truth, front_end, settings.duration_s, settings.seed)


_COASTAL = "A simulated coastal scene: the direct signal and its echo off the sea"
_MOVING = "A simulated flight: the direct signal and its echo off the sea"


def is_simulation(path: Path) -> bool:
    """Whether a recording's metadata is that which `write` gives it."""
    meta_path = Path(_stem(path) + sigmf.META)
    content = meta_path.read_bytes() if meta_path.is_file() else b""
    return any(each.encode() in content for each in (_COASTAL, _MOVING))


def _stem(path: Path) -> str:
    return str(path).removesuffix(sigmf.META).removesuffix(sigmf.DATA)


def _make_room(data_path: Path, meta_path: Path, needed_bytes: int) -> None:
    """An earlier simulation may be replaced, but never a real recording."""
    if (data_path.exists() or meta_path.exists()) and not is_simulation(meta_path):
        raise InputError(f"{data_path} exists and is not a simulation; choose another name")
    try:
        data_path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {data_path.parent}: {error.strerror}") from None
    free_bytes = shutil.disk_usage(data_path.parent).free
    free_bytes += data_path.stat().st_size if data_path.exists() else 0
    if needed_bytes > free_bytes:
        raise InputError(
            f"{data_path} needs {needed_bytes / 1e9:.1f} GB, and {free_bytes / 1e9:.1f} are free"
        )


class SimulatedWaveforms(Simulation):
    kind: Literal["simulated_waveforms"] = "simulated_waveforms"
    stated: Station | None = None
    """What the receiver is told, if not the true `station`. Its height, cable and fixed angles
    steer the lags, which is done before there are waveforms."""

    @property
    def row_ms(self) -> int:
        """Longer rows would alias the motion of a sea that moves."""
        return 50 if self.settings.coherence_follows else round(MOTION_STEP_S / EPOCH_S)

    def stream(self) -> Stream:
        for key in ("coherent_ms", "save_waveforms_ms"):
            if (getattr(self.station.processing, key) or 0) % self.row_ms:
                raise InputError(
                    f"simulated rows are {self.row_ms} ms long, which must divide {key}"
                )
        given = self.settings.model_dump(exclude_defaults=True)
        if keys := [key for key in SAMPLES_ONLY_KEYS if key in given]:
            raise InputError(f"the scene key {keys[0]} can be simulated only as samples")
        # A scene that cannot be is refused at once.
        self.passes()
        sea_of(self.station, self.settings)
        return self._stream(is_complex=True)

    def passes(self) -> list[Pass]:
        return passes_of(self.station, self.settings)

    def messages(self) -> Iterator[Reflections | End]:
        from dsp.simulation.waveforms import WaveformSimulator  # numba: not for every source

        stream, sea, row_ms = self._stream(is_complex=True), self.truth, self.row_ms
        passes = self.passes()
        believed = [as_stated(each.transmitter, self.stated) for each in passes]
        rngs = np.random.default_rng(self.settings.seed).spawn(len(passes))
        lags_per_chip = 2 * round(0.5 / self.station.processing.delay_step_chips)
        simulators: dict[int, WaveformSimulator] = {}
        epoch_samples = stream.sample_rate_hz * EPOCH_S
        total_ms = round(self.settings.duration_s / EPOCH_S) // row_ms * row_ms
        is_slow = self.station.processing.update_s * 1000 % _LONG_MESSAGE_MS == 0
        message_ms = _LONG_MESSAGE_MS if is_slow and sea.moves else _MESSAGE_MS
        for first_ms in range(0, total_ms, message_ms):
            stop_ms, first_s = min(first_ms + message_ms, total_ms), first_ms / 1000
            simulators = {
                n: simulators.get(n)
                or WaveformSimulator(
                    each.transmitter,
                    sea,
                    self._bandwidth_hz,
                    rngs[n],
                    row_ms,
                    first_s,
                    lags_per_chip,
                    believed[n],
                )
                for n, each in enumerate(passes)
                if each.start_s <= first_s < each.stop_s
            }
            reflections = []
            for n, simulator in simulators.items():
                transmitter = believed[n]
                rows = simulator.next_rows((stop_ms - first_ms) // row_ms)
                samples = np.rint(rows.first_sample * epoch_samples).astype(np.int64)
                angles_deg = transmitter.motion.angles_deg((first_ms + stop_ms) / 2000)
                reflections.append(
                    Reflection.of(
                        transmitter.satellite.name,
                        replace(rows, first_sample=samples),
                        simulator.delay_chips,
                        simulator.direct_delay_chips,
                        Pointing(_basis(transmitter), rows.excess_path_m, *angles_deg),
                    )
                )
            yield Reflections(reflections, round(stop_ms * epoch_samples))
        yield End(stream.sample_count)


def _basis(transmitter: Transmitter) -> Basis:
    return Basis.FIXED if isinstance(transmitter.motion, FixedMotion) else Basis.ORBIT
