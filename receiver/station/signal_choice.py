"""Which signals a station hears. The receiver, the simulators and the survey share this rule."""

from dataclasses import dataclass

from dsp.signals import DEFAULT_SIGNALS, SIGNALS, Beacon, Signal, beacons_on
from receiver.station.config import Station
from receiver.station.config.station import ALL_SIGNALS


@dataclass(frozen=True)
class SignalChoice:
    """A signal that is not a default one adds load and moves the wind, so it must be asked for."""

    station: Station
    center_hz: float | None
    """If this is not known, any signal may be in the band."""
    sample_rate_hz: float

    @classmethod
    def of(cls, station: Station) -> "SignalChoice":
        """For the band that the station's own settings give."""
        frontend = station.frontend
        center_hz = frontend.center_hz if frontend.sample_rate_hz else None
        return cls(station, center_hz, frontend.sample_rate_hz or 0.0)

    @property
    def takes_all(self) -> bool:
        return ALL_SIGNALS in self.station.acquisition.signals

    @property
    def named(self) -> list[str]:
        """These are taken even from outside the band."""
        return [name for name in self.station.acquisition.signals if name != ALL_SIGNALS]

    @property
    def listed(self) -> list[str]:
        """The signals on which the station's listed satellites are heard."""
        beacons = (beacon for each in self.station.satellites for beacon in self.beacons(each.id))
        return list(dict.fromkeys(beacon.signal.name for beacon in beacons))

    @property
    def signals(self) -> list[str]:
        """Those named; or else the default ones in the band; or else any that it holds."""
        held = [name for name, signal in SIGNALS.items() if self.holds(signal)]
        if self.takes_all:
            return list(dict.fromkeys(self.named + held))
        return self.named or [name for name in held if name in DEFAULT_SIGNALS] or held

    def beacons(self, satellite: str) -> list[Beacon]:
        """Of a satellite that is asked for by name. At worst, its first signal's alias."""
        own = beacons_on(satellite)
        if chosen := beacons_on(satellite, self.signals):
            return chosen
        if own[0].signal.name in DEFAULT_SIGNALS or self.center_hz is None:
            return own[:1]
        return [each for each in own if self.holds(each.signal)] or own[:1]

    def holds(self, signal: Signal) -> bool:
        if self.center_hz is None:
            return True
        return abs(signal.carrier_hz - self.center_hz) < self.sample_rate_hz / 2
