"""The facts of each signal and satellite. Nothing else branches on their names."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.arrays import Integers
from dsp.signals.codes import b1i_code, l1ca_code

SPEED_OF_LIGHT_M_S = 299_792_458.0
EPOCH_S = 1e-3
"""One period of a ranging code, the same for every signal here."""


@dataclass(frozen=True)
class Signal:
    name: str
    carrier_hz: float
    code_length: int
    code_of_prn: Callable[[int], Integers]

    @property
    def chip_rate_hz(self) -> float:
        return self.code_length / EPOCH_S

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

    @property
    def code(self) -> Integers:
        return self.signal.code_of_prn(self.prn)


_B1I = Signal("B1I", 1561.098e6, 2046, b1i_code)
_L1CA = Signal("L1CA", 1575.42e6, 1023, l1ca_code)

_BEIDOU_GEO_PRNS = (*range(1, 6), *range(59, 64))
_D1 = tuple(1 - 2 * int(bit) for bit in "00000100110101001110")  # the Neumann-Hoffman code
_D2 = (1,) * 2
_LNAV = (1,) * 20

SIGNALS = {signal.name: signal for signal in (_B1I, _L1CA)}
SATELLITES = {
    satellite.name: satellite
    for satellite in (
        *(
            Satellite(f"C{prn:02}", _B1I, prn, _D2 if prn in _BEIDOU_GEO_PRNS else _D1)
            for prn in range(1, 64)
        ),
        *(Satellite(f"G{prn:02}", _L1CA, prn, _LNAV) for prn in range(1, 33)),
        *(Satellite(f"J{prn - 192:02}", _L1CA, prn, _LNAV) for prn in range(193, 203)),
    )
}


def satellites_of(signal: Signal) -> list[Satellite]:
    return [satellite for satellite in SATELLITES.values() if satellite.signal is signal]
