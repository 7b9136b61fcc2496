"""From a station with a trajectory, and a scene's settings, to what the simulator is told."""

from typing import TYPE_CHECKING

import numpy as np

from dsp.signals import beacons_on
from dsp.simulation.flight import FlightMotion, FlightTransmitter
from dsp.timescales import gps_from_utc
from receiver.core.errors import InputError
from receiver.sources.simulation.satellites import sendable, signals_in_band
from receiver.sources.simulation.scene import SceneSettings
from receiver.station.config import Station
from receiver.station.orbits import load_orbits
from receiver.station.signal_choice import SignalChoice

if TYPE_CHECKING:
    from receiver.station.trajectory import Flight

MAX_DURATION_S = 3600.0
_DIRECT_DBHZ = 50.0
_COASTAL_KEYS = (
    "doppler_hz doppler_spread_hz coherence_follows coherent_part tide_amplitude_m "
    "azimuth_error_deg tilt_error_deg sea tide sea_filter_hz roof_db dme_db"
)


def flight_transmitters(
    station: Station, scene: SceneSettings, flight: "Flight"
) -> tuple[FlightTransmitter, ...]:
    """`scene` has its start time."""
    assert scene.start_time
    usual = SceneSettings()
    for key in _COASTAL_KEYS.split():
        if getattr(scene, key) not in (getattr(usual, key), "wind"):
            raise InputError(f"the scene key {key} is for a coastal station, not one that moves")
    if scene.echo_dbhz not in (None, usual.echo_dbhz):
        raise InputError("with a trajectory the sea sets the echo's level; echo_dbhz can be none")
    if scene.duration_s > MAX_DURATION_S:
        raise InputError(f"a scene with a trajectory lasts at most {MAX_DURATION_S:g} s")
    start_gps_s = gps_from_utc(scene.start_time)
    times_s = np.linspace(0, scene.duration_s, int(scene.duration_s) + 2)
    if not all(map(flight.trajectory.covers, start_gps_s + times_s)):
        raise InputError(f"{flight.span}, and does not cover the scene")

    book, middle_gps_s = load_orbits(station.sky.orbits), start_gps_s + scene.duration_s / 2
    orbits = {n: found for n in book.satellites if (found := book.orbit(n, middle_gps_s))}
    if not orbits:
        raise InputError("a scene with a trajectory needs --orbits that hold at its time")
    signals = signals_in_band(station)
    names = scene.satellites or [each.id for each in station.satellites]
    names = names or [
        name
        for name, orbit in orbits.items()
        if beacons_on(name, signals) and flight.sees(orbit, middle_gps_s)
    ]
    if not names:
        raise InputError("no satellite's echo is in the beam then; try another start_time")

    transmitters: list[FlightTransmitter] = []
    for name in dict.fromkeys(names):
        if name not in orbits:
            raise InputError(f"the orbits do not hold {name} at the time of the scene")
        if not np.all(flight.sighting(orbits[name], start_gps_s + times_s).incidence_deg < 85):
            raise InputError(f"{name} is not 5° above the sea's horizon for the whole of the scene")
        motion = FlightMotion(
            orbits[name],
            sendable(book.ephemeris(name, middle_gps_s)),
            flight.trajectory,
            station.platform.sea_height_m,
            start_gps_s,
            scene.duration_s,
        )
        transmitters.extend(
            FlightTransmitter(
                beacon,
                motion,
                flight.antenna,
                scene.direct_dbhz,
                scene.echo_dbhz and _reference_dbhz(station, scene),
                scene.leak_dbhz,
                station.frontend.cable_delay_m,
                scene.sea_reach_chips,
            )
            for beacon in SignalChoice.of(station).beacons(name)
        )
    return tuple(transmitters)


def _reference_dbhz(station: Station, scene: SceneSettings) -> float:
    sea_dbi = station.antenna.gain_dbi if station.antenna else None
    direct_dbhz = _DIRECT_DBHZ if scene.direct_dbhz is None else scene.direct_dbhz
    return direct_dbhz + (sea_dbi or 0) - (station.platform.direct_gain_dbi or 0)


def with_flight_defaults(scene: SceneSettings, flight: "Flight") -> SceneSettings:
    """Clear sky above, the craft's body between the antennas, and the trajectory's own start."""
    usual = {"direct_dbhz": _DIRECT_DBHZ, "leak_dbhz": None}
    unset = {key: value for key, value in usual.items() if key not in scene.model_fields_set}
    return scene.model_copy(update=unset | {"start_time": scene.start_time or flight.start_time})
