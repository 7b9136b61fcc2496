"""Maps from a recording, through the stages of the pipeline."""

import logging
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from dsp.geometry.bistatic import Bistatic, State, reflect
from dsp.orbital.examples import level_flight
from dsp.sea.maps import MapAxes
from dsp.signals import BEACONS, EPOCH_S
from dsp.timescales import utc_from_gps
from receiver.core.errors import InputError, SeaglintError
from receiver.core.messages import MapWindow
from receiver.runtime.inline import run_inline
from receiver.runtime.job import Job
from receiver.runtime.supervisor import supervise
from receiver.sources.recordings.recording import Recording
from receiver.sources.simulation.sources import is_simulation
from receiver.stages import STAGE_NAMES
from receiver.station.config import Station, load_station
from receiver.station.plan import Plan, no_signal_in_band
from receiver.station.siting import antenna_of, place_of
from receiver.store import open_store
from receiver.tasks.jobs import PathName, Request
from receiver.tasks.maps.map import DelayDopplerMap, MapFlag

log = logging.getLogger("seaglint")

_WHOLE, _SLIVER = 0.9, 0.1
"""Shares of a window."""
_MAX_MISSING_S = 0.01
"""With more missing from a held map, its smear is unsure by a few metres of height."""


def map_settings(
    looks: int = 1000,
    coherent_ms: int = 1,
    delays: int = 128,
    delay_step_chips: float = 0.125,
    doppler_span_hz: float = 8000.0,
    doppler_step_hz: float = 500.0,
) -> dict[str, Any]:
    """The station keys for such maps. A quarter of the delays come before the specular point's."""
    before = delays // 4
    # A little short of the outermost delays, since a step is a whole number of samples.
    return {
        "processing.coherent_ms": coherent_ms,
        "processing.window_s": looks * coherent_ms * EPOCH_S,
        "processing.min_delay_chips": min(-2, (0.4 - before) * delay_step_chips),
        "processing.max_delay_chips": max(4, (delays - before - 1.6) * delay_step_chips),
        "processing.delay_step_chips": delay_step_chips,
        "processing.doppler_span_hz": doppler_span_hz,
        "processing.doppler_step_hz": doppler_step_hz,
    }


def maps_from_recording(
    request: Request,
    paths: Sequence[PathName],
    out: PathName | None = None,
    processes: bool = True,
) -> Generator[DelayDopplerMap, None, None]:
    """Check what can be checked at once, then give a map for each satellite and window."""
    plan, recording = _with_map_defaults(request).open(paths, out)
    if not plan.if_hz:
        raise InputError(no_signal_in_band(plan.stream))
    if plan.out:
        open_store(plan.out, writable=True).close()
    plan = plan.model_copy(update={"makes_maps": True})
    return _maps(plan, recording, processes, is_simulation(Path(paths[0])))


def _with_map_defaults(request: Request) -> Request:
    """The `[processing]` of a coastal station's file is for its wind, and is passed over."""
    station = load_station(request.station, request.settings)
    own = station.processing.model_fields_set if station.platform.trajectory else ()
    usual = {k: v for k, v in map_settings().items() if k.removeprefix("processing.") not in own}
    return replace(request, settings=usual | dict(request.settings))


def _maps(
    plan: Plan, recording: Recording, processes: bool, is_simulated: bool
) -> Generator[DelayDopplerMap, None, None]:
    job = Job(station=plan.station, out=plan.out, stages=STAGE_NAMES, plan=plan)
    count, unsteered = 0, set[str]()
    with closing(supervise(job, recording) if processes else run_inline(plan, recording)) as run:
        for window in (each for each in run if isinstance(each, MapWindow)):
            if plan.station.platform.trajectory and window.states is None:
                unsteered.add(window.total.satellite)
            elif _share(plan, window) > _SLIVER or window.first_sample == 0:
                count += 1
                yield _map(plan, window, is_simulated)
    lack = (
        f"the echo of {', '.join(sorted(unsteered))} could not be placed. That needs the time "
        "(--start-time), an orbit (--orbits), and a trajectory that covers the recording"
    )
    if unsteered and not count:
        raise InputError(lack)
    if unsteered:
        log.warning(f"at times {lack}")
    if not count:
        raise SeaglintError(
            "there is no map, since no satellite with its echo in the beam was tracked; "
            "`seaglint acquire` shows which are in the recording"
        )


def _share(plan: Plan, window: MapWindow) -> float:
    processing = plan.station.processing
    return window.total.looks * processing.coherent_ms * EPOCH_S / processing.window_s


def _map(plan: Plan, window: MapWindow, is_simulated: bool) -> DelayDopplerMap:
    station, total = plan.station, window.total
    lags = plan.reflected_lags(BEACONS[total.satellite].signal)
    coherent_s = station.processing.coherent_ms * EPOCH_S
    return DelayDopplerMap(
        satellite=total.satellite,
        axes=MapAxes(lags.delay_chips, plan.dopplers.offsets_hz.astype(float), coherent_s),
        power=total.power.astype(float) / total.looks,
        looks=total.looks,
        start_s=plan.start_s(window.first_sample),
        time=None if window.gps_s is None else utc_from_gps(window.gps_s),
        geometry=_geometry(station, window),
        antenna=antenna_of(station),
        reference_cn0_dbhz=_reference_cn0_dbhz(station, window.cn0_dbhz),
        bandwidth_hz=station.frontend.bandwidth_hz,
        simulated=is_simulated,
        flags=_flags(plan, window),
        refresh_s=station.platform.refresh_ms * EPOCH_S,
    )


def _flags(plan: Plan, window: MapWindow) -> tuple[str, ...]:
    flags, share = list[str](window.flags), _share(plan, window)
    if share < _WHOLE:
        flags.append(MapFlag.SHORT.value)
    # Retracking takes the looks to run on from the window's start, as those of the last one do.
    platform, processing = plan.station.platform, plan.station.processing
    left_s = plan.stream.duration_s - plan.seconds(window.first_sample)
    missing_s = min(processing.window_s, left_s) - share * processing.window_s
    is_held = platform.trajectory and platform.refresh_ms > 1
    if is_held and missing_s > _MAX_MISSING_S + processing.coherent_ms * EPOCH_S:
        flags.append(MapFlag.SMEAR_UNSURE.value)
    return tuple(flags)


def _geometry(station: Station, window: MapWindow) -> Bistatic | None:
    if (states := window.states) is not None:
        return reflect(State(*states[:2]), State(*states[2:]), station.platform.sea_height_m)
    place, total = place_of(station), window.total
    if not (place and place.height_m and total.elevation_deg):
        return None
    where_deg = place.latitude_deg, place.longitude_deg
    return level_flight(
        place.height_m, 0, total.elevation_deg, total.azimuth_deg or 0, 0, where_deg
    )


def _reference_cn0_dbhz(station: Station, direct_cn0_dbhz: float) -> float | None:
    """What the sea antenna would get, if it faced the satellite."""
    sea_dbi = station.antenna.gain_dbi if station.antenna else None
    direct_dbi = station.platform.direct_gain_dbi
    if sea_dbi is None or direct_dbi is None or station.processing.is_interferometric:
        return None
    return direct_cn0_dbhz + sea_dbi - direct_dbi
