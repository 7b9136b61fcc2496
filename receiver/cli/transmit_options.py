"""Options of the commands that transmit."""

from typing import Annotated

from typer import Option

ToOption = Annotated[
    str | None,
    Option(
        "--to",
        metavar="WHERE",
        help="A socket, tcp://127.0.0.1:5555, or a transmitter, driver=uhd,serial=31A2B3C.",
        show_default="the station's radio, or else a loopback socket",
    ),
]
GainOption = Annotated[
    float | None,
    Option("--gain", metavar="DB", help="The transmitter's.", show_default="its least"),
]
CabledOption = Annotated[
    bool,
    Option(
        "--cabled",
        help="Confirm that the transmitter feeds cables only. Radiating in these bands is illegal.",
    ),
]
