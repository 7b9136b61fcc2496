"""The facts of each signal and satellite. Nothing else branches on their names."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.arrays import Integers
from dsp.signals.codes import b1i_code, l1ca_code
from dsp.timescales import BEIDOU_EPOCH_GPS_S, WEEK_S

SPEED_OF_LIGHT_M_S = 299_792_458.0
EPOCH_S = 1e-3
"""One period of a ranging code, the same for every signal here."""


@dataclass(frozen=True)
class System:
    """The constants that a constellation's broadcast orbits assume."""

    epoch_gps_s: int
    gravity_m3_s2: float
    rotation_rad_s: float

    def second_of_week(self, gps_s: float) -> float:
        return (gps_s - self.epoch_gps_s) % WEEK_S


@dataclass(frozen=True)
class Signal:
    name: str
    system: System
    carrier_hz: float
    code_length: int
    code_of_prn: Callable[[int], Integers]

    @property
    def chip_rate_hz(self) -> float:
        return self.code_length / EPOCH_S

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    @property
    def chip_length_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.chip_rate_hz


@dataclass(frozen=True)
class Satellite:
    name: str
    """As in RINEX: C04, G12, J02."""
    signal: Signal
    prn: int
    overlay: tuple[int, ...]
    """The sign of each epoch within one data symbol."""
    message: str
    """The name of its navigation message's format."""
    has_tilted_elements: bool = False
    """A BeiDou GEO's orbit is broadcast against a plane 5° off the equator."""

    @property
    def code(self) -> Integers:
        """(code length,), of ±1."""
        return self.signal.code_of_prn(self.prn)


_BEIDOU = System(BEIDOU_EPOCH_GPS_S, 3.986004418e14, 7.2921150e-5)
_GPS = System(0, 3.986005e14, 7.2921151467e-5)
_B1I = Signal("B1I", _BEIDOU, 1561.098e6, 2046, b1i_code)
_L1CA = Signal("L1CA", _GPS, 1575.42e6, 1023, l1ca_code)

_BEIDOU_GEO_PRNS = (*range(1, 6), *range(59, 64))
_D1 = tuple(1 - 2 * int(bit) for bit in "00000100110101001110")  # the Neumann-Hoffman code
_D2 = (1,) * 2
_LNAV = (1,) * 20

SIGNALS = {signal.name: signal for signal in (_B1I, _L1CA)}
SATELLITES = {
    satellite.name: satellite
    for satellite in (
        *(
            Satellite(f"C{prn:02}", _B1I, prn, _D2, "D2", has_tilted_elements=True)
            if prn in _BEIDOU_GEO_PRNS
            else Satellite(f"C{prn:02}", _B1I, prn, _D1, "D1")
            for prn in range(1, 64)
        ),
        *(Satellite(f"G{prn:02}", _L1CA, prn, _LNAV, "LNAV") for prn in range(1, 33)),
        *(Satellite(f"J{prn - 192:02}", _L1CA, prn, _LNAV, "LNAV") for prn in range(193, 203)),
    )
}


def satellites_of(signal: Signal) -> list[Satellite]:
    return [satellite for satellite in SATELLITES.values() if satellite.signal is signal]
