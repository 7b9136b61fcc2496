"""Checks of what the antennas hear: levels, satellites, the echo, and which is which."""

import math
from collections.abc import Iterator

from dsp.arrays import Integers
from dsp.inspection.levels import measure_levels
from dsp.signals import SATELLITES
from receiver.core.flags import MEANINGS, Flag
from receiver.core.results import AcquisitionResult, WindowResult
from receiver.sources.recordings.recording import Recording
from receiver.station.config import Station
from receiver.station.plan import Plan
from receiver.tasks import jobs
from receiver.tasks.doctor.check import Check, check
from receiver.tasks.doctor.listening import Heard

_FEWEST_LEVELS = 12
"""Noise that spans fewer of the converter's steps is mostly the radio's own."""
_GEO_DOPPLER_HZ = 150.0
"""The most that a geostationary satellite's own motion gives."""
_NO_VERDICT = {Flag.NO_LOCK, Flag.TOO_SHORT}


def check_levels(heard: Heard, station: Station) -> Check:
    block, frontend = max(heard.kept, key=lambda each: len(each.direct)), station.frontend
    channels: dict[str, Integers] = {"direct": block.direct}
    if frontend.direct_channel != frontend.reflected_channel:
        channels["reflected"] = block.reflected
    levels = {role: measure_levels(values) for role, values in channels.items()}
    found = ", ".join(f"{role} {each.rms:.1f}" for role, each in levels.items())
    found = f"Noise in counts rms: {found}."
    if dead := [role for role, each in levels.items() if not each.rms]:
        advice = f"The {dead[0]} channel never changes. Check its number, and the radio's driver."
        return check("levels", "failed", found, advice)
    if Flag.INVALID_SAMPLES in heard.flags:
        return check("levels", "failed", f"{found} Some are NaN.", "Check frontend.format.")
    if Flag.CLIPPED in heard.flags:
        return check("levels", "failed", f"{found} Samples clip.", "Lower the gain: radio.gain_db.")
    if Flag.GAIN_CHANGED in heard.flags:
        return check("levels", "failed", found, MEANINGS[Flag.GAIN_CHANGED])
    is_coarse = (frontend.bits or 16) <= 4
    if not is_coarse and any(each.distinct_values < _FEWEST_LEVELS for each in levels.values()):
        advice = "That is very little. Raise radio.gain_db, and check the antennas' power."
        return check("levels", "warning", found, advice)
    return check("levels", "ok", found)


def check_antennas(plan: Plan, recording: Recording) -> Iterator[Check]:
    frontend = plan.station.frontend
    upward = list(jobs.search(plan, recording))
    if upward:
        yield check("direct antenna", "ok", f"Hears {_listed(upward)}.")
    else:
        yield check("direct antenna", "failed", "Hears no satellite.", MEANINGS[Flag.NO_LOCK])
    yield check_oscillator(upward, frontend.oscillator_ppm)
    if frontend.direct_channel == frontend.reflected_channel:
        reason = plan.station.radio.direct_only_reason or "one channel is used as both"
        yield check("sea antenna", "warning", f"There is none: {reason}.", "There will be no wind.")
        yield check("channels", "skipped", "There is only one.")
        return
    sea_first = recording.model_copy(update={"direct_file": recording.reflected_file})
    seaward = list(jobs.search(plan, sea_first))
    results = jobs.run(plan, recording, processes=False) if upward else ()
    windows = [each for each in results if isinstance(each, WindowResult)]
    yield _check_sea_antenna([w for w in windows if _NO_VERDICT.isdisjoint(w.flags)], seaward)
    yield _check_order(windows, bool(upward), bool(seaward))


def check_oscillator(found: list[AcquisitionResult], tolerance_ppm: float) -> Check:
    """What Doppler a geostationary satellite shows is the radio's own error."""
    fixed = [each for each in found if SATELLITES[each.satellite].has_tilted_elements]
    if not fixed:
        return check("oscillator", "skipped", "Needs a geostationary BeiDou satellite.")
    best = max(fixed, key=lambda each: each.cn0_dbhz)
    hz_per_ppm = 1e-6 * SATELLITES[best.satellite].signal.carrier_hz
    error_ppm, margin_ppm = -best.doppler_hz / hz_per_ppm, _GEO_DOPPLER_HZ / hz_per_ppm
    text = f"{round(error_ppm, 1) + 0:+.1f} ± {margin_ppm:.1f} ppm, going by {best.satellite}."
    if abs(error_ppm) <= tolerance_ppm + margin_ppm:
        return check("oscillator", "ok", text)
    advice = f"Set frontend.oscillator_ppm = {math.ceil(abs(error_ppm)) + 2}, to widen the search."
    return check("oscillator", "warning", text, advice)


def _check_sea_antenna(windows: list[WindowResult], seaward: list[AcquisitionResult]) -> Check:
    unheard = {Flag.NO_ECHO, Flag.SWAPPED, Flag.MISALIGNED}
    if echoes := [each.satellite for each in windows if unheard.isdisjoint(each.flags)]:
        return check("sea antenna", "ok", f"Hears the echo of {', '.join(echoes)}.")
    if seaward:
        found = f"Hears {_listed(seaward)}, so it is alive, but no echo was measured."
        advice = "Mend what else is wrong; check where it points, and site.height_above_sea_m."
        return check("sea antenna", "warning", found, advice)
    advice = "Check its cable and power, and that a satellite is in its beam: `seaglint plan`."
    return check("sea antenna", "failed", "Hears no echo and no satellite.", advice)


def _check_order(windows: list[WindowResult], hears_upward: bool, hears_seaward: bool) -> Check:
    exchange = "Exchange the cables, or frontend.direct_channel and frontend.reflected_channel."
    if any(Flag.SWAPPED in each.flags for each in windows):
        found = "Swapped: the direct channel fades like the sea, and the sea channel does not."
        return check("channels", "failed", found, exchange)
    if any(Flag.MISALIGNED in each.flags for each in windows):
        advice = "Set radio.timed_start = true, and check that both come from one radio."
        return check("channels", "failed", "They are out of step.", advice)
    if hears_seaward and not hears_upward:
        found = "Only the sea channel hears satellites, so they may be swapped."
        return check("channels", "warning", found, exchange)
    if any((_NO_VERDICT | {Flag.NO_ECHO}).isdisjoint(each.flags) for each in windows):
        return check(
            "channels", "ok", "The direct channel is steady, and the echo is in the other."
        )
    return check("channels", "skipped", "Needs a satellite and its echo.")


def _listed(found: list[AcquisitionResult]) -> str:
    ranked = sorted(found, key=lambda each: -each.cn0_dbhz)
    names = ", ".join(each.satellite for each in ranked)
    return f"{names} at {'up to ' * (len(found) > 1)}{ranked[0].cn0_dbhz:.0f} dB-Hz"
