"""The facts of each signal and satellite. Nothing else branches on their names."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from math import sqrt

import numpy as np

from dsp.arrays import Integers
from dsp.signals import code_constants as constants
from dsp.signals.codes import L5, Code, Fixed, Memory, TwoRegisters, Weil, b1i_code, l1ca_code
from dsp.timescales import BEIDOU_EPOCH_GPS_S, WEEK_S

SPEED_OF_LIGHT_M_S = 299_792_458.0
EPOCH_S = 1e-3
"""One period of most ranging codes, and one slice of the longer ones."""
_NO_SECONDARY = Fixed("0")


@dataclass(frozen=True)
class System:
    """The constants that a constellation's broadcast orbits assume."""

    epoch_gps_s: int
    gravity_m3_s2: float
    rotation_rad_s: float

    def second_of_week(self, gps_s: float) -> float:
        return (gps_s - self.epoch_gps_s) % WEEK_S


@dataclass(frozen=True)
class Satellite:
    name: str
    """As in RINEX: C04, E11, G12, J02, S31."""
    system: System
    prn: int
    has_tilted_elements: bool = False
    """A BeiDou GEO's orbit is broadcast against a plane 5° off the equator."""


@dataclass(frozen=True)
class Component:
    """The data or the pilot part of a signal."""

    primary: Code
    secondary: Code = _NO_SECONDARY
    """The sign of each period of the primary code. On a data part it lasts one symbol."""
    amplitude: complex = 1
    """In I + jQ, where the whole signal has unit power."""


@dataclass(frozen=True, eq=False)
class Signal:
    """BOC(1,1) counts as a code of half chips: a chip here is the replica's shortest pulse."""

    name: str
    carrier_hz: float
    epoch_chips: int
    systems: str
    """The RINEX letters of the satellites that send it."""
    data: Component = field(repr=False)
    pilot: Component | None = field(default=None, repr=False)
    code_epochs: int = 1
    """The length of the primary code."""
    is_boc: bool = False
    is_among_stronger: bool = False
    """Its codes are short, and of one family with a stronger signal's on the same carrier."""

    @property
    def chip_rate_hz(self) -> float:
        return self.epoch_chips / EPOCH_S

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def chip_length_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.chip_rate_hz

    @property
    def side_chips(self) -> int:
        """How much further than a triangle's one chip its correlation reaches, on each side."""
        return int(self.is_boc)

    @property
    def tracked(self) -> Component:
        return self.pilot or self.data


@dataclass(frozen=True, eq=False)
class Beacon:
    """One signal of one satellite: what a channel follows."""

    satellite: Satellite
    signal: Signal

    @cached_property
    def name(self) -> str:
        """Such as C20/B1C. On a default signal it is the satellite's name alone."""
        is_bare = self.signal.name in DEFAULT_SIGNALS
        return self.satellite.name if is_bare else f"{self.satellite.name}/{self.signal.name}"

    @property
    def message(self) -> str:
        """The name of its navigation message's format; empty if we do not decode that."""
        if self.signal is _B1I:
            return "D2" if self.satellite.has_tilted_elements else "D1"
        return "LNAV" if self.signal is _L1CA else ""

    @cached_property
    def code(self) -> Integers:
        """(code epochs × epoch chips,), of ±1: the pilot's where there is one."""
        return self.code_of(self.signal.tracked)

    @property
    def slices(self) -> Integers:
        """`code` by epoch: (code epochs, epoch chips)."""
        return self.code.reshape(self.signal.code_epochs, -1)

    @cached_property
    def overlay(self) -> tuple[int, ...]:
        """The sign of each epoch within a pilot's secondary code, or else within one symbol."""
        return tuple(self.overlay_of(self.signal.tracked).tolist())

    def code_of(self, component: Component) -> Integers:
        chips = component.primary(self.satellite.prn)
        if self.signal.is_boc:
            chips = np.column_stack((chips, -chips)).ravel()
        chips.flags.writeable = False  # shared
        return chips

    def overlay_of(self, component: Component) -> Integers:
        return np.repeat(component.secondary(self.satellite.prn), self.signal.code_epochs)


_BEIDOU = System(BEIDOU_EPOCH_GPS_S, 3.986004418e14, 7.2921150e-5)
_GALILEO = System(1024 * WEEK_S, 3.986004418e14, 7.2921151467e-5)
_GPS = System(0, 3.986005e14, 7.2921151467e-5)
_BEIDOU_GEO_PRNS = (*range(1, 6), *range(59, 64))

SATELLITES = {
    satellite.name: satellite
    for satellite in (
        *(Satellite(f"C{prn:02}", _BEIDOU, prn, prn in _BEIDOU_GEO_PRNS) for prn in range(1, 64)),
        *(Satellite(f"E{prn:02}", _GALILEO, prn) for prn in range(1, 37)),
        *(Satellite(f"G{prn:02}", _GPS, prn) for prn in range(1, 33)),
        *(Satellite(f"J{prn - 192:02}", _GPS, prn) for prn in range(193, 203)),
        *(Satellite(f"S{prn - 100:02}", _GPS, prn) for prn in range(120, 159)),
    )
}

_NEUMANN_HOFFMAN_10, _NEUMANN_HOFFMAN_20 = Fixed("0000110101"), Fixed("00000100110101001110")


def _d1_or_d2(prn: int) -> Integers:
    return (Fixed("00") if prn in _BEIDOU_GEO_PRNS else _NEUMANN_HOFFMAN_20)(prn)


_L1_HZ, _L5_HZ, _E5B_HZ = 1575.42e6, 1176.45e6, 1207.14e6
_HALF = sqrt(1 / 2)
_E5A_TAPS, _E5B_FIRST_TAPS = ((1, 6, 8, 14), (4, 5, 7, 8, 12, 14)), (4, 11, 13, 14)

