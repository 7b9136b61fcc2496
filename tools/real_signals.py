"""Each signal off the air, against an independent list: `python -m tools.real_signals DATA`.

DATA is the tests' folder of real recordings, with `recordings_modern.json`. Each is opened and
searched as `seaglint acquire` does it. Every listed signal of 42 dB-Hz or more must be found within
the list's tolerances, and nothing invented. Those of 0.1 s are also tracked.

The list lacks a few true signals: some satellites sent another PRN's code. So a find that is not
listed counts as true if a listed satellite of its system has its range and range rate, in any band.
"""

import argparse
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from dsp.samples import Samples
from dsp.signals import SIGNALS, beacons_on
from dsp.tracking.track import Track
from receiver.core.errors import quietly
from receiver.core.messages import EndOfSamples, Tracks
from receiver.core.results import AcquisitionResult
from receiver.sources.recordings.recording import Recording
from receiver.stages.tracker import TrackerStage
from receiver.station.plan import Plan
from receiver.tasks import jobs

Entry = dict[str, Any]

SURE_DBHZ, LEVEL_DB = 42.0, 2.0
MIN_TRACKED_SHARE = 0.85
_SEARCHED_HZ = 4500
"""The list looked this far, and further only where it shows a larger Doppler."""


def _one_bit_blocks(sample_bytes: int, footer_bytes: int) -> dict[str, Any]:
    layout = {"values": [1, 1, -1, -1], "complex": True, "first": "low", "block_header_bytes": 8}
    layout |= {"fields": "Q0 I0 Q0 I0", "block_bytes": sample_bytes}
    layout |= {"block_footer_bytes": footer_bytes}
    return {"format": "packed"} | {f"layout.{key}": value for key, value in layout.items()}


_FRONT_ENDS: dict[str, dict[str, Any]] = {
    "nt1065_grabber.bin": {"format": "nt1065"},
    "BdsB3IStr01_fs50e6_if0_4ms.dat": {"format": "cf32_le"},
    "GSoC_CTTC_capture_2012_07_26_4Msps_4ms.dat": {"format": "cf32_le"},
    "bbp_ddc_gps_L5.dat": _one_bit_blocks(33250, 6),
    "bbp_ddc_gps_L1.dat": _one_bit_blocks(16625, 7),
    "L1_20211202_084700_4MHz_IQ.bin": {"format": "ci8", "conjugate": True},
    "L1_20211125_004000_12MHz_I.bin": {"format": "ri8"},
    "L1_20211201_054600_24MHz_I.bin": {"format": "ri8"},
    "iq_16_plus_16.bin": {"format": "ci16_le"},
}
"""Of the files that have no metadata."""
_MIRRORED = ("bbp_ddc_gps_L5.dat", "bbp_ddc_gps_L1.dat")
"""The list reads these as I + jQ, but their codes drift against that Doppler. Its code offsets are
biased by that, so they are searched over the very span that it used."""


def entries_of(data: Path) -> list[Entry]:
    entries = json.loads((data / "recordings_modern.json").read_text())
    rows: dict[str, list[Entry]] = defaultdict(list)
    for each in entries:
        rows[_instant(each)] += each["satellites"]
    return [e | {"path": data / e["file"], "same_instant": rows[_instant(e)]} for e in entries]


def _instant(entry: Entry) -> str:
    return str(entry["file"]).replace("gps_L5", "gps_L1")


def opened(entry: Entry, signals: Sequence[str], **settings: Any) -> tuple[Plan, Recording]:
    """`settings` are station keys."""
    frontend = dict(_FRONT_ENDS.get(entry["path"].name, {}))
    if frontend:
        frontend |= {key: entry[key] for key in ("sample_rate_hz", "center_hz")}
    if frontend.get("format") == "nt1065":
        frontend["direct_channel"] = int(entry["format"].split("channel ")[1][0]) - 1
    dopplers_hz = [abs(each["doppler_hz"]) for each in entry["satellites"]]
    keys = {f"frontend.{key}": value for key, value in frontend.items()} | {
        "acquisition.signals": list(signals),
        "acquisition.max_doppler_hz": max(_SEARCHED_HZ, *dopplers_hz),
        "acquisition.integration_ms": min(20, entry["measured_over_ms"] - 1),
    }
    if entry["path"].name in _MIRRORED:
        keys["acquisition.integration_ms"] = entry["measured_over_ms"]
    start_s = 0.004 if "skip the first 4 ms" in entry.get("notes", "") else 0.0
    with quietly():
        request = jobs.Request(None, keys | settings, start_s=start_s)
        return request.open([entry["path"]], direct_only=True)


