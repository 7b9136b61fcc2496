"""The options of `ddm`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

_AXES, _MODEL, _WIND = "The map", "With no INPUT: the model", "Wind and quality"
_STATE = "X,Y,Z,VX,VY,VZ"


def _option(panel: str, name: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=default, rich_help_panel=panel)


Picture = Annotated[
    Path | None,
    Option("--picture", metavar="FILE", help="Write a page with the maps: .html, .png or .pdf."),
]
Trajectory = Annotated[
    Path | None, Option("--trajectory", metavar="FILE", help="Where a recording's receiver was.")
]
Fit = Annotated[
    bool, Option("--fit", help="Fit a wind model to INPUT, maps or a table, and write it to OUT.")
]
ShortForm = Annotated[bool, Option("--short-form", help="With --fit: use σ⁰ by the short form.")]
Reference = Annotated[
    Path | None, Option("--reference", metavar="LOG", help="With --fit: the wind by time.")
]

Looks = Annotated[int | None, _option(_AXES, "--looks", "N", "Looks averaged in each map.", "1000")]
Coherent = Annotated[int | None, _option(_AXES, "--coherent-ms", "MS", "Of one look.", "1")]
Delays = Annotated[int | None, _option(_AXES, "--delays", "N", "How many delays.", "128")]
DelayStep = Annotated[
    float | None, _option(_AXES, "--delay-step", "CHIPS", "Between delays.", "0.125")
]
DopplerSpan = Annotated[float | None, _option(_AXES, "--doppler-span", "HZ", "Each way.", "8000")]
DopplerStep = Annotated[
    float | None, _option(_AXES, "--doppler-step", "HZ", "Between bins.", "500")
]

Example = Annotated[
    str | None,
    _option(_MODEL, "--example", "NAME", "tds1-0, tds1-10, ... tds1-70, or aircraft.", "tds1-10"),
]
Receiver = Annotated[
    str | None, _option(_MODEL, "--receiver", _STATE, "Or Earth-fixed states, in m and m/s.")
]
Transmitter = Annotated[
    str | None, _option(_MODEL, "--transmitter", _STATE, "Likewise, the satellite's.")
]
Wind = Annotated[list[float] | None, _option(_MODEL, "--wind", "M/S", "Repeatable.", "7")]
Count = Annotated[int | None, _option(_MODEL, "--count", "N", "Maps for each wind.", "1")]
Cn0 = Annotated[
    float | None,
    _option(_MODEL, "--cn0", "DBHZ", "Of the direct signal on the sea antenna's axis.", "63"),
]
Seed = Annotated[int | None, _option(_MODEL, "--seed", "N", "Of the noise.", "0")]
NoNoise = Annotated[bool, _option(_MODEL, "--no-noise", "", "Write the mean map.")]
TrueRain = Annotated[
    float | None,
    _option(_MODEL, "--true-rain", "MM/H", "Weaken the echo by this rain.", "as --rain"),
]

Slopes = Annotated[
    str, _option(_WIND, "--slopes", "NAME", "katzberg, cox-munk or elfouhaily.", True)
]
WindModel = Annotated[
    str | None,
    _option(_WIND, "--wind-model", "NAME_OR_PATH", "tds1, or a file of --fit.", "invert the model"),
]
Rain = Annotated[float | None, _option(_WIND, "--rain", "MM/H", "Correct σ⁰ for this rain.")]
LandMask = Annotated[
    Path | None, _option(_WIND, "--land-mask", "FILE.nc", "A grid that is 1 on land.")
]
MinSnr = Annotated[float | None, _option(_WIND, "--min-snr", "DB", "Flag weaker maps.", "3")]
MaxIncidence = Annotated[
    float | None, _option(_WIND, "--max-incidence", "DEG", "Flag more slanted ones.", "30")
]
MaxLatitude = Annotated[
    float | None, _option(_WIND, "--max-latitude", "DEG", "Flag those that may see ice.", "50")
]
MinCoast = Annotated[
    float | None, _option(_WIND, "--min-coast", "KM", "Flag those nearer to land.", "55.6")
]
