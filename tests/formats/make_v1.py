"""How the first files in v1/ were made: `python -m tests.formats.make_v1 NEW_FOLDER`.

It imports the modules of commit e696601, and runs only there. freeze_v1.py made the other files.

Released files are never regenerated or edited: they stand for what users have on their disks. A
format that changes gets a new folder, made by a script like this one. Everything here is simulated
or made up. station.toml, scenario.toml and trajectory.csv were typed.
"""

import gzip
import shutil
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgpack
import numpy as np
from receiver.calibration.following import STATE_FILE
from receiver.calibration.live import Calibrator
from receiver.calibration.study import make_study
from receiver.jobs import Request
from receiver.messages import Anchor, End, Gap, LockChange
from receiver.recorder.spool import Piece
from receiver.recorder.writer import RecordWriter
from receiver.sources.metadata import Origin
from tests.receiver.calibration.station import plan_of, results_of, write_log, write_store

import seaglint
from dsp.samples import Samples
from receiver import wire
from tests.dsp.calibration.made_up import made_up
from tests.support import cli
from tools.scenes import at_yangjiang, received

START = datetime(2024, 3, 4, tzinfo=UTC)


def run(*arguments):
    outcome = cli(*arguments)
    assert outcome.status == 0, outcome.stderr


def make_store_and_waveforms(folder, scratch):
    settings = {"wind.direction_deg": 128, "processing.delay_step_chips": 0.25}
    scene = {"wind_m_s": 9, "start_time": START}
    received(at_yangjiang(settings, scene | {"duration_s": 30}), folder / "store")
    settings["processing.save_waveforms_ms"] = 50
    received(at_yangjiang(settings, scene | {"duration_s": 2}), scratch / "saved")
    shutil.copy(next(scratch.glob("saved/waveforms/*")), folder / "sea.waveforms")


def make_calibrations(folder, scratch):
    samples = made_up(300)[0]
    settings = {"reference.file": write_log(scratch / "mast.csv", samples)}
    make_study(write_store(scratch / "fitted", samples), settings).save(folder / "calibration.json")
    calibrator = Calibrator(plan_of(settings, scratch))
    for station, window in map(results_of, samples[:100]):
        calibrator.apply(station)
        calibrator.see_windows([window])
    shutil.copy(scratch / STATE_FILE, folder)


def make_recordings(folder):
    """The packed one holds the plain one's samples, less the third millisecond."""
    frontend = {"sample_rate_hz": 2.1e6, "center_hz": 1561.098e6, "bandwidth_hz": 2e6, "bits": 8}
    settings = {f"frontend.{key}": value for key, value in (frontend | {"format": "ci8"}).items()}
    scene = {"duration_s": 0.004, "direct_dbhz": 55, "doppler_hz": 1200, "start_time": START}
    path = seaglint.simulate(folder / "plain", settings=settings, scene=scene)
    plan, _ = Request().open([path])
    values = np.fromfile(folder / "plain.sigmf-data", np.int8).reshape(-1, 2, 2)
    origin = Origin.of("run", plan.station.frontend)
    with closing(RecordWriter(folder / "packed", plan.stream, origin, is_packed=True)) as writer:
        writer.write(Piece(0, 10_000, START, values[:4200]))
        writer.write(Piece(0, 16_300, START + timedelta(milliseconds=3), values[6300:]))


def make_maps_and_models(folder, scratch):
    axes = "--delays", 48, "--delay-step", 0.25, "--doppler-span", 1000
    run("ddm", folder / "maps.nc", "--wind", 5, "--wind", 12, "--no-noise", *axes)
    rows = (f"{db},{9000 * np.exp(-0.6 * db) + 1:.6f}\n" for db in np.arange(10, 15, 0.125))
    (scratch / "cases.csv").write_text("sigma0_db,wind_m_s\n" + "".join(rows))
    run("ddm", folder / "map-wind-model.json", scratch / "cases.csv", "--fit")
    run("retrack", folder / "maps.nc", "--train", folder / "waveform-wind-model.json")


def make_wire_messages(folder):
    """A msgpack list of messages, each a list of its frames."""
    messages = [
        Samples(2**40, np.array([[1, -3], [3, -1]], np.int8)),
        Samples(0, np.arange(8200, dtype=np.int16)[:, None]),
        Gap(4200, 2100, True),
        Anchor(0, 1_393_545_618.0),
        LockChange("C04", 16_369, None),
        End(8400),
    ]
    frames = [list(map(bytes, wire.encode(each))) for each in messages]
    (folder / "wire.msgpack").write_bytes(msgpack.packb(frames))


def main(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        for make in make_store_and_waveforms, make_calibrations, make_maps_and_models:
            make(folder, Path(scratch))
    make_recordings(folder)
    make_wire_messages(folder)
    (folder / "plain.truth.json").unlink()
    for name in "store/seaglint.sqlite", "sea.waveforms", "maps.nc":  # these are mostly padding
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes(), mtime=0))
        (folder / name).unlink()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
