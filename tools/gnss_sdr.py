"""Running gnss-sdr on a direct channel, and making sure that it tracked."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tools.usage import BenchmarkError, Mark, Rates, measure

PROGRAM = "gnss-sdr"
SETTLED_S = 12
"""By when it must have found every satellite's data bits."""
_CONFIGURATION = Path(__file__).with_name("gnss_sdr_b1i.conf")
_DUMP_RECORD = np.dtype(
    {"names": ["cn0_dbhz"], "formats": ["<f4"], "offsets": [72], "itemsize": 96}
)
"""The part that is needed of what its tracking loop dumps at each update."""
_SETTLED_RECORDS = 500
_ATTEMPTS = 4
"""Where its search starts depends on its threads' timing, and a pull-in can fail."""


def steady_rates(recording: Path, prns: Sequence[int]) -> Rates:
    with tempfile.TemporaryDirectory() as folder:
        seconds = _run(recording, prns, Path(folder), dump=False)
    last_s = max(seconds) - 1
    return Rates.between(seconds[SETTLED_S], seconds[last_s], last_s - SETTLED_S)


def measured_cn0_dbhz(recording: Path, prns: Sequence[int]) -> list[float]:
    """At the recording's end. A run apart, so that the dump is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        _run(recording, prns, Path(folder), dump=True)
        dumps = [np.fromfile(f"{folder}/track{n}.dat", _DUMP_RECORD) for n in range(len(prns))]
    return [float(each["cn0_dbhz"][-_SETTLED_RECORDS:].mean()) for each in dumps]


def _run(recording: Path, prns: Sequence[int], folder: Path, dump: bool) -> dict[int, Mark]:
    """The marks at which it reported each second."""
    channels = (f"Channel{n}.satellite={prn}\nChannel{n}.signal=B1" for n, prn in enumerate(prns))
    text = _CONFIGURATION.read_text().format(
        recording=recording.resolve(),
        dump=str(dump).lower(),
        count=len(prns),
        channels="\n".join(channels),
    )
    (folder / "run.conf").write_text(text)
    for _ in range(_ATTEMPTS):
        marks = measure(
            ["stdbuf", "-oL", PROGRAM, "--config_file=run.conf", "--log_dir=."], folder
        ).marks
        times = ((re.search(r"receiver time: (?:(\d+) min )?(\d+) s", m.line), m) for m in marks)
        seconds = {60 * int(time[1] or 0) + int(time[2]): mark for time, mark in times if time}
        settled_s = seconds[SETTLED_S].wall_s
        late = "".join(each.line for each in marks if each.wall_s > settled_s)
        early = "".join(each.line for each in marks if each.wall_s <= settled_s)
        locked = set(re.findall(r"locked in channel (\d+)", early))
        if len(locked) == len(prns) and not re.search("Loss of lock|Tracking of", late):
            return seconds
    raise BenchmarkError(f"{PROGRAM} did not hold lock on {recording}:\n{early}{late}")
