from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from receiver.cli import options as o
from receiver.cli import transmit_options as loop
from receiver.cli.options import FILE_OPTIONS, with_options
from receiver.cli.terminal import print_json, progress_bar, say, warn

if TYPE_CHECKING:
    from receiver.tasks.bench.playback import Transmission

_SCENE = "For a scene"


@with_options(FILE_OPTIONS)
def transmit(
    recording: Annotated[
        Path | None, Argument(help="A recording or a scenario. With neither, a scene is simulated.")
    ] = None,
    reflected: Annotated[Path | None, Argument(help="The sea channel, if it is apart.")] = None,
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    to: loop.ToOption = None,
    gain_db: loop.GainOption = None,
    is_cabled: loop.CabledOption = False,
    excerpt_s: Annotated[
        float | None,
        Option("--duration", metavar="S", help="Of a scene (20), or the most of a recording."),
    ] = None,
    is_on_the_fly: Annotated[
        bool, Option("--on-the-fly", help="Simulate while playing, not ahead into a file.")
    ] = False,
    as_json: o.JsonOption = False,
    wind_m_s: Annotated[
        list[float] | None,
        Option(
            "--wind", metavar="M/S", help="Repeat for a wind that changes.", rich_help_panel=_SCENE
        ),
    ] = None,
    scene_keys: Annotated[
        list[str] | None,
        Option("--scene", metavar="KEY=VALUE", help="As for simulate.", rich_help_panel=_SCENE),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="As for simulate.", rich_help_panel=_SCENE)
    ] = None,
    orbits: o.OrbitsOption = None,
    start_s: o.StartOption = 0.0,
    **grouped: Any,
) -> None:
    """Play a recording, a scenario or a scene into a cabled transmitter or a socket."""
    request = o.make_request(locals())
    import tempfile
    from contextlib import ExitStack, closing

    from receiver.core.stream import UNKNOWN_LENGTH
    from receiver.station.config import parse_overrides
    from receiver.tasks.bench.playback import Player, read_spool, write_spool
    from receiver.tasks.bench.transmitting import prepare

    typed = {"wind_m_s": wind_m_s or None, "seed": seed}
    scene = {key: value for key, value in typed.items() if value is not None}
    scene |= parse_overrides(scene_keys or [])
    paths = [each for each in (recording, reflected) if each]
    output, playback, is_simulated = prepare(request, paths, scene, to, gain_db, is_cabled)
    rate_hz, center_hz = playback.tuned
    blocks, total_s = playback.blocks, playback.duration_s
    with ExitStack() as cleanup:
        player = cleanup.enter_context(closing(Player(output, playback.tuned)))
        if is_simulated and not is_on_the_fly:
            spool = cleanup.enter_context(tempfile.TemporaryFile())
            with progress_bar("rendering", total_s, as_json) as move_bar:
                write_spool(playback, spool, move_bar)
            blocks = read_spool(spool, playback.is_complex)
        how = (
            f"as {output.socket_format.name}, once a receiver connects to"
            if output.address
            else "to"
        )
        say(
            f"Playing {rate_hz / 1e6:g} MS/s about {center_hz / 1e6:.10g} MHz {how} {player.name}",
            stderr=as_json,
        )
        cleanup.callback(lambda: _show(player.report(), as_json))  # after Ctrl-C too
        is_pipe = total_s * rate_hz > UNKNOWN_LENGTH / 2
        with progress_bar("playing", None if is_pipe else total_s, as_json) as move_bar:
            player.play(blocks, move_bar)
            player.wait()


def _show(sent: "Transmission", as_json: bool) -> None:
    if as_json:
        print_json(sent)
    else:
        say(f"Played {sent.duration_s:.4g} s, with {sent.underflows} underflow(s).")
    if sent.underflows:
        lapse = f"the samples fell up to {sent.late_s:g} s behind, so the receiver heard breaks"
        warn(f"{lapse}; lower the rate or the load, or render ahead")
    if sent.untaken_s:
        warn(f"no receiver took {sent.untaken_s:.3g} s of them")
