from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from receiver.cli import ddm_options as d
from receiver.cli import options as o
from receiver.cli.options import DATED_FILE_OPTIONS, REFERENCE_OPTIONS, with_options


@with_options(DATED_FILE_OPTIONS, REFERENCE_OPTIONS)
def ddm(
    out: Annotated[Path, Argument(metavar="OUT", help="The .nc file to write; with --fit, .json.")],
    source: Annotated[
        Path | None,
        Argument(metavar="INPUT", help="A recording, or earlier maps. With none, the model."),
    ] = None,
    reflected: Annotated[Path | None, Argument(help="The sea channel, if it is apart.")] = None,
    picture: d.Picture = None,
    as_json: o.JsonOption = False,
    station: o.StationOption = None,
    overrides: o.SetOption = None,
    trajectory: d.Trajectory = None,
    orbits: o.OrbitsOption = None,
    signals: o.SignalOption = None,
    max_doppler_hz: o.MaxDopplerOption = None,
    single_process: o.SingleProcessOption = False,
    start_s: o.StartOption = 0.0,
    excerpt_s: o.DurationOption = None,
    fit: d.Fit = False,
    short_form: d.ShortForm = False,
    reference: d.Reference = None,
    looks: d.Looks = None,
    coherent_ms: d.Coherent = None,
    delays: d.Delays = None,
    delay_step_chips: d.DelayStep = None,
    doppler_span_hz: d.DopplerSpan = None,
    doppler_step_hz: d.DopplerStep = None,
    example: d.Example = None,
    receiver: d.Receiver = None,
    transmitter: d.Transmitter = None,
    winds_m_s: d.Wind = None,
    count: d.Count = None,
    cn0_dbhz: d.Cn0 = None,
    true_rain_mm_h: d.TrueRain = None,
    seed: d.Seed = None,
    no_noise: d.NoNoise = False,
    slopes: d.Slopes = "katzberg",
    wind_model: d.WindModel = None,
    rain_mm_h: d.Rain = None,
    land_mask: d.LandMask = None,
    min_snr_db: d.MinSnr = None,
    max_incidence_deg: d.MaxIncidence = None,
    max_latitude_deg: d.MaxLatitude = None,
    min_coast_km: d.MinCoast = None,
    **grouped: Any,
) -> None:
    """Make delay-Doppler maps, from a recording or the model, and wind from them."""
    given = o.given_options(locals())
    from receiver.cli import ddm_job, map_table

    job = ddm_job.Job(given)
    if fit:
        map_table.show_fit(job.fit(), out, as_json)
    else:
        map_table.show_maps(job.maps(), out, picture, as_json)
