"""Where samples are sent, and whether they may be."""

from receiver.core.errors import InputError
from receiver.runtime.security import is_loopback
from receiver.sources.recordings.formats import SampleFormat
from receiver.station.config import Station
from receiver.station.config.loading import validated
from receiver.station.config.radio import Radio
from receiver.station.config.station import FrontEnd
from receiver.station.config.values import Section

MOCK_DRIVER = "seaglint_mock"
DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"


class Outlet(Section):
    driver: str | None
    args: dict[str, str]
    antenna: str | None
    address: str | None
    """In place of a driver."""
    socket: str
    frontend: FrontEnd
    """Of the receiver, whose channels and format it must suit."""
    gain_db: float | None = None
    is_cabled: bool = False

    @property
    def socket_format(self) -> SampleFormat:
        return SampleFormat.named(self.frontend.format or "cf32_le", self.frontend.layout)

    @property
    def is_complex(self) -> bool:
        return bool(self.driver) or self.socket_format.is_complex

    @property
    def channels(self) -> dict[int, int]:
        """From each of the receiver's, in rising order, to 0 for direct or 1 for reflected."""
        roles = {self.frontend.reflected_channel: 1} | {self.frontend.direct_channel: 0}
        return dict(sorted(roles.items()))


def choose_outlet(
    station: Station, to: str | None, gain_db: float | None, is_cabled: bool
) -> Outlet:
    """What was typed; or else the station's own radio or socket; or else a socket on loopback."""
    radio = station.radio
    if to:
        radio = _typed_radio(to, radio)
    elif not (radio.driver or radio.address):
        radio = radio.model_copy(update={"address": DEFAULT_ADDRESS})
    elif radio.address and radio.address.startswith("tcp") and not is_loopback(radio.address):
        raise InputError(
            f"radio.address is {radio.address}, which is not on loopback; to serve samples there "
            "to anyone who connects, name the address with --to"
        )
    check_cabled(radio.driver, is_cabled)
    if gain_db is not None and not (radio.driver and -100 <= gain_db <= 150):
        raise InputError("--gain is for a radio, from -100 to 150 dB")
    return Outlet(
        **radio.model_dump(include={"driver", "args", "address", "socket"}),
        antenna=radio.antenna if to else None,  # the station's is a receiving one
        frontend=station.frontend,
        gain_db=gain_db,
        is_cabled=is_cabled,
    )


def check_cabled(driver: str | None, is_cabled: bool) -> None:
    if driver not in (None, MOCK_DRIVER) and not is_cabled:
        raise InputError(
            f"refusing to transmit through the {driver} radio: radiating in the satellite "
            "navigation bands is illegal, and misleads every receiver nearby. Join transmitter to "
            "receiver by cables and attenuators, with no antenna on either, and then confirm that "
            "with --cabled"
        )


def _typed_radio(to: str, own: Radio) -> Radio:
    if to.startswith(("tcp://", "ipc://")):
        return validated(Radio, {"address": to, "socket": own.socket}, "--to")
    pairs = [[word.strip() for word in pair.split("=", 1)] for pair in to.split(",")]
    args = {pair[0]: pair[-1] for pair in pairs}
    if "driver" not in args or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"--to takes an address such as {DEFAULT_ADDRESS}, or a radio such as "
            "driver=uhd,serial=31A2B3C"
        )
    table = {"driver": args.pop("driver"), "antenna": args.pop("antenna", None), "args": args}
    return validated(Radio, table, "--to")
