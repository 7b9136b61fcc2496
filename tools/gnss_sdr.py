"""Running gnss-sdr on a direct channel, and making sure that it tracked."""

import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from dsp.signals import SIGNALS
from tools.speed_scenes import Scene
from tools.usage import BenchmarkError, Mark, Rates, measure

PROGRAM = "gnss-sdr"
_CONFIGURATION = Path(__file__).with_name("gnss_sdr.conf")
_SIGNAL_NAMES = {"L1CA": "1C", "E1": "1B", "E5a": "5X", "B1I": "B1"}
"""Its own, in the order in which it numbers its channels."""
_FOR_EVERY_SIGNAL = """
Acquisition_{signal}.blocking=true
Acquisition_{signal}.doppler_max=3500
Acquisition_{signal}.doppler_step=250
Acquisition_{signal}.make_two_steps=true
Acquisition_{signal}.second_doppler_step=50
Acquisition_{signal}.second_nbins=10
Acquisition_{signal}.pfa=0.0001
Tracking_{signal}.dll_bw_hz=2
Tracking_{signal}.pll_bw_hz=35
Tracking_{signal}.enable_fll_pull_in=false
Tracking_{signal}.pull_in_time_s=2
Tracking_{signal}.dump={dump}
Tracking_{signal}.dump_filename=track
Tracking_{signal}.dump_mat=false
"""
"""Where the file gives a key again, that holds."""
_DECIMATIONS = {"b1i": 3, "l1": 2, "l5": 1}
_DUMP_RECORD = np.dtype(
    {"names": ["cn0_dbhz"], "formats": ["<f4"], "offsets": [72], "itemsize": 96}
)
"""The part that is needed of what its tracking loop dumps at each update."""
_SETTLED_RECORDS = 500
_ATTEMPTS = 4
"""Where its search starts depends on its threads' timing, and a pull-in can fail."""


def steady_rates(scene: Scene, recording: Path) -> Rates:
    with tempfile.TemporaryDirectory() as folder:
        seconds = _run(scene, recording, Path(folder), dump=False)
    first_s, last_s = _settled_s(scene), max(seconds) - 1
    return Rates.between(seconds[first_s], seconds[last_s], last_s - first_s)


def _settled_s(scene: Scene) -> int:
    """By when it must have found every satellite's data bits or secondary code."""
    return min(12, scene.duration_s - 3)


def measured_cn0_dbhz(scene: Scene, recording: Path) -> list[float]:
    """At the recording's end. A run apart, so that the dump is not timed."""
    with tempfile.TemporaryDirectory() as folder:
        _run(scene, recording, Path(folder), dump=True)
        dumps = [
            np.fromfile(f"{folder}/track{n}.dat", _DUMP_RECORD) for n in range(scene.satellites)
        ]
    return [float(each["cn0_dbhz"][-_SETTLED_RECORDS:].mean()) for each in dumps]


def _configuration(scene: Scene, recording: Path, dump: bool) -> str:
    band, order = scene.band, list(_SIGNAL_NAMES)
    names = sorted(scene.names, key=lambda name: order.index(band.signals[name[0]]))
    signals = [_SIGNAL_NAMES[band.signals[name[0]]] for name in names]
    lines = [f"Channels.in_acquisition={scene.satellites}"]
    for signal, count in Counter(signals).items():
        lines.append(f"Channels_{signal}.count={count}")
        lines.append(_FOR_EVERY_SIGNAL.format(signal=signal, dump=str(dump).lower()))
    for n, (name, signal) in enumerate(zip(names, signals, strict=True)):
        lines += [f"Channel{n}.satellite={int(name[1:])}", f"Channel{n}.signal={signal}"]
    is_complex, decimation = band.format == "ci8", _DECIMATIONS[band.name]
    return _CONFIGURATION.read_text().format(
        recording=recording.resolve(),
        item_type="ibyte" if is_complex else "byte",
        adapter="Ibyte_To_Complex" if is_complex else "Byte_To_Short",
        adapted_type="gr_complex" if is_complex else "short",
        filter="Freq_Xlating_Fir_Filter" if decimation > 1 else "Pass_Through",
        sample_rate_hz=band.sample_rate_hz,
        if_hz=SIGNALS[band.signals[names[0][0]]].carrier_hz - band.center_hz,
        decimation=decimation,
        internal_rate_hz=band.sample_rate_hz / decimation,
        channels="\n".join(lines),
    )


def _run(scene: Scene, recording: Path, folder: Path, dump: bool) -> dict[int, Mark]:
    """The marks at which it reported each second."""
    (folder / "run.conf").write_text(_configuration(scene, recording, dump))
    for _ in range(_ATTEMPTS):
        marks = measure(
            ["stdbuf", "-oL", PROGRAM, "--config_file=run.conf", "--log_dir=."], folder
        ).marks
        times = ((re.search(r"receiver time: (?:(\d+) min )?(\d+) s", m.line), m) for m in marks)
        seconds = {60 * int(time[1] or 0) + int(time[2]): mark for time, mark in times if time}
        settled_s = seconds[_settled_s(scene)].wall_s
        late = "".join(each.line for each in marks if each.wall_s > settled_s)
        early = "".join(each.line for each in marks if each.wall_s <= settled_s)
        locked = set(re.findall(r"locked in channel (\d+)", early))
        if len(locked) == scene.satellites and not re.search("Loss of lock|Tracking of", late):
            return seconds
    raise BenchmarkError(f"{PROGRAM} did not hold lock on {recording}:\n{early}{late}")
