"""Running gnss-sdr on a direct channel, and making sure that it tracked."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tools.usage import BenchmarkError, Usage, measure

PROGRAM = "gnss-sdr"
_CONFIGURATION = Path(__file__).with_name("gnss_sdr_b1i.conf")
_DUMP_RECORD = np.dtype(
    {
        "names": ["doppler_hz", "cn0_dbhz"],
        "formats": ["<f4", "<f4"],
        "offsets": [40, 72],
        "itemsize": 96,
    }
)
"""The part that is needed of what its tracking loop dumps at each update."""
_SETTLED_RECORDS = 500
_PULL_IN_S = 12
_ATTEMPTS = 3
"""Where its search starts depends on its threads' timing, and a pull-in can fail."""


class Tracked(NamedTuple):
    doppler_hz: float
    cn0_dbhz: float


def timed_run(recording: Path) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return _run(recording, Path(folder), dump=False)


def tracked(recording: Path) -> Tracked:
    """What it measures at the recording's end. A run apart, so that the dump is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        _run(recording, Path(folder), dump=True)
        last = np.fromfile(Path(folder, "track0.dat"), _DUMP_RECORD)[-_SETTLED_RECORDS:]
    return Tracked(float(last["doppler_hz"].mean()), float(last["cn0_dbhz"].mean()))


def _run(recording: Path, folder: Path, dump: bool) -> Usage:
    text = _CONFIGURATION.read_text().format(recording=recording.resolve(), dump=str(dump).lower())
    (folder / "run.conf").write_text(text)
    for _ in range(_ATTEMPTS):
        usage = measure([PROGRAM, "--config_file=run.conf", "--log_dir=."], folder)
        if _held_lock(usage.output):
            return usage
    raise BenchmarkError(f"{PROGRAM} did not hold lock on {recording}:\n{usage.output}")


def _held_lock(output: str) -> bool:
    """Whether it found the data bits within the time allowed, and never lost lock after that."""
    since_last_loss = output.rpartition("Loss of lock")[2]
    since_bit_sync = since_last_loss.partition("bit synchronization locked")[2]
    return f"Current receiver time: {_PULL_IN_S} s" in since_bit_sync
