from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli.terminal import progress_bar, say

_BLOCK_S = 0.05


def record(
    recording: Annotated[Path, Argument(help="Where to write, less the .sigmf-data ending.")],
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    duration_s: Annotated[float, Option("--duration", metavar="S", help="Length.")] = 20,
    packed: Annotated[bool, Option("--packed", help="Keep 2 bits of each I and Q.")] = False,
    as_json: o.JsonOption = False,
) -> None:
    """Write a SigMF recording from the radio."""
    request = o.make_request(locals())
    import json
    from contextlib import closing

    from receiver.sources.radios import LiveSource
    from receiver.sources.recorder.single import SingleRecording
    from receiver.station.config import load_station

    settings = dict(request.settings) | ({"record.packed": True} if packed else {})
    source = LiveSource(station=load_station(request.station, settings))
    job = SingleRecording.at(recording, source.station, duration_s)
    stream = source.stream()
    with (
        closing(source.blocks(round(_BLOCK_S * stream.sample_rate_hz))) as blocks,
        progress_bar("recording", duration_s, as_json) as move_bar,
    ):
        made = job.make(stream, blocks, move_bar)
    kept_s, missing_s = (n / stream.sample_rate_hz for n in (made.samples, made.missing_samples))
    if as_json:
        facts = {"path": str(made.meta_path), "duration_s": kept_s, "missing_s": missing_s}
        print(json.dumps({"kind": "recording"} | facts))
        return
    lost = f"; {missing_s:.3g} s more were lost in {made.gaps} gap(s)"
    say(f"Wrote {kept_s:g} s ({made.size_bytes / 1e6:,.0f} MB){lost * bool(missing_s)}.")
    say(f"To process it: seaglint replay {o.as_typed(made.meta_path, station, overrides)}")
