"""How v1/coast, v1/every-message.msgpack and v1/results.jsonl were made, by commit e696601.

It imports that commit's modules, so it runs only with them on the path:
`python -m tests.formats.freeze_v1 REAL_RECORDINGS`. Like make_v1.py it is a record, and what it
made is never made again. The coast is simulated, and its orbit and the messages are made up.
"""

import dataclasses
import gzip
import itertools
import json
import os
import shutil
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import get_args, get_origin, get_type_hints

import msgpack
import numpy as np
from receiver.config import load_station
from receiver.orbits import load_orbits
from receiver.plan import make_plan
from receiver.sources.scene import SceneSettings
from receiver.sources.simulated_waveforms import SimulatedWaveforms
from receiver.status import ChannelStatus, StageStatus
from receiver.stream import Stream
from tests.receiver.orbits.files import rinex_header, rinex_record

import seaglint
from dsp.correlators.interface import EPOCH
from dsp.timescales import gps_from_utc
from receiver import jobs, wire
from receiver import messages as m
from receiver.store.finished import FinishedRecords
from tests.formats import runs
from tests.support import SMALL_STATION, cli

START = datetime(2023, 1, 8, 12, tzinfo=UTC)
RATE_HZ = 16_369_000
SETTINGS = {
    "satellites": [{"id": "C04", "elevation_deg": 31, "azimuth_deg": 108}, {"id": "C23"}],
    "processing.window_s": 6,
    "processing.update_s": 2,
    "processing.delay_step_chips": 0.25,
}
TIDE = {"tide_amplitude_m": 3, "tide_period_s": 60}
ORBIT = rinex_header() + (
    rinex_record("C23", sqrt_a=5282.6)
    .replace(f"{-1.5:19.12E}", f"{-0.55:19.12E}")  # the node and the anomaly put it in the beam
    .replace(f"{0.5:19.12E}", f"{-0.6:19.12E}")
)


def coarser(reflection):
    """Every other lag, to 11 bits, to keep the files small."""
    rows = reflection.rows
    thinned = {"reflected": rows.reflected[:, ::2], "noise": rows.noise[:, ::2]}
    rounded = {
        name: (np.array(each, np.complex64, order="C").view("u4") & 0xFFFFE000).view("c8")
        for name, each in (thinned | {"direct": rows.direct}).items()
    }
    rows = dataclasses.replace(rows, **rounded)
    return dataclasses.replace(reflection, rows=rows, delay_chips=reflection.delay_chips[::2])


class Coarse(SimulatedWaveforms):
    def messages(self):
        for message in super().messages():
            if isinstance(message, m.Reflections):
                coarse = list(map(coarser, message.reflections))
                message = m.Reflections(coarse, message.settled_sample)
            yield message


class Eventful(Coarse):
    """15 s, in which samples are lost from 7 to 7.4 s, and C04 fades at 14 s."""

    def messages(self):
        first, second, end = super().messages()
        yield m.Anchor(0, gps_from_utc(START), is_from_sky=True)
        yield load_orbits(self.station.sky.orbits).ephemeris("C23", gps_from_utc(START))
        for name in "C04", "C23":
            yield m.Picked(name, 0, name == "C23" or None)
            yield m.LockChange(name, 0, None)
        lost, found = 7 * RATE_HZ, round(7.4 * RATE_HZ)
        yield m.Reflections([cut(each, 0, 140) for each in first.reflections], lost)
        yield m.Flagged("gap", lost, found)
        yield m.Gap(lost, found - lost, is_declared=True)
        yield m.Reflections([cut(each, 148, 200) for each in first.reflections], 10 * RATE_HZ)
        yield m.Flagged("interference", 13 * RATE_HZ, 14 * RATE_HZ, "C04")
        yield m.LockChange("C04", 14 * RATE_HZ, "faded")
        fixed, moving = second.reflections
        yield m.Reflections([cut(fixed, 0, 80), moving], second.settled_sample)
        yield end


def cut(reflection, first_row, stop_row):
    return dataclasses.replace(reflection, rows=reflection.rows[first_row:stop_row])


def receive(source, settings, out):
    """The station has no orbit file, like one that hears its orbits."""
    plan = make_plan(load_station("yangjiang", SETTINGS | settings), source.stream(), out)
    list(jobs.run(plan, source, processes=False))
    return plan


