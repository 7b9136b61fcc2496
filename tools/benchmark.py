"""seaglint's CPU time beside gnss-sdr's, and its memory: `python -m tools.benchmark FOLDER`."""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from receiver.sources.scene import SceneSettings
from receiver.stages import STAGE_NAMES
from tools import gnss_sdr
from tools.usage import BenchmarkError, Usage, measure

MAX_CPU_RATIO = 0.40
MAX_MEMORY_BYTES = 1.2e9
MAX_MEMORY_CHANGE = 0.05
"""What "the same" allows between two lengths: queues are not equally full in every run."""

SAMPLE_RATE_HZ = 16_369_000
WARM_UP_S, SHORT_S, LONG_S = 2, 25, 250
PEER_SHORT_S, PEER_LONG_S = 15, 65
"""Both end well after gnss-sdr's pull-in, so their difference is steady tracking."""
_SEAGLINT = [sys.executable, "-m", "seaglint"]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(tempfile.gettempdir(), "seaglint-benchmark"),
        help="where 11 GB of recordings are made, or found from an earlier run",
    )
    folder = parser.parse_args().folder
    try:
        if not shutil.which(gnss_sdr.PROGRAM):
            raise BenchmarkError("gnss-sdr is not installed; Debian's package has that name")
        whole = _simulated(folder)
        peer_cpu = _time_peer(whole)
        _replay(whole, WARM_UP_S)  # or the short run alone would compile the kernels
        short, long = _replay(whole, SHORT_S), _replay(whole, LONG_S)
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0 if _report(peer_cpu, short, long) else 1


def _simulated(folder: Path) -> Path:
    path = folder / f"yangjiang-{LONG_S}s.sigmf-data"
    if not _has_size(path, 2 * LONG_S * SAMPLE_RATE_HZ):
        print(f"Simulating {LONG_S} s, which takes about as long", flush=True)
        measure([*_SEAGLINT, "simulate", str(path), "--station=yangjiang", f"--duration={LONG_S}"])
    return path


def _has_size(path: Path, size_bytes: int) -> bool:
    return path.is_file() and path.stat().st_size == size_bytes


def _cut(whole: Path, path: Path, duration_s: int, channels: int) -> Path:
    """The start of the recording: both of its channels, or the direct one alone."""
    if not _has_size(path, channels * duration_s * SAMPLE_RATE_HZ):
        with whole.open("rb") as source, path.open("wb") as target:
            for _ in range(duration_s):
                second = np.fromfile(source, np.int8, 2 * SAMPLE_RATE_HZ).reshape(-1, 2)
                target.write(second[:, :channels].tobytes())
    _read_into_cache(path)
    return path


def _read_into_cache(path: Path) -> None:
    """So that neither receiver is charged for the disk, which can cost more than a stage does."""
    space = bytearray(1 << 22)
    with path.open("rb", buffering=0) as file:
        while file.readinto(space):
            pass


def _time_peer(whole: Path) -> float:
    """gnss-sdr's CPU seconds per second of signal."""
    short, long = (
        _cut(whole, whole.with_name(f"direct-{duration_s}s.ri8"), duration_s, channels=1)
        for duration_s in (PEER_SHORT_S, PEER_LONG_S)
    )
    found = gnss_sdr.tracked(short)
    _require_scene("gnss-sdr", found.doppler_hz, found.cn0_dbhz)
    extra_cpu_s = gnss_sdr.timed_run(long).cpu_s - gnss_sdr.timed_run(short).cpu_s
    return extra_cpu_s / (PEER_LONG_S - PEER_SHORT_S)


def _replay(whole: Path, duration_s: int) -> Usage:
    path = _cut(whole, whole.with_stem(f"yangjiang-{duration_s}s"), duration_s, channels=2)
    if path != whole:
        shutil.copy(whole.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-meta"))
    with tempfile.TemporaryDirectory() as out:
        options = ["--station=yangjiang", "--json", f"--out={out}"]
        usage = measure([*_SEAGLINT, "replay", str(path), *options])
    if duration_s != WARM_UP_S:
        lines = [json.loads(line) for line in usage.output.splitlines()]
        windows = [line for line in lines if line["kind"] == "window"]
        averaged_s = sum(window["duration_s"] for window in windows)
        if averaged_s < duration_s - 1 or windows[0]["wind_m_s"] is None:
            raise BenchmarkError(f"seaglint gave no wind from the whole of {path}")
        _require_scene(
            f"seaglint, {duration_s} s", windows[0]["doppler_hz"], windows[0]["cn0_dbhz"]
        )
    return usage


def _require_scene(who: str, doppler_hz: float, cn0_dbhz: float) -> None:
    """A receiver that follows noise may be quick, but proves nothing."""
    scene = SceneSettings()
    assert scene.direct_dbhz is not None
    print(f"{who}: tracked at {doppler_hz:.1f} Hz and {cn0_dbhz:.1f} dB-Hz", flush=True)
    if not (abs(doppler_hz - scene.doppler_hz) < 2 and abs(cn0_dbhz - scene.direct_dbhz) < 3):
        raise BenchmarkError(f"the scene has {scene.doppler_hz} Hz and {scene.direct_dbhz} dB-Hz")


def _report(peer_cpu: float, short: Usage, long: Usage) -> bool:
    """Print the figures, and say whether every target is met."""
    span_s = LONG_S - SHORT_S
    our_cpu = (long.cpu_s - short.cpu_s) / span_s
    stages = {
        name: (long.child_cpu_s[name] - short.child_cpu_s[name]) / span_s for name in STAGE_NAMES
    }
    stages["supervisor"] = our_cpu - sum(stages.values())
    print("\nCPU seconds per second of signal")
    print(f"  gnss-sdr, direct channel  {peer_cpu:7.4f}")
    print(f"  seaglint, both channels   {our_cpu:7.4f}")
    for name, cpu in stages.items():
        print(f"    {name:<24}{cpu:7.4f}")
    print(f"Start-up and the last window: {short.cpu_s - SHORT_S * our_cpu:.1f} CPU seconds")
    print("Peak memory of all processes")
    for duration_s, usage in ((SHORT_S, short), (LONG_S, long)):
        print(f"  {duration_s:3} s  {usage.peak_bytes / 1e6:.0f} MB")

    targets = (
        ("CPU ratio", our_cpu / peer_cpu, MAX_CPU_RATIO),
        ("memory, GB", max(short.peak_bytes, long.peak_bytes) / 1e9, MAX_MEMORY_BYTES / 1e9),
        ("change in memory", abs(long.peak_bytes / short.peak_bytes - 1), MAX_MEMORY_CHANGE),
    )
    print()
    for name, value, limit in targets:
        print(
            f"{name:<18}{value:6.3f}  limit {limit:4.2f}  {'met' if value <= limit else 'MISSED'}"
        )
    return all(value <= limit for _, value, limit in targets)


if __name__ == "__main__":
    sys.exit(main())
