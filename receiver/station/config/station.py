"""The keys of a station file, with their defaults and limits."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from dsp.correlators.interface import CORRELATORS, INTERFEROMETRIC
from dsp.geometry.pattern import Pattern
from dsp.signals import SATELLITES, SIGNALS
from receiver.core.errors import suggestion
from receiver.core.results import OBSERVABLE_NAME
from receiver.station.config.delivery import Influx, Mqtt, Nmea
from receiver.station.config.observations import Metadata, Observations
from receiver.station.config.operation import Live, Network, Radio, Record
from receiver.station.log_settings import Calibration, DateOrder, Reference, Text
from receiver.station.values import Azimuth, Count, Number, Section, one_or_many

STATION_VERSION = 1
SAMPLE_RATE_RANGE_HZ = (1e6, 250e6)
MAX_CHANNELS = 64
MAX_DOPPLER_HZ = 200e3

MAX_OBSERVABLES = 8
PRIVATE_SECTIONS = {"live", "network", "mqtt", "influx", "nmea", "observables"}
"""They may hold passwords or name code to run, so no file and no worker gets them."""


class Platform(Section):
    """`[platform]`: a receiver that moves."""

    trajectory: Path | None = None
    timezone: Text | None = None
    date_order: DateOrder | None = None
    refresh_ms: Count = Field(1, ge=1, le=10_000)
    sea_height_m: Number = Field(0.0, ge=-500, le=9000)
    """Above the WGS84 ellipsoid."""
    direct_gain_dbi: Number | None = Field(None, ge=-30, le=60)


class Sea(Section):
    """`[sea]`: how the surface's correlation time depends on wave height."""

    correlation_offset_s: Number = Field(0.167, gt=0, le=10)
    correlation_slope_s_m: Number = Field(0.388, ge=0, le=10)
    """The surface's own correlation time is the offset, plus this for each metre of wave height."""
    every_s: Number = Field(600.0, ge=10, le=10_800)
    over_s: Number = Field(1200.0, ge=20, le=10_800)
    """The station's waves are reported every so often, over the last so long."""


ALL_SIGNALS = "all"


def signal_name(text: str) -> str:
    """A signal's name as we spell it, whatever its case and separators."""
    letters = re.sub(r"[\s/_-]", "", text).upper()
    for name in SIGNALS:
        if name.replace("-", "").upper() == letters:
            return name
    raise ValueError(f"{text!r} is not a signal; {suggestion(letters, SIGNALS)}")


def _signal_or_all(text: str) -> str:
    return ALL_SIGNALS if text.strip().lower() == ALL_SIGNALS else signal_name(text)


def satellite_name(text: str) -> str:
    """A satellite's RINEX name, such as C04 from `c4`."""
    match = re.fullmatch(r"([A-Z]) ?(\d{1,2})", text.strip().upper())
    name = f"{match[1]}{int(match[2]):02}" if match else text
    if name not in SATELLITES:
        systems = (list(names) for _, names in groupby(SATELLITES, key=lambda each: each[0]))
        *others, last = (f"{names[0]}–{names[-1]}" for names in systems)
        raise ValueError(f"{text!r} is not one of {', '.join(others)} or {last}")
    return name


def _correlator_name(text: str) -> str:
    names = [*CORRELATORS, INTERFEROMETRIC]
    if text not in names:
        raise ValueError(f"{text!r} is not a correlator; {suggestion(text, names)}")
    return text


Channel = Annotated[Count, Field(ge=0, lt=MAX_CHANNELS)]
ByteCount = Annotated[Count, Field(ge=0, le=1 << 30)]


class Site(Section):
    """`[site]`: where the station stands."""

    name: str | None = Field(None, max_length=200)
    latitude_deg: Number | None = Field(None, ge=-90, le=90)
    longitude_deg: Number | None = Field(None, ge=-180, le=360)
    height_above_sea_m: Number | None = Field(None, ge=0, le=20_000)
    water_depth_m: Number | None = Field(None, ge=0.5, le=11_000)
    """Where the echoes come from. By default the water is deep."""
    sea_above_datum_m: Number | None = Field(None, ge=-500, le=9000)
    """Where the level that `height_above_sea_m` assumes lies in the owner's datum."""
    land: Path | None = None
    """A GeoJSON file of polygons."""


