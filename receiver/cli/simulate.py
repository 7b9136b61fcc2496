from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.terminal import progress_bar, say


def simulate(
    recording: Annotated[Path, Argument(help="Where to write, less the .sigmf-data ending.")],
    station: o.StationOption = "yangjiang",
    overrides: o.SetOption = None,
    orbits: o.OrbitsOption = None,
    duration_s: Annotated[float, Option("--duration", metavar="S", help="Length.")] = 20,
    wind_m_s: Annotated[
        list[float] | None,
        Option("--wind", metavar="M/S", help="Repeat for a wind that changes.", show_default="8"),
    ] = None,
    scene_keys: Annotated[
        list[str] | None,
        Option(
            "--scene", metavar="KEY=VALUE", help="More of the scene: leak_dbhz=57, echo_dbhz=none."
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    sample_format: Annotated[
        str | None, Option("--format", metavar="TYPE", help="If not the station's sample type.")
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Write a SigMF recording of a simulated sea."""
    request = o.make_request(locals())
    import json

    from receiver.station.config import parse_overrides

    scene = {"duration_s": duration_s, "seed": seed} | ({"wind_m_s": wind_m_s} if wind_m_s else {})
    source = request.simulation(scene | parse_overrides(scene_keys or []))
    duration_s = source.settings.duration_s
    with progress_bar("simulating", duration_s, as_json) as move_bar:
        path = source.write(recording, move_bar)
    if as_json:
        print(json.dumps({"kind": "recording", "path": str(path), "duration_s": duration_s}))
    else:
        say(f"Wrote {duration_s:g} s of simulated signal. To process it:")
        command = "ddm maps.nc" if source.station.platform.trajectory else "replay"
        say(f"  seaglint {command} {o.as_typed(path, station, overrides, orbits)}")
