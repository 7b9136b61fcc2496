"""What every stage is told about a run. It holds nothing of a simulation's truth."""

import logging
import math
from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from dsp.correlators.interface import DopplerGrid, LagGrid
from dsp.geometry.ephemeris import Ephemeris
from dsp.retrieval.lags import lag_step_chips, site_lags_chips
from dsp.signals import SIGNALS, Beacon, Signal, beacons_of, beacons_on
from dsp.signals.tuning import Tuning
from receiver.core.errors import InputError
from receiver.core.stream import Stream
from receiver.station.config import Station
from receiver.station.signal_choice import SignalChoice
from receiver.station.siting import check_shore, flight_of, place_of

log = logging.getLogger("seaglint")

_MIN_UPDATE_LOOKS = 20


class Plan(BaseModel):
    """A station's settings, together with the stream that they are applied to."""

    model_config = ConfigDict(frozen=True)

    station: Station
    stream: Stream
    if_hz: dict[str, float]
    """Of each signal that is to be searched."""
    out: Path | None = None
    ephemerides: tuple[Ephemeris, ...] = ()
    """Heard in earlier runs into the same store."""
    makes_maps: bool = False
    """Delay-Doppler maps, in place of the windows that give a coastal wind."""
    is_restart: bool = Field(default=False, exclude=True)
    """Of one stage, in a run that is already going."""

    @property
    def tunings(self) -> list[Tuning]:
        return [self.tuning(SIGNALS[name]) for name in self.if_hz]

    def tuning(self, signal: Signal) -> Tuning:
        return Tuning(signal, self.stream.sample_rate_hz, self.if_hz[signal.name])

    def listed(self, signal: Signal) -> list[Beacon]:
        listed = self.station.satellites
        return [beacon for each in listed for beacon in beacons_on(each.id, [signal.name])]

    def searched(self, signal: Signal) -> list[Beacon]:
        return self.listed(signal) or beacons_of(signal)

    def reflected_lags(self, signal: Signal) -> LagGrid:
        """Those of the settings, and any more that the site's leak and tail need."""
        processing = self.station.processing
        first, last = processing.min_delay_chips, processing.max_delay_chips
        if self.makes_maps:
            return LagGrid.covering(self.tuning(signal), first, last, processing.delay_step_chips)
        needed = site_lags_chips(signal, self.station.site.height_above_sea_m or 0.0)
        step_chips = lag_step_chips(signal, processing.delay_step_chips, needed[1])
        first, last = min(first, needed[0]), max(last, needed[1])
        return LagGrid.covering(self.tuning(signal), first, last, step_chips)

    def direct_lags(self, signal: Signal) -> LagGrid:
        """Half a chip earlier, since the fit needs the response to echoes that come late."""
        if self.makes_maps:  # only the loops need them, and the test for a side peak
            reach_chips = 1.0 if signal.is_boc else 0.5
            return LagGrid.covering(self.tuning(signal), -reach_chips, reach_chips, 0.125)
        processing = self.station.processing
        first = processing.min_delay_chips - 0.5 - signal.side_chips
        tuning, asked_chips = self.tuning(signal), processing.delay_step_chips
        step_chips = lag_step_chips(signal, asked_chips)
        if signal.is_boc:  # a wide band leaves corners, which a spline needs every sample for
            step_chips = min(step_chips, max(asked_chips, 1 / tuning.samples_per_chip))
        return LagGrid.covering(tuning, first, processing.max_delay_chips, step_chips)

    @property
    def dopplers(self) -> DopplerGrid:
        processing = self.station.processing
        return DopplerGrid(processing.doppler_span_hz, processing.doppler_step_hz)

    @property
    def window_samples(self) -> int:
        return round(self.station.processing.window_s * self.stream.sample_rate_hz)

    @property
    def updates_per_window(self) -> int:
        """An update divides a window evenly, and holds enough sums to judge a wind by."""
        processing = self.station.processing
        most = int(processing.window_s / (_MIN_UPDATE_LOOKS * processing.coherent_ms * 1e-3))
        return max(1, min(math.ceil(processing.window_s / processing.update_s - 1e-9), most))

    @property
    def update_s(self) -> float:
        return self.station.processing.window_s / self.updates_per_window

    def seconds(self, samples: float) -> float:
        return samples / self.stream.sample_rate_hz

    def start_s(self, sample: float) -> float:
        """From the start of the whole recording, of which the stream may be an excerpt."""
        return self.stream.start_s + self.seconds(sample)


def make_plan(
    station: Station,
    stream: Stream,
    out: Path | None = None,
    ephemerides: tuple[Ephemeris, ...] = (),
) -> Plan:
    """Choose the signals: those named, else those of the listed satellites, else by the band."""
    choice = SignalChoice(station, stream.center_hz, stream.sample_rate_hz)
    asked = choice.named if station.acquisition.signals else choice.listed
    named = [SIGNALS[name] for name in asked]
    if_hz = {}
    for name in choice.signals if choice.takes_all or not asked else dict.fromkeys(asked):
        signal = SIGNALS[name]
        if stream.center_hz is not None:
            offset_hz = signal.carrier_hz - stream.center_hz
        else:  # with no signal named, each is tried at the IF
            reference = named[0] if named else signal
            offset_hz = (stream.if_hz or 0.0) + signal.carrier_hz - reference.carrier_hz
        half_rate_hz = stream.sample_rate_hz / 2
        alias_hz = (offset_hz + half_rate_hz) % stream.sample_rate_hz - half_rate_hz
        if abs(offset_hz) >= half_rate_hz:
            log.warning(
                f"{signal.name} is {offset_hz / 1e6:+.3f} MHz from the centre, outside the sampled "
                f"band; searching its alias at {alias_hz / 1e6:+.3f} MHz"
            )
        if not stream.is_complex and min(abs(alias_hz), half_rate_hz - abs(alias_hz)) < 1e5:
            log.warning(
                f"{signal.name} lands on its own mirror image in these real samples, so the sign "
                "of Doppler cannot be told; are they really complex?"
            )
        if_hz[signal.name] = alias_hz
    if flight := flight_of(station):
        flight.require_overlap(stream)
        reach = station.acquisition.model_copy(update={"max_doppler_hz": flight.max_doppler_hz})
        station = station.model_copy(update={"acquisition": reach})
    elif station.sky.orbits and place_of(station) is None:
        raise InputError("orbits are of no use without site.latitude_deg and site.longitude_deg")
    check_shore(station)
    return Plan(station=station, stream=stream, if_hz=if_hz, out=out, ephemerides=ephemerides)


def no_signal_in_band(stream: Stream) -> str:
    """The message for a stream whose band holds none of our signals."""
    first_on = {each.carrier_hz: each.name for each in reversed(SIGNALS.values())}
    carriers = ", ".join(f"{first_on[hz]} at {hz / 1e6:.3f}" for hz in sorted(first_on))
    center_hz = stream.center_hz or 0
    unit = ", which is in Hz, as in 1575.42e6" if 0 < center_hz < 1e7 else ""
    return (
        f"no signal ({carriers} MHz) is within {stream.sample_rate_hz / 2e6:g} MHz of the centre, "
        f"{center_hz / 1e6:.3f} MHz; check --center{unit}, or name one with --signal to search "
        "its alias"
    )