def faults(entry: Entry, signals: Sequence[str], found: Sequence[AcquisitionResult]) -> list[str]:
    """What is missing, wrong or invented in a search for those signals."""
    ours = {(each.satellite, each.signal): each for each in found}
    known = {(e["satellite"], e["signal"]) for e in entry["satellites"] + entry["marginal"]}
    unlisted = (ours[key] for key in ours.keys() - known)
    problems = [
        f"{each.beacon_name} is invented, at {each.cn0_dbhz:.1f} dB-Hz"
        for each in unlisted
        if not any(_coincide(each, row) for row in entry["same_instant"])
    ]
    for listed in sure_of(entry, signals):
        key = listed["satellite"], listed["signal"]
        if key not in ours:
            problems.append(f"{key} is missing")
            continue
        signal = SIGNALS[listed["signal"]]
        limits = {
            "doppler_hz": 150 if entry["measured_over_ms"] < 10 else 30,
            "code_offset_ms": 3e-5 if signal.chip_rate_hz > 10e6 else 2e-4,
            "cn0_dbhz": LEVEL_DB,
        }
        for name, limit in limits.items():
            if abs(error := getattr(ours[key], name) - listed[name]) > limit:
                problems.append(f"{key} is {error:+.3g} out in {name}")
    return problems


def _coincide(found: AcquisitionResult, row: Entry) -> bool:
    """By chance this happens once in 200,000 pairs."""
    carriers = SIGNALS[found.signal].carrier_hz / SIGNALS[row["signal"]].carrier_hz
    return bool(
        found.satellite[0] == row["satellite"][0]
        and abs(found.doppler_hz - carriers * row["doppler_hz"]) < 30
        and abs(math.remainder(found.code_offset_ms - row["code_offset_ms"], 1)) < 3e-4
    )


def sure_of(entry: Entry, signals: Sequence[str]) -> list[Entry]:
    return [e for e in entry["satellites"] if e["signal"] in signals and e["cn0_dbhz"] >= SURE_DBHZ]


def tracks_of(entry: Entry, listed: Sequence[Entry]) -> Iterator[Track]:
    """The tracker's, for those rows of the entry."""
    satellites = [{"id": name} for name in dict.fromkeys(each["satellite"] for each in listed)]
    signals = list(dict.fromkeys(each["signal"] for each in listed))
    settings = {"satellites": satellites, "acquisition.integration_ms": 10}
    plan, recording = opened(entry, signals, **settings)
    tracker, count = TrackerStage(plan), plan.stream.sample_count or 0
    blocks = (Samples(each.first_sample, each.direct) for each in recording.blocks(1 << 20))
    for message in (*blocks, EndOfSamples(count)):
        for _, sent in tracker.handle(message):
            yield from sent.tracks if isinstance(sent, Tracks) else ()


def tracking_faults(entry: Entry, listed: Sequence[Entry]) -> list[str]:
    """Each must hold its phase for most of the file, and a pilot find the listed secondary chip."""
    tracks, problems = list(tracks_of(entry, listed)), []
    for each in listed:
        (beacon,) = beacons_on(each["satellite"], [each["signal"]])
        own = [track for track in tracks if track.satellite == beacon.name]
        epochs = sum(len(track.epochs) for track in own)
        if epochs < MIN_TRACKED_SHARE * 1e3 * entry["duration_s"]:
            problems.append(f"{beacon.name} is tracked for only {epochs} ms")
        elif own[-1].symbol_start is not None and "secondary_index" in each:
            last, length = own[-1], len(beacon.overlay)
            first_ms = 1e3 * last.epochs["first_sample"][0] / entry["sample_rate_hz"]
            start = round(first_ms - each["code_offset_ms"]) + (last.symbol_start or 0)
            if (start + each["secondary_index"] * beacon.signal.code_epochs) % length:
                problems.append(f"{beacon.name} is at the wrong chip of its secondary code")
        elif beacon.signal.pilot and len(beacon.overlay) < epochs and own[-1].symbol_start is None:
            problems.append(f"{beacon.name} has not found its secondary code")
    return problems


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", default="", help="the files whose names hold this")
    options = parser.parse_args()
    counts: Counter[str] = Counter()
    for entry in entries_of(options.data):
        if options.only not in entry["file"]:
            continue
        signals = [name for name in entry["searched"] if name != "L1CA"]
        problems = faults(entry, signals, list(jobs.search(*opened(entry, signals))))
        sure = sure_of(entry, signals)
        counts["sure"] += len(sure)
        if entry["duration_s"] >= 0.1 and "SAMPLE GAPS" not in entry.get("notes", ""):
            problems += tracking_faults(entry, sure)
            counts["tracked"] += len(sure)
        counts["faults"] += len(problems)
        print(f"{entry['path'].name}, {' '.join(signals)}: {len(sure)} sure", flush=True)
        print("".join(f"  {each}\n" for each in problems), end="")
    print(f"{counts['sure']} sought, {counts['tracked']} tracked, {counts['faults']} faults")
    return int(counts["faults"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