# The amplitudes of E1 and B1C are those of their BOC(1,1) parts. BOC(6,1) is left out.
# fmt: off
_B1I = Signal("B1I", 1561.098e6, 2046, "C", Component(b1i_code, _d1_or_d2))
_L1CA = Signal("L1CA", _L1_HZ, 1023, "GJ", Component(l1ca_code, Fixed("0" * 20)))
SIGNALS = {signal.name: signal for signal in (
    _B1I,
    _L1CA,
    Signal("E1", _L1_HZ, 2046, "E",
        Component(Memory("E1B"), amplitude=sqrt(5 / 11)),
        Component(Memory("E1C"), Fixed("0011100000001010110110010"), -sqrt(5 / 11)),
        code_epochs=4, is_boc=True),
    Signal("B1C", _L1_HZ, 2046, "C",
        Component(Weil(10243, 10230, constants.B1C_DATA_WEIL), amplitude=1 / 2),
        Component(Weil(10243, 10230, constants.B1C_PILOT_WEIL),
            Weil(3607, 1800, constants.B1C_SECONDARY_WEIL), 1j * sqrt(29 / 44)),
        code_epochs=10, is_boc=True),
    Signal("L5", _L5_HZ, 10230, "GJ",
        Component(L5(constants.L5I_XB_ADVANCES), _NEUMANN_HOFFMAN_10, _HALF),
        Component(L5(constants.L5Q_XB_ADVANCES), _NEUMANN_HOFFMAN_20, -1j * _HALF)),
    Signal("E5a", _L5_HZ, 10230, "E",
        Component(TwoRegisters(*_E5A_TAPS, constants.E5AI_STARTS, 10230),
            Fixed("10000100001011101001"), _HALF),
        Component(TwoRegisters(*_E5A_TAPS, constants.E5AQ_STARTS, 10230),
            Memory("E5aQ-secondary"), 1j * _HALF)),
    Signal("E5b", _E5B_HZ, 10230, "E",
        Component(TwoRegisters(_E5B_FIRST_TAPS, (2, 5, 8, 9, 12, 14), constants.E5BI_STARTS, 10230),
            Fixed("1110"), _HALF),
        Component(TwoRegisters(_E5B_FIRST_TAPS, (1, 5, 6, 9, 10, 14), constants.E5BQ_STARTS, 10230),
            Memory("E5bQ-secondary"), 1j * _HALF)),
    Signal("B2a", _L5_HZ, 10230, "C",
        Component(TwoRegisters((1, 5, 11, 13), (3, 5, 9, 11, 12, 13), constants.B2A_DATA_STARTS),
            Fixed("00010"), _HALF),
        Component(TwoRegisters((3, 6, 7, 13), (1, 5, 7, 8, 12, 13), constants.B2A_PILOT_STARTS),
            Weil(1021, 100, constants.B2A_SECONDARY_WEIL), 1j * _HALF)),
    Signal("B2b", _E5B_HZ, 10230, "C",
        Component(TwoRegisters((1, 9, 10, 13), (3, 4, 6, 9, 12, 13), constants.B2B_STARTS))),
    Signal("B2I", _E5B_HZ, 2046, "C", Component(b1i_code, _d1_or_d2)),
    Signal("B3I", 1268.52e6, 10230, "C", Component(
        TwoRegisters((1, 3, 4, 13), (1, 5, 6, 7, 9, 10, 12, 13), constants.B3I_STARTS), _d1_or_d2)),
    Signal("SBAS-L1", _L1_HZ, 1023, "S", Component(l1ca_code, Fixed("00")),
        is_among_stronger=True),
    Signal("SBAS-L5", _L5_HZ, 10230, "S", Component(L5(constants.L5I_XB_ADVANCES), Fixed("01"))),
)}
# fmt: on
DEFAULT_SIGNALS = {signal.name: signal for signal in (_B1I, _L1CA)}
"""Where the band holds one of these, no other is searched unless it is named."""

BEACONS = {
    beacon.name: beacon
    for beacon in (
        Beacon(satellite, signal)
        for signal in SIGNALS.values()
        for satellite in SATELLITES.values()
        if satellite.name[0] in signal.systems
    )
}
"""By name. PRNs get reassigned, so every satellite of a system has all its signals."""


def beacons_of(signal: Signal) -> list[Beacon]:
    return [beacon for beacon in BEACONS.values() if beacon.signal is signal]


def beacons_on(satellite: str, signals: Container[str] = SIGNALS) -> list[Beacon]:
    """Those of the named signals that a satellite sends, in the order of `SIGNALS`."""
    return [each for each in _all_beacons_on(satellite) if each.signal.name in signals]


def satellite_and_signal(beacon: str) -> tuple[str, str]:
    """Their names: C20 and B1C from `C20/B1C`, G07 and L1CA from `G07`."""
    return BEACONS[beacon].satellite.name, BEACONS[beacon].signal.name


def satellite_of(beacon: str) -> str:
    """C20 from `C20/B1C`, and from `C20`."""
    return beacon.partition("/")[0]


def signals_on_each(beacons: Sequence[str]) -> Integers:
    """For each name, how many different ones among them its satellite sends.

    They see one patch of sea, so an error that is not noise has that many times the variance.
    """
    counts = Counter(satellite_of(name) for name in set(beacons))
    return np.array([counts[satellite_of(name)] for name in beacons], int)


@cache
def _all_beacons_on(satellite: str) -> list[Beacon]:
    return [beacon for beacon in BEACONS.values() if beacon.satellite.name == satellite]