def make_coast(folder):
    Path("orbit.rnx").write_text(ORBIT)
    station = load_station("yangjiang", SETTINGS | {"sky.orbits": "orbit.rnx"})
    scene = SceneSettings(duration_s=15, wind_m_s=9, start_time=START, seed=1, **TIDE)
    source = Eventful(station=station, settings=scene)
    plan = receive(source, {"processing.save_waveforms_ms": 50}, Path("store"))
    FinishedRecords(Path("store")).add(plan)
    # A second run, from samples, is undated and has a delay-Doppler map.
    small = SMALL_STATION | {"processing.delay_step_chips": 0.5, "processing.doppler_span_hz": 500}
    path = seaglint.simulate("undated", settings=small, scene={"duration_s": 2})
    list(seaglint.replay(path, station="yangjiang", settings=small, out="store"))

    # Earlier, a mast reads three quarters of the wind. A file is fitted, and learning goes on.
    rows = ["time,wind_speed_m_s"]
    for out, before_s, duration_s, winds_m_s, settings in (
        ("fitted", 600, 240, [4, 16], {}),
        ("learnt", 300, 60, [14, 8], {"calibration.file": "calibration.json"}),
    ):
        start = START - timedelta(seconds=before_s)
        scene = SceneSettings(duration_s=duration_s, wind_m_s=winds_m_s, start_time=start)
        source = Coarse(station=station, settings=scene)
        for at_s in range(0, duration_s + 1, 6):
            time = (start + timedelta(seconds=at_s)).isoformat()
            rows.append(f"{time},{0.75 * source.truth.speed_m_s([at_s])[0]:.2f}")
        Path("mast.csv").write_text("\n".join([*rows, ""]))
        online = settings and settings | {"reference.file": "mast.csv"}
        receive(source, online | {"processing.update_s": 6}, Path(out))
        if not online:
            assert cli("calibrate", out, "mast.csv", "--save", "calibration.json").status == 0

    for name in "store", "online":
        (folder / name).mkdir(parents=True)
    for name in "mast.csv", "calibration.json":
        shutil.copy(name, folder)
    shutil.copy("learnt/calibration-state.json", folder / "online")
    waveforms = next(Path("store/waveforms").iterdir())
    for path, name in (waveforms, "sea.waveforms"), (Path(s := "store/seaglint.sqlite"), s):
        (folder / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes(), mtime=0))


NUMBERS = itertools.count(1)
STREAM = Stream(
    name="海.bin", fingerprint="f00d", sample_rate_hz=4e6, is_complex=True, center_hz=1561.098e6,
    if_hz=1e3, sample_count=2**33, start_time=START, start_s=1.5, is_live=True, windows_on_utc=True,
)  # fmt: skip
CHANNEL = ChannelStatus(
    name="reflected", rms=2.5, clipped_share=0.125, frequency_hz=[-1e6, 1e6], density_db=[-3, -4]
)
STAGE = StageStatus(
    name="tracker", is_alive=False, load=0.75, memory_bytes=2**32, restarts=2, rejected_messages=3
)
WORDS = {
    "satellite": "C23",
    "satellites": ["C04", "G12"],
    "flag": "clipped",
    "flags": ["gap", "short"],
    "sea_flags": ["no_orbit"],
    "basis": "orbit",
    "stream": STREAM.model_dump_json(),
    "channels": [CHANNEL.model_dump_json()],
    "stages": [STAGE.model_dump_json()],
}
ARRAYS = {
    "data": ("i2", 3, 2),
    "epochs": (EPOCH, 3),
    "signs": ("i1", 3),
    "first_sample": ("i8", 3),
    "prompt_power": ("f4", 3),
    **dict.fromkeys(["direct", "reflected", "noise"], ("c8", 3, 2)),
    **dict.fromkeys(["mean", "direct_mean", "autocorrelation"], ("c16", 3)),
    **dict.fromkeys(["covariance", "noise_covariance"], ("c16", 3, 3)),
    **dict.fromkeys(["map_power", "states"], ("f8", 2, 3)),
}


def made_up(kind, name=""):
    """No value is a default or None, and no two numbers of a message are the same."""
    number, (first, *_) = next(NUMBERS), get_args(kind) or [None]
    if type(None) in get_args(kind):
        return made_up(first, name)
    if dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        names = [each.name for each in dataclasses.fields(kind)]
        return kind(**{name: made_up(hints[name], name) for name in names})
    if name in WORDS and kind in (str, list[str]):
        return WORDS[name]
    if get_origin(kind) is list:
        return [made_up(first, name), made_up(first, name)]
    plain = {int: 2**40 + number, float: number + 0.1, bool: True, str: f"{name} {number}"}
    plain |= {datetime: START + timedelta(microseconds=number), object: m.End(number)}
    if kind in plain:
        return plain[kind]
    dtype, *shape = ARRAYS.get(name, ("f8", 3))
    values = number % 100 + np.arange(np.prod(shape)).reshape(shape)
    if dtype is EPOCH:
        return np.array([(each, 0.25, 4000.5, 0.75, 1e-3) for each in values], EPOCH)
    return (values * {"i": 1, "f": 1.1, "c": 1.1 - 0.3j}[dtype[0]]).astype(dtype)


def make_messages(path):
    """A msgpack map from each type's name to the frames of one message."""
    frames = {name: wire.encode(made_up(kind)) for name, kind in wire._KINDS.items()}
    path.write_bytes(msgpack.packb(frames))


def make_results(path, data):
    def shortened(text):
        return float(f"{float(text):.7g}")

    commands = runs.ON_STORED_FILES | runs.ON_REAL_INPUT
    results = {"stored": runs.stored_results("coast/store")}
    results |= {name: runs.results_of(command, data) for name, command in commands.items()}
    with path.open("w") as file:
        for name, lines in results.items():
            if name.startswith("calibrated"):  # windows are never calibrated
                lines = [each for each in lines if each["kind"] == "station"]
            for line in json.loads(json.dumps(lines), parse_float=shortened):
                print(json.dumps([name, line], separators=(",", ":")), file=file)


def main(data):
    runs.AS_RELEASED.clear()  # the release has no such keys
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        make_coast(runs.V1 / "coast")
        make_messages(runs.V1 / "every-message.msgpack")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        runs.copy_v1_to(Path(scratch))
        make_results(runs.V1 / "results.jsonl", data)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