class Antenna(Section):
    """`[antenna]`: the one that looks at the sea. Its tilt is below the horizon."""

    azimuth_deg: Azimuth
    tilt_deg: Number = Field(ge=0, le=90)
    beamwidth_deg: Number = Field(ge=1, le=360)
    """With a pattern, `load_station` puts the pattern's own width here."""
    gain_dbi: Number | None = Field(None, ge=-30, le=60)
    pattern: Path | None = None
    pattern_table: str | None = Field(None, repr=False)
    """What `load_station` read from that file, so that stores and other processes need no file."""

    @model_validator(mode="after")
    def _pattern_has_been_read(self) -> Self:
        if (self.pattern is None) != (self.pattern_table is None):
            raise ValueError("name the pattern's file in a station file, or to load_station")
        if self.pattern_table is not None:
            Pattern.from_text(self.pattern_table)
        return self

    @model_serializer(mode="wrap")
    def _without_an_absent_pattern(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Hosts compare digests of this, and one of them may know nothing of patterns."""
        return {k: v for k, v in dump(self).items() if self.pattern or not k.startswith("pattern")}


class Layout(Section):
    """How samples are packed into bytes, and which of a file's bytes are not samples."""

    values: tuple[Annotated[Count, Field(ge=-32767, le=32767)], ...] | None = None
    complex: bool = False
    first: Literal["high", "low"] = "high"
    word_bytes: Literal[1, 2, 4, 8] = 1
    endian: Literal["little", "big"] = "little"
    run_samples: Count = Field(1, ge=1, le=256)
    fields: tuple[str, ...] = Field((), max_length=512)
    header_bytes: ByteCount = 0
    footer_bytes: ByteCount = 0
    block_bytes: ByteCount = 0
    block_header_bytes: ByteCount = 0
    block_footer_bytes: ByteCount = 0

    @field_validator("values")
    @classmethod
    def _is_a_value_for_each_code(cls, values: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if values is not None and (len(values) not in (2, 4, 16) or len(set(values)) < 2):
            raise ValueError("give the 2, 4 or 16 values that the codes 0, 1, 2, ... stand for")
        return values

    @field_validator("fields", mode="before")
    @classmethod
    def _words_are_a_list(cls, value: object) -> object:
        return value.upper().replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("fields")
    @classmethod
    def _fills_every_channel_alike(cls, fields: tuple[str, ...]) -> tuple[str, ...]:
        counts = Counter(field for field in fields if field.upper() != "X")
        if wrong := [field for field in counts if not re.fullmatch(r"[IQ][1-5]?[0-9]", field)]:
            raise ValueError(
                f"{wrong[0]!r} is not I or Q and a channel, as in I0, nor x for unused"
            )
        components = {field[0] for field in counts} | {"I"}
        channels = range(max((int(field[1:]) for field in counts), default=0) + 1)
        seen = {counts[f"{component}{n}"] for component in components for n in channels}
        if fields and (len(seen) > 1 or 0 in seen):
            raise ValueError("each channel from 0 up needs as many I, and as many Q, as the others")
        return fields

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.block_header_bytes or self.block_footer_bytes) and not self.block_bytes:
            raise ValueError("give block_bytes, the bytes of samples in each block")
        if self.fields and (self.run_samples > 1 or self.complex > self.is_complex):
            raise ValueError("fields already says what complex and run_samples would")
        return self

    @property
    def bits(self) -> int:
        return len(self.values or ()).bit_length() - 1

    @property
    def is_complex(self) -> bool:
        return "Q0" in self.fields if self.fields else self.complex

    @property
    def channels(self) -> int | None:
        """None if any number can take turns."""
        return len({field for field in self.fields if field[0] == "I"}) or None


class FrontEnd(Section):
    """`[frontend]`: the samples' rate, tuning, format and channels."""

    sample_rate_hz: Number | None = Field(
        None, ge=SAMPLE_RATE_RANGE_HZ[0], le=SAMPLE_RATE_RANGE_HZ[1]
    )
    center_hz: Number | None = Field(None, ge=0, le=1e11)
    bandwidth_hz: Number | None = Field(None, ge=1e6, le=SAMPLE_RATE_RANGE_HZ[1])
    format: str | None = None
    layout: Layout | None = None
    channels: Count | None = Field(None, ge=1, le=MAX_CHANNELS)
    conjugate: bool = False
    conjugate_reflected: bool = False
    """Negates Q once more, on the sea channel alone."""
    bits: Count | None = Field(None, ge=1, le=16)
    direct_channel: Channel = 0
    reflected_channel: Channel = 1
    oscillator_ppm: Number = Field(5.0, ge=0, le=100)
    cable_delay_m: Number = Field(0.0, ge=-10_000, le=10_000)
    zero_baseline: Path | None = None
    """The store of a replay in which one antenna fed both channels."""


class ListedSatellite(Section):
    """One of `[[satellites]]`. Without angles, it follows its orbit."""

    id: Annotated[str, AfterValidator(satellite_name)]
    elevation_deg: Number | None = Field(None, ge=1, le=90)
    azimuth_deg: Azimuth | None = None

    @model_validator(mode="after")
    def _has_both_angles_or_neither(self) -> Self:
        if (self.elevation_deg is None) != (self.azimuth_deg is None):
            raise ValueError(f"give {self.id} both elevation_deg and azimuth_deg, or neither")
        return self


class Sky(Section):
    """`[sky]`: the orbit files, and which specular points may be used."""

    orbits: tuple[Path, ...] = ()
    water_azimuth_deg: tuple[tuple[Azimuth, Azimuth], ...] = ()
    min_elevation_deg: Number = Field(10.0, ge=1, le=90)
    max_elevation_deg: Number = Field(90.0, ge=1, le=90)
    beam_edge_db: Number | None = Field(None, gt=0, le=30)
    """At the specular point. By default the whole echo is judged, or else it is 6 dB."""

    @field_validator("orbits", "water_azimuth_deg", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: object) -> object:
        is_one_sector = isinstance(value, list) and value and isinstance(value[0], int | float)
        return [value] if isinstance(value, str | Path) or is_one_sector else value

    @model_validator(mode="after")
    def _elevations_are_in_order(self) -> Self:
        if self.min_elevation_deg >= self.max_elevation_deg:
            raise ValueError("min_elevation_deg must be below max_elevation_deg")
        return self

    @property
    def specular_edge_db(self) -> float:
        return self.beam_edge_db or 6.0


class Interference(Section):
    """`[interference]`: what is removed from the samples before correlation."""

    remove_dc: bool = True
    notch: bool = True
    blank: bool = True


class Acquisition(Section):
    """`[acquisition]`: the search for direct signals."""

    signals: tuple[Annotated[str, AfterValidator(_signal_or_all)], ...] = ()
    max_doppler_hz: Number | None = Field(None, gt=0, le=MAX_DOPPLER_HZ)
    integration_ms: Count = Field(20, ge=1, le=1000)
    false_alarm_rate: Number = Field(1e-4, ge=1e-12, le=0.1)

    @field_validator("signals", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, value: object) -> object:
        return one_or_many(value)


class Processing(Section):
    """`[processing]`: the correlator, its lags, and the lengths of sums and windows."""

    correlator: Annotated[str, AfterValidator(_correlator_name)] = "doppler"
    coherent_ms: Count = Field(50, ge=1, le=1000)
    window_s: Number = Field(250.0, ge=0.01, le=3600)
    update_s: Number = Field(10.0, ge=1, le=3600)
    leak_mean_s: Number | None = Field(None, ge=1, le=3600)
    min_delay_chips: Number = Field(-2.0, ge=-16, le=-2)
    max_delay_chips: Number = Field(4.0, ge=4, le=32)
    delay_step_chips: Number = Field(0.125, ge=1 / 16, le=0.5)
    doppler_span_hz: Number = Field(0.0, ge=0, le=16_000)
    doppler_step_hz: Number = Field(500.0, ge=50, le=1000)
    save_waveforms_ms: Count | None = Field(None, ge=1, le=1000)
    block_ms: Number = Field(100.0, ge=0.1, le=1000)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.window_s * 1000 < 2 * self.coherent_ms:
            raise ValueError("window_s must hold at least two sums of coherent_ms")
        bins_per_khz = 1000 / self.doppler_step_hz
        if abs(bins_per_khz - round(bins_per_khz)) > 1e-6:
            raise ValueError("doppler_step_hz must divide 1000, as 500, 250 and 100 do")
        lags = (self.max_delay_chips - self.min_delay_chips) / self.delay_step_chips + 1
        if lags * (2 * self.doppler_span_hz / self.doppler_step_hz + 1) > 20_000:
            raise ValueError("the delay and Doppler windows make a map of over 20,000 cells")
        return self

    @property
    def is_interferometric(self) -> bool:
        return self.correlator == INTERFEROMETRIC


Fetch = Annotated[Number, Field(ge=100, le=2e7)]
Fetches = Annotated[tuple[tuple[Azimuth, Fetch], ...], Field(min_length=1, max_length=720)]


class Wind(Section):
    """`[wind]`: what the retrieval assumes."""

    method: Literal["sea", "shape"] = "sea"
    fetch_m: Fetch | Fetches | None = None
    """Of open water upwind: the same all round, or by bearing and linear between."""
    direction_deg: Azimuth | None = None
    pointing_sigma_deg: Number = Field(6.0, ge=0, le=30)
    """How far out the antenna's tilt may be until it is verified. The other errors go with it."""
    fresnel: Literal["specular", "local"] = "specular"
    threshold1: Annotated[Number, Field(gt=0, lt=1)] | Literal["noise"] = 0.01
    threshold2: Number = Field(0.3, gt=0, lt=1)

    @model_validator(mode="after")
    def _thresholds_are_in_order(self) -> Self:
        if self.threshold1 != "noise" and self.threshold1 >= self.threshold2:
            raise ValueError("threshold1 must be below threshold2")
        return self


def check_observable_names(names: Collection[str]) -> None:
    """They become the names of columns and variables. Raises ValueError."""
    if len(names) > MAX_OBSERVABLES:
        raise ValueError(f"there may be {MAX_OBSERVABLES} at most")
    for name in names:
        if not (isinstance(name, str) and OBSERVABLE_NAME.fullmatch(name)):
            raise ValueError(f"{name!r:.60} should be up to 40 of a-z, 0-9 and _, a letter first")


class Station(Section):
    """A whole station file, with a field for each table."""

    version: Count = Field(STATION_VERSION, ge=1)
    site: Site = Site()
    antenna: Antenna | None = None
    frontend: FrontEnd = FrontEnd()
    satellites: tuple[ListedSatellite, ...] = ()
    sky: Sky = Sky()
    interference: Interference = Interference()
    acquisition: Acquisition = Acquisition()
    processing: Processing = Processing()
    wind: Wind = Wind()
    sea: Sea = Sea()
    observations: Observations = Observations()
    metadata: Metadata = Metadata()
    reference: Reference = Reference()
    calibration: Calibration = Calibration()
    radio: Radio = Radio()
    record: Record = Record()
    live: Live = Live()
    network: Network = Network()
    mqtt: Mqtt = Mqtt()
    influx: Influx = Influx()
    nmea: Nmea = Nmea()
    platform: Platform = Platform()
    observables: dict[str, str] = Field(default_factory=dict)
    """From a name to `FILE.py:FUNCTION`."""

    @field_validator("version")
    @classmethod
    def _is_not_from_the_future(cls, version: int) -> int:
        if version > STATION_VERSION:
            raise ValueError(f"this file needs a newer seaglint; this one reads {STATION_VERSION}")
        return version

    @field_validator("observables")
    @classmethod
    def _name_functions(cls, places: dict[str, str]) -> dict[str, str]:
        check_observable_names(places)
        for name, place in places.items():
            if not re.fullmatch(r".+\.py:\w+", place):
                raise ValueError(f"{name} should name a file and a function, as in own.py:{name}")
        return places

    @field_validator("satellites")
    @classmethod
    def _lists_each_once(cls, listed: tuple[ListedSatellite, ...]) -> tuple[ListedSatellite, ...]:
        names = [satellite.id for satellite in listed]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"{', '.join(repeated)} is listed twice")
        return listed

    @property
    def max_doppler_hz(self) -> float:
        """As set; or else 15 kHz, and more if the oscillator's tolerance needs it."""
        highest_carrier_hz = max(signal.carrier_hz for signal in SIGNALS.values())
        needed_hz = 5e3 + self.frontend.oscillator_ppm * 1e-6 * highest_carrier_hz
        return self.acquisition.max_doppler_hz or max(15e3, needed_hz)
