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
    usage = measure([PROGRAM, "--config_file=run.conf", "--log_dir=."], folder)
    said = usage.output.lower()
    if "bit synchronization locked" not in said or "loss of lock" in said:
        raise BenchmarkError(f"{PROGRAM} did not hold lock on {recording}:\n{usage.output}")
    return usage
