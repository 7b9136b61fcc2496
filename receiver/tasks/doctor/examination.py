"""The checks in order. What one failure makes impossible is reported as skipped."""

import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from receiver.core.errors import InputError
from receiver.sources.radios import LiveSource, RadioError
from receiver.station.config import Station
from receiver.station.plan import Plan, make_plan
from receiver.tasks.doctor.driver_checks import check_driver, module_versions
from receiver.tasks.doctor.host_checks import (
    Check,
    check,
    check_binding,
    check_clock,
    check_disk,
    clock_is_synchronised,
    sentence,
)
from receiver.tasks.doctor.radio_checks import (
    Snapshot,
    check_antennas,
    check_levels,
    check_throughput,
    listen,
)
from receiver.tasks.doctor.setting_checks import check_settings

RADIO_CHECKS = (
    "radio",
    "throughput",
    "levels",
    "direct antenna",
    "oscillator",
    "continuity",
    "sea antenna",
    "channels",
)
ROOT = Path("/")
_STORE_GB = 1.0
_SHORTEST_S = 0.05


def examine(station: Station | None, out: Path) -> Iterator[Check]:
    """Check the computer, and then the station's radio and signals if there is a station."""
    yield (binding := check_binding((station or Station()).radio))
    yield check_clock(datetime.now(UTC), clock_is_synchronised())
    yield check_disk("disk", out, _STORE_GB)
    if station is None:
        yield check("radio", "skipped", "No station was given.", "Give --station to try a radio.")
        return
    yield from check_settings(station, out)
    if station.record.folder:
        yield check_disk("recording disk", station.record.folder, station.record.min_free_gb)
    left = list(RADIO_CHECKS)
    if binding.status != "failed":
        if station.radio.driver:
            yield from check_driver(station, module_versions(), ROOT)
        for result in _examine_radio(station):
            left.remove(result.name)
            yield result
    for name in left:
        yield check(name, "skipped", "Needs what failed above.")


def _examine_radio(station: Station) -> Iterator[Check]:
    source = LiveSource(station=station)
    try:
        stream = source.stream()
        # The samples will be replayed, with nothing learnt from them or kept.
        bare = {key: getattr(Station(), key) for key in ("reference", "calibration", "record")}
        processing = station.processing.model_copy(update={"save_waveforms_ms": None})
        plan = make_plan(station.model_copy(update=bare | {"processing": processing}), stream)
    except RadioError as error:
        advice = (
            "Check that it is plugged in, that no other program has it, that its module is "
            f"installed, and that `SoapySDRUtil --find=driver={station.radio.driver}` lists it. "
            "That program is in soapysdr-tools."
        )
        yield check("radio", "failed", sentence(error), advice)
        return
    except InputError as error:
        yield _misconfigured("radio", error)
        return
    found = f"{stream.name}: {stream.sample_rate_hz / 1e6:.9g} MS/s"
    found += f" at {(stream.center_hz or 0) / 1e6:.10g} MHz, which holds"
    if not plan.if_hz:
        yield check("radio", "failed", f"{found} no signal.", "Change frontend.center_hz.")
        return
    yield check("radio", "ok", f"{found} {' and '.join(plan.if_hz)}.")

    started = datetime.now(UTC)
    try:
        snapshot = listen(source, stream.sample_rate_hz)
    except InputError as error:
        yield _misconfigured("throughput", error)
        return
    yield check_throughput(snapshot, bool(station.radio.address))
    if snapshot.samples < _SHORTEST_S * stream.sample_rate_hz:
        return
    yield check_levels(snapshot, station)
    yield from _examine_signals(plan, snapshot, started)


def _examine_signals(plan: Plan, snapshot: Snapshot, started: datetime) -> Iterator[Check]:
    """Replay the snapshot from the start of its longest unbroken stretch."""
    with tempfile.TemporaryDirectory(prefix="seaglint-doctor-") as folder:
        recording = snapshot.saved(Path(folder))
        snapshot.kept.clear()
        extents = recording.direct_file.extents
        longest = max(extents, key=lambda each: each.stop_sample - each.first_sample)
        if plan.seconds(longest.stop_sample - longest.first_sample) < _SHORTEST_S:
            return
        facts = {
            "start_time": started,
            "is_live": False,
            "windows_on_utc": False,
            "sample_count": extents[-1].stop_sample - longest.first_sample,
        }
        yield from check_antennas(
            plan.model_copy(update={"stream": plan.stream.model_copy(update=facts)}),
            recording.model_copy(update={"first_sample": longest.first_sample}),
        )


def _misconfigured(name: str, error: InputError) -> Check:
    found, _, advice = str(error).partition("; ")
    return check(name, "failed", sentence(found), sentence(advice or "change the station file"))
